"""Solvers on the whole assembled matrix: MUMPS, or a fieldsplit whose blocks go to MUMPS or follow a recipe."""

from dataclasses import replace
from typing import Any

import numpy as np
from petsc4py import PETSc

from hpcfsi.solvers.assembly import to_petsc
from hpcfsi.solvers.krylov import GMRES, SCHUR, Breakdown, Krylov
from hpcfsi.solvers.operator import Operator
from hpcfsi.solvers.options import Options, petsc_options, prefixed
from partition.communication import any_everywhere

WORKSPACES = (50, 200, 800, 3200)  # per cent on top of MUMPS's estimate, tried in turn
WORKSPACE_ERRORS = (-8, -9, -11, -14, -15, -17, -20)
MUMPS_ERRORS = {-6: "the matrix is singular", -10: "the matrix is singular", -13: "there is not enough memory"}


def mumps(dimension: int, workspace: int) -> dict[str, Any]:
    """LDL^T of a matrix that is already scaled."""
    return {
        "pc_type": "cholesky",
        "pc_factor_mat_solver_type": "mumps",
        "mat_mumps_icntl_6": 0,  # no matching
        # Approximate minimum fill, or Scotch. PORD is as good in 3D, but ends the process on a small dense matrix.
        "mat_mumps_icntl_7": 2 if dimension == 2 else 3,
        "mat_mumps_icntl_8": 0,  # no scaling
        "mat_mumps_icntl_12": 1,  # order the graph as it is
        "mat_mumps_icntl_14": workspace,
    }


class Assembled:
    """Solves the scaled, bordered matrix. All methods are collective."""

    def __init__(
        self, operator: Operator, options: Options, *, direct: bool, recipe: Options | None = None, prefix: str = ""
    ) -> None:
        self.operator, self.options, self.recipe, self.prefix = operator, options, recipe, prefix
        system, comm = operator.system, operator.comm
        self.scale = np.append(operator.scale, operator.border_scale[: None if comm.rank == comm.size - 1 else 0])
        self.second = np.pad(operator.second_split, (0, len(self.scale) - len(operator.scale)))
        self.direct = direct
        self.has_splits = any_everywhere(comm, self.second) and any_everywhere(comm, ~operator.second_split)
        self.matrix = to_petsc(system, self.scale)
        for workspace in WORKSPACES:
            self.krylov = self._create(workspace)
            error = self._set_up()
            if not error:
                return
            self.krylov.close()
            if error not in WORKSPACE_ERRORS:
                break
        self.matrix.destroy()
        raise Breakdown(f"{MUMPS_ERRORS.get(error, 'the factorisation failed')} (MUMPS error {error})")

    def _create(self, workspace: int) -> Krylov:
        factors = mumps(self.operator.system.dimension, workspace)
        if self.direct:
            defaults = {"ksp_type": "preonly", **factors}
        elif self.recipe is not None and self.has_splits:
            defaults = {**GMRES, **SCHUR, **self.recipe}
        elif self.recipe is not None:
            only = f"fieldsplit_{int(any_everywhere(self.operator.comm, self.second))}_"
            block = {key.removeprefix(only): value for key, value in self.recipe.items() if key.startswith(only)}
            outer = {key: value for key, value in self.recipe.items() if key.startswith("ksp_")}
            defaults = {**GMRES, **self.recipe, **block, "ksp_type": GMRES["ksp_type"], **outer}
        elif self.has_splits:
            block = {"ksp_type": "preonly", **factors}
            defaults = {**GMRES, **SCHUR, **prefixed("fieldsplit_0_", block), **prefixed("fieldsplit_1_", block)}
        else:
            defaults = {**GMRES, **factors}
        krylov = Krylov(self.matrix, [self.options, prefixed(self.prefix, defaults)], self.prefix)
        if krylov.is_split:
            _, second = krylov.split(self.second)
            if self.recipe is None:
                krylov.precondition_schur(self._second_block(second))
        return krylov

    def _second_block(self, rows: PETSc.IS) -> PETSc.Mat:
        system = self.operator.system
        border = system.low_rank and replace(system.low_rank, rows=np.zeros_like(system.low_rank.rows))
        whole = to_petsc(replace(system, blocks=system.schur_blocks, low_rank=border), self.scale)
        block, added = self.matrix.createSubMatrix(rows, rows), whole.createSubMatrix(rows, rows)
        block.axpy(1, added, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
        block.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        whole.destroy()
        added.destroy()
        return block

    def _set_up(self) -> int:
        """Factorises, and returns MUMPS's error code or 0."""
        ksp = self.krylov.ksp
        with petsc_options(*self.krylov.options):
            splits = [(ksp, np.ones_like(self.second))]
            if self.krylov.is_split:
                ksp.setUp()
                splits = list(zip(ksp.pc.getFieldSplitSubKSP(), (~self.second, self.second), strict=True))
            for solver, flags in splits:
                if solver.pc.getType() == "gamg":
                    self._keep_constants(solver.getOperators()[1], flags)
                solver.setUp()
                if solver.pc.getType() in ("cholesky", "lu") and solver.pc.getFactorSolverType() == "mumps":
                    error = solver.pc.getFactorMatrix().getMumpsInfog(1)
                    if error < 0:
                        return error
        return 0

    def _keep_constants(self, block: PETSc.Mat, rows: np.ndarray) -> None:
        """Tells multigrid what the scaling has made of a constant field."""
        constant = block.createVecRight()
        constant.array[:] = 1 / self.scale[rows]
        constant.normalize()
        space = PETSc.NullSpace().create(vectors=[constant], comm=block.comm)
        block.setNearNullSpace(space)
        self.krylov.owned += [constant, space]

    def solve(self, rhs: np.ndarray, rtol: float) -> tuple[np.ndarray, int]:
        x, steps = self.krylov.solve(self.scale * np.pad(rhs, (0, len(self.scale) - len(rhs))), rtol)
        return (self.scale * x)[: len(rhs)], 0 if self.krylov.ksp.getType() == "preonly" and self.direct else steps

    def close(self) -> None:
        self.krylov.close()
        self.matrix.destroy()
