"""Each cell's whole system, solved as it stands by LAPACK."""

import numpy as np

from hpcfsi.fem.elimination.problem import Elimination, affine, bordered
from hpcfsi.fem.forms import form


def eliminate(problem):
    element, degree, rows, cells = problem.element, problem.degree, problem.rows, problem.cells
    functions, count = rows * len(element.flux), len(element.potential)
    divergence, couplings = (np.kron(np.eye(rows), part)[None] for part in (element.divergence, element.moments))
    borders = [divergence.swapaxes(1, 2)]
    if problem.vanishing is not None:
        border = form(element.flux, element.constraint, degree)(problem.constraint, rows=2)
        border = border.swapaxes(2, 3).reshape(cells, functions, -1)
        if problem.keeps_multipliers:
            couplings = np.hstack([np.repeat(couplings, cells, axis=0), -border.swapaxes(1, 2)])
        else:
            borders.insert(0, border)
    mass = form(element.flux, element.flux, degree)(problem.mass, rows=2).swapaxes(2, 3).reshape(cells, functions, -1)
    reaction = form(element.potential, element.potential, degree)(problem.reaction)
    matrix = bordered(mass, borders, np.result_type(mass, reaction))
    size = matrix.shape[1]
    for start in range(size - rows * count, size, count):
        matrix[:, start : start + count, start : start + count] = reaction

    right = np.zeros((len(couplings), size, couplings.shape[1]))
    right[:, :functions] = couplings.swapaxes(1, 2)
    fields = np.linalg.solve(matrix, right)
    loaded = load_fluxes = None
    if problem.loads is not None:
        loaded = np.linalg.solve(matrix, -np.pad(problem.loads, ((0, 0), (size - rows * count, 0), (0, 0))))
        load_fluxes = problem.like_load(problem.factor * (couplings @ loaded[:, :functions]))

    def recovery(traces, _):
        return affine(fields, loaded, traces)

    matrices = couplings @ fields[:, :functions]
    return Elimination((matrices + matrices.swapaxes(1, 2)) * (problem.factor / 2), load_fluxes, recovery)
