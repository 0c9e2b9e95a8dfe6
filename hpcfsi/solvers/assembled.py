"""Solvers on the whole assembled matrix: MUMPS, or a fieldsplit whose blocks go to MUMPS or follow a recipe."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from petsc4py import PETSc

from hpcfsi.solvers.assembly import Triplets, from_triplets, to_petsc
from hpcfsi.solvers.failures import WORKSPACE_ERRORS, WORKSPACES, mumps_failure
from hpcfsi.solvers.krylov import GMRES, SCHUR, Krylov
from hpcfsi.solvers.operator import Operator
from hpcfsi.solvers.options import Options, petsc_options, prefixed
from partition.communication import Communicator, any_everywhere

LIBRARY_ERROR = 76  # PETSc's code for a failure in MUMPS


def mumps(dimension: int, workspace: int, symmetric: bool = True) -> dict[str, Any]:
    """LDL^T, or else LU, of a matrix that is already scaled."""
    return {
        "pc_type": "cholesky" if symmetric else "lu",
        "pc_factor_mat_solver_type": "mumps",
        "mat_mumps_icntl_6": 0,  # no matching
        # Approximate minimum fill, or Scotch. A MUMPS without Scotch, as Debian's, takes PORD on a large matrix and
        # minimum fill on a small one. Asking for PORD would end the process on a small dense matrix.
        "mat_mumps_icntl_7": 2 if dimension == 2 else 3,
        "mat_mumps_icntl_8": 0,  # no scaling
        "mat_mumps_icntl_12": 1,  # order the graph as it is
        "mat_mumps_icntl_14": workspace,
        "mat_mumps_icntl_29": 1,  # PT-Scotch for a parallel analysis, since ParMETIS fails on small graphs
    }


def _factorised(solver: PETSc.KSP) -> tuple[int, int]:
    """Sets a solver up, and returns the error code and its detail if that was MUMPS's work."""
    refusal = None
    try:
        solver.setUp()
    except PETSc.Error as error:
        if error.ierr != LIBRARY_ERROR:
            raise
        refusal = error
    codes = 0, 0
    if solver.pc.getType() in ("cholesky", "lu") and solver.pc.getFactorSolverType() == "mumps":
        factors = solver.pc.getFactorMatrix()
        codes = factors.getMumpsInfog(1), factors.getMumpsInfog(2)
    if refusal and codes[0] >= 0:
        raise refusal
    return codes


def _with_enough_workspace(
    matrix: PETSc.Mat, create: Callable[[int], Krylov], set_up: Callable[[Krylov], tuple[int, int]]
) -> Krylov:
    """Gives MUMPS more until it succeeds. If it does not, the matrix is destroyed."""
    for workspace in WORKSPACES:
        krylov = create(workspace)
        error, detail = set_up(krylov)
        if error >= 0:
            return krylov
        krylov.close()
        if error not in WORKSPACE_ERRORS:
            break
    matrix.destroy()
    raise mumps_failure(error, detail)


class PetscMumps:
    """Stands in for `Mumps` where that cannot be bound. It works in complex double precision. Collective."""

    def __init__(self, comm: Communicator, ranges: np.ndarray, entries: Triplets, options: dict[str, str]) -> None:
        rows, columns, values = entries[0] - 1, entries[1] - 1, entries[2]
        mirrored = (columns, rows, values * (rows != columns))
        self.is_real, self.counts = values.dtype.kind == "f", dict[str, float]()
        self.matrix = matrix = from_triplets(comm, ranges, [(rows, columns, values), mirrored])
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)

        def create(workspace: int) -> Krylov:
            layers = prefixed("mat_mumps_", options), {"ksp_type": "preonly", **mumps(3, workspace)}
            return Krylov(matrix, [prefixed("skeleton_", layer) for layer in layers], "skeleton_")

        def set_up(krylov: Krylov) -> tuple[int, int]:
            with petsc_options(*krylov.options):
                return _factorised(krylov.ksp)

        self.krylov = _with_enough_workspace(matrix, create, set_up)

    def solve(self, block: np.ndarray) -> np.ndarray:
        x = self.krylov.solve_block(block, 0.1)[0]
        return np.ascontiguousarray(x.real) if self.is_real else x

    def close(self) -> None:
        self.krylov.close()
        self.matrix.destroy()


class Assembled:
    """Solves the scaled, bordered matrix. All methods are collective."""

    contraction = 0.0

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
        self.krylov = _with_enough_workspace(self.matrix, self._create, self._set_up)

    def _create(self, workspace: int) -> Krylov:
        factors = mumps(self.operator.system.dimension, workspace, self.operator.system.symmetric)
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

    def _set_up(self, krylov: Krylov) -> tuple[int, int]:
        """Factorises, and returns MUMPS's error codes."""
        self.krylov, ksp = krylov, krylov.ksp
        with petsc_options(*self.krylov.options):
            splits = [(ksp, np.ones_like(self.second))]
            if self.krylov.is_split:
                ksp.setUp()
                splits = list(zip(ksp.pc.getFieldSplitSubKSP(), (~self.second, self.second), strict=True))
            for solver, flags in splits:
                if solver.pc.getType() == "gamg":
                    self._keep_constants(solver.getOperators()[1], flags)
                if (codes := _factorised(solver))[0] < 0:
                    return codes
        return 0, 0

    def _keep_constants(self, block: PETSc.Mat, rows: np.ndarray) -> None:
        """Tells multigrid what the scaling has made of a constant field."""
        constant = block.createVecRight()
        constant.array[:] = 1 / self.scale[rows]
        constant.normalize()
        space = PETSc.NullSpace().create(vectors=[constant], comm=block.comm)
        block.setNearNullSpace(space)
        self.krylov.owned += [constant, space]

    def solve(self, rhs: np.ndarray, rtol: float, is_correction: bool) -> tuple[np.ndarray, int]:
        scale = self.scale[:, None]
        x, steps = self.krylov.solve_block(scale * np.pad(rhs, ((0, len(scale) - len(rhs)), (0, 0))), rtol)
        return (scale * x)[: len(rhs)], 0 if self.krylov.ksp.getType() == "preonly" and self.direct else steps

    def close(self) -> None:
        self.krylov.close()
        self.matrix.destroy()
