"""Gmsh files of boxes cut into named regions, and a short way to solve cases on them."""

import numpy as np
from mpi4py import MPI

from hpcfsi.geometry import box_mesh
from hpcfsi.models import create_model, load_case
from hpcfsi.output.sampling import Sampler
from hpcfsi.studies.adaptive.loop import steps
from partition.boundary import Facets


def write_boxes(path, breaks, regions, crossed=False):
    """The boundaries are "x0", "x1", "y0" and so on, on the sides of the grid, and "rest"."""
    sides = {
        f"{name}{end}": lambda x, axis=axis, place=place: np.isclose(x[axis], place)
        for axis, name in enumerate("xyz"[: len(breaks)])
        for end, place in enumerate((breaks[axis][0], breaks[axis][-1]))
    }
    boundaries = sides | {"rest": lambda x: ~np.any([side(x) for side in sides.values()], axis=0)}
    mesh = box_mesh(MPI.COMM_SELF, breaks, regions, boundaries, crossed)
    dimension, kinds = mesh.dimension, {2: 1, 3: 2, 4: 4}
    groups = [(name, dimension, mesh.cells[mesh.in_region([name])]) for name in regions]
    groups += [(name, dimension - 1, Facets.where(mesh, mesh.on_boundary([name])).vertices) for name in boundaries]
    groups = [group for group in groups if len(group[2])]
    elements = [
        f"{kinds[len(row)]} 2 {tag} {tag} {' '.join(map(str, row + 1))}"
        for tag, (_, _, rows) in enumerate(groups, 1)
        for row in rows
    ]
    points = np.pad(mesh.points, ((0, 0), (0, 3 - dimension))).tolist()
    sections = {
        "PhysicalNames": [f'{size} {tag} "{name}"' for tag, (name, size, _) in enumerate(groups, 1)],
        "Nodes": [f"{number} {x!r} {y!r} {z!r}" for number, (x, y, z) in enumerate(points, 1)],
        "Elements": [f"{number} {text}" for number, text in enumerate(elements, 1)],
    }
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat"]
    for name, rows in sections.items():
        lines += [f"${name}", str(len(rows)), *rows, f"$End{name}"]
    path.write_text("\n".join(lines) + "\n")
    return str(path)


class Run:
    """All steps of a case, in memory. Collective."""

    def __init__(self, case, overrides=(), comm=MPI.COMM_SELF, model=None):
        self.model = model or create_model(load_case(case, overrides), comm)
        self.steps = list(steps(self.model))
        self.discretisation = self.steps[-1].discretisation
        self.solution, self.estimate, self.row = self.steps[-1].solution, self.steps[-1].estimate, self.steps[-1].row

    def column(self, name):
        return np.array([step.row[name] for step in self.steps])

    def at(self, *places):
        """Each field, (component..., place)."""
        return Sampler(self.discretisation).at(self.solution.states[0], np.array(places, float).T)

    def figures(self):
        return self.discretisation.figures(self.solution)


def slope(x, y):
    return np.polyfit(np.log(x), np.log(y), 1)[0]
