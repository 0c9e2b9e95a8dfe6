"""One solve. Everything here is collective."""

from typing import Any

import numpy as np

from hpcfsi.errors import SolveError
from hpcfsi.fem.fields import Solution
from hpcfsi.models.brinkman_darcy.domain import FlowDomain
from hpcfsi.models.brinkman_darcy.iterate import Iterate
from hpcfsi.models.brinkman_darcy.unknowns import count_unknowns, vorticity_coupling
from hpcfsi.solvers import Solver, factorise
from hpcfsi.solvers.options import prefixed
from hpcfsi.stopwatch import Stopwatch

IMBALANCE = 1e-8  # allowed between the two sides of the faces, relative to the flow through them
MAX_CORRECTIONS = 10
# By order, bytes for each cell and each cell with vorticity, and the like for the powers 4/3 of their numbers.
MEMORY = {1: (3e3, 2e3, 85, 180), 2: (19e3, 35e3, 650, 1300)}

CHOLESKY = {"pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": 100}
MULTIGRID = {
    "pc_type": "gamg",
    "pc_gamg_coarse_eq_limit": 3000,  # on coarser levels, aggregates would reach across thin filters
    "pc_gamg_use_parallel_coarse_grid_solver": True,
    **prefixed("mg_coarse_", CHOLESKY),
    **prefixed("mg_levels_", {"ksp_type": "richardson", "ksp_max_it": 1, "pc_type": "sor"}),
}
# Split 0 is the vorticity. Split 1, the pressure, is like a Laplacian. It is its own Schur complement unless the
# permeability jumps within the Brinkman medium; then it is a poor stand-in, and the system is factorised whole.
RECIPE = {
    "ksp_type": "cg",
    "ksp_norm_type": "unpreconditioned",
    "ksp_max_it": 300,
    "ksp_divtol": 1e30,  # the residual may first grow by the contrast of the permeabilities
    "pc_fieldsplit_schur_fact_type": "diag",
    "pc_fieldsplit_schur_scale": 1,
    "pc_fieldsplit_schur_precondition": "a11",
    # The inner CG takes one step, and none while only the pressure is corrected.
    **prefixed("fieldsplit_0_", {"ksp_type": "cg", "ksp_norm_type": "unpreconditioned", **CHOLESKY}),
    **prefixed("fieldsplit_1_", {"ksp_type": "preonly", **MULTIGRID}),
}


def solve(domain: FlowDomain, method: str, options: dict[str, Any], stopwatch: Stopwatch) -> Solution:
    with stopwatch("assemble"):
        flow = Iterate(domain)
        system = flow.system()
    with stopwatch("solve"):
        with factorise(system, "direct" if flow.unknowns.coupled else method, options, RECIPE) as solver:
            iterations = _correct_until_balanced(flow, solver)
        return Solution(domain.mesh, [flow.state()], count_unknowns(domain), iterations)


def _correct_until_balanced(flow: Iterate, solver: Solver) -> int:
    """Returns the number of Krylov steps.

    One correction is enough unless the permeabilities differ widely. Then the pressure has too few digits for its
    differences to give a balanced velocity, but the velocity can still add up the responses to several corrections.
    """
    resistances = [zone.resistance for zone in flow.domain.materials]
    attainable = float(np.clip(1e-13 * max(resistances) / min(resistances), 1e-10, 1e-2))
    steps = 0
    for _ in range(MAX_CORRECTIONS):
        unbalanced = [(residual, size) for residual, size in flow.residuals() if size > IMBALANCE]
        if not unbalanced:
            return steps
        for residual, size in unbalanced:
            flow.correct(solver.solve(residual, max(0.3 * IMBALANCE / size, attainable)))
            steps += solver.iterations
    raise SolveError(
        f"After {MAX_CORRECTIONS} corrections, the flow between the cells is still out of balance by {size:.1e} of "
        'itself. Try solver.method = "direct", without PETSc options, and look for nearly flat cells.'
    )


def expected_memory(domain: FlowDomain, method: str) -> float:
    """Bytes, by fits to measured peaks. The solvers' own forecast knows neither multigrid nor Cholesky."""
    mesh, order = domain.mesh, domain.family.order
    coupled, has_vorticity = vorticity_coupling(domain)
    swirling = has_vorticity * mesh.comm.allreduce(int(domain.brinkman.sum()))
    cell, swirl, factors, swirl_factors = MEMORY[order]
    direct = (coupled or method == "direct") * mesh.total_cells
    return (
        cell * mesh.total_cells + swirl * swirling + factors * direct ** (4 / 3) + swirl_factors * swirling ** (4 / 3)
    )
