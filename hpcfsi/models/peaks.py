"""The figures that an engineer first asks of a loaded solid."""

from typing import Any

import numpy as np

from hpcfsi.fem.fields import Solution
from hpcfsi.fem.tensors import squared
from hpcfsi.protocol import Discretisation
from partition import simplex


def peaks(discretisation: Discretisation, solution: Solution, solid: np.ndarray) -> dict[str, Any]:
    """The largest displacement and von Mises stress at the nodes of these cells, and their places. Collective."""
    mesh, geometry = solution.mesh, discretisation.geometry
    nodes = simplex.lattice(mesh.dimension, discretisation.order)
    found: dict[str, list[tuple[float, list[float]]]] = {"displacement": [], "von_mises": []}
    for cells in geometry.batches(solid, 9 * len(nodes)):
        points = geometry.at(cells, nodes)
        fields = discretisation.sample(solution.states[0], points)
        for name, candidates in found.items():
            sizes = np.sqrt(squared(fields[name]))
            candidates.append((float(sizes.max()), points.x.reshape(mesh.dimension, -1)[:, sizes.argmax()].tolist()))
    figures = {}
    for name, candidates in found.items():
        figures[f"max_{name}"], figures[f"max_{name}_at"] = max(
            mesh.comm.allgather(max(candidates, default=(-1.0, [])))
        )
    return figures
