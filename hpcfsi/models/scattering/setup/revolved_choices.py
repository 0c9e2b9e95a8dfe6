"""What the product chooses for a body of revolution where the case is silent.

The numbers are fits to runs of spheres, shells and cylinders; a poor choice costs a step, never accuracy.
"""

from math import ceil, log, sqrt

import numpy as np

from hpcfsi.case.tables import Sizing
from hpcfsi.geometry.corners import STEEPEST
from hpcfsi.models.scattering.case import ScatteringCase
from hpcfsi.models.scattering.setup import choices
from hpcfsi.studies.sweep.protocol import FEWEST_FOR_FAST
from partition.communication import max_everywhere
from partition.mesh import Mesh

ORDERS = range(3, 11)
COST_POWERS = 1.0, 2.5  # the time of a solve goes as cells^a order^b
ORDER_FOR_ENERGY = 5
MOST_LAYERS = 5  # of cells round an edge


def truncation(case: ScatteringCase) -> float:
    """The relative error that the choice of harmonics and of spanning waves may cause."""
    goals = [case.adapt.epsilon * case.adapt.floor / 10 if case.adapt.decibels else 1.0]
    goals += [1.0 if case.adapt.tolerance is None else case.adapt.tolerance / 30]
    goals += [case.sweep.tolerance / 3 if case.sweep.method == "fast" else 1.0]
    return float(np.clip(min(goals), 1e-9, 1e-3))


def negligible_harmonic(case: ScatteringCase, order: int) -> float:
    """The decay from the body to the exact condition beyond which degrees are left out. It acts out and back."""
    for_energy = 1.0 if case.adapt.tolerance is None else max(case.adapt.tolerance, 1e-5)
    return min(sqrt(truncation(case)) * 0.8 ** (order - 5), for_energy)


def cheapest_order(case: ScatteringCase) -> int:
    """On a mesh that is sized from the waves."""
    error = choices.error_sought(case)
    return case.discretisation.order or (6 if error > 2e-5 else 7 if error > 1e-6 else 8)


def sizing(case: ScatteringCase) -> Sizing | None:
    """For the first mesh."""
    if case.mesh.sizing or not case.frequencies:
        return choices.sizing(case)
    order = cheapest_order(case) if case.adapt.decibels else case.discretisation.order or ORDER_FOR_ENERGY
    usual = choices.sizing(case.filled({"discretisation.order": order}))
    # At a right angle the error goes as the size of the smallest cells to the power 4 / 3.
    grading = STEEPEST ** min(ceil(0.75 * log(0.08 / min(choices.error_sought(case), 0.05), STEEPEST)), MOST_LAYERS)
    highest = case.discretisation.order or order + 2
    return usual and usual.model_copy(update={"grading": float(grading), "layered": True, "order": highest})


def first_order(case: ScatteringCase, mesh: Mesh) -> int:
    """The lowest that should meet the goal on this mesh. Collective."""
    if case.discretisation.order or not case.adapt.decibels:
        return case.discretisation.order or ORDER_FOR_ENERGY
    radians, error = choices.widest_cell(case, mesh), choices.error_sought(case)
    least = 5 if mesh.total_cells < choices.FEW_CELLS[2] else ORDERS[0]
    most = cheapest_order(case) if case.mesh.sizing else 8
    return next((order for order in range(least, most) if radians < choices.cell_in_radians(order, error)), most)


def with_sweep_method(case: ScatteringCase, mesh: Mesh) -> ScatteringCase:
    """Interpolation pays only for more frequencies than the echoes have turns and resonances. Collective."""
    if len(set(case.frequencies)) < 2:
        return case
    radius, top, bottom = (max_everywhere(mesh.comm, x) for x in (*mesh.positions.T, -mesh.positions[:, 1]))
    solves = 20 + 4 * choices.greatest_wavenumber(case) * max(2 * radius, top + bottom)
    is_fast = len(case.frequencies) >= max(solves, FEWEST_FOR_FAST)
    return case.filled({"sweep.method": "fast" if is_fast else "each"})
