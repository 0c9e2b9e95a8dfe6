"""What the elimination leaves, solved on one rank by PETSc's fieldsplit Schur preconditioner and a Krylov method."""

import numpy as np
from petsc4py import PETSc

from hpcfsi.solvers.assembled import WORKSPACES, mumps
from hpcfsi.solvers.krylov import GMRES, SCHUR, Breakdown, Krylov
from hpcfsi.solvers.options import Options, prefixed


def _to_petsc(matrix: np.ndarray) -> PETSc.Mat:
    size = len(matrix)
    columns = np.arange(size, dtype=PETSc.IntType)
    arrays = (np.arange(size + 1, dtype=PETSc.IntType) * size, np.tile(columns, size), matrix.ravel())
    result = PETSc.Mat().createAIJ(matrix.shape, csr=arrays, comm=PETSc.COMM_SELF)
    result.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    return result


class Remainder:
    """The matrix is small and dense, so its Schur complement is formed exactly, and one step usually does."""

    def __init__(self, matrix: np.ndarray, scale: np.ndarray, second: np.ndarray, options: Options) -> None:
        self.scale = scale
        matrix = matrix * scale[:, None] * scale
        if second.all() or not second.any():
            second = np.arange(len(second)) >= len(second) // 2
        first = ~second
        coupling = matrix[first][:, second]
        if not np.isfinite(matrix).all():
            raise Breakdown("a substructure is singular")
        try:
            schur = matrix[second][:, second] - coupling.T @ np.linalg.solve(matrix[first][:, first], coupling)
        except np.linalg.LinAlgError:
            raise Breakdown("a substructure is singular") from None
        block = {"ksp_type": "preonly", **mumps(2, WORKSPACES[1])}
        split = {**SCHUR, **prefixed("fieldsplit_0_", block), **prefixed("fieldsplit_1_", block)}
        whole = _to_petsc(matrix)
        self.krylov = Krylov(whole, [options, {**block, **GMRES, **(split if first.any() else {})}])
        self.krylov.owned.append(whole)
        if self.krylov.is_split:
            self.krylov.split(second)
            self.krylov.precondition_schur(_to_petsc(schur))

    def solve(self, rhs: np.ndarray, rtol: float) -> tuple[np.ndarray, int]:
        x, steps = self.krylov.solve(self.scale * rhs, rtol)
        return self.scale * x, steps

    def close(self) -> None:
        self.krylov.close()
