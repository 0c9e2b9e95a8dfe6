"""A PETSc Krylov solver that works on NumPy vectors, under options that last only while it runs."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from hpcfsi.solvers.failures import Breakdown
from hpcfsi.solvers.options import Options, petsc_options

GMRES = {"ksp_type": "fgmres", "ksp_gmres_restart": 100, "ksp_max_it": 200}
SCHUR = {"pc_type": "fieldsplit", "pc_fieldsplit_type": "schur", "pc_fieldsplit_schur_fact_type": "full"}


def reason_name(reasons: type, value: int) -> str:
    return next((name for name, known in vars(reasons).items() if known == value), str(value))


class Krylov:
    """All methods are collective on the matrix's communicator."""

    def __init__(self, matrix: PETSc.Mat, options: list[Options], prefix: str = "") -> None:
        self.options = options
        self.ksp = PETSc.KSP().create(matrix.comm)
        self.right, self.left = matrix.createVecs()
        self.owned: list[Any] = [self.ksp, self.right, self.left]
        self.ksp.setOptionsPrefix(prefix or None)
        self.ksp.setOperators(matrix)
        with petsc_options(*options):
            self.ksp.setFromOptions()

    @property
    def is_split(self) -> bool:
        return self.ksp.pc.getType() == "fieldsplit"

    def split(self, second: np.ndarray) -> list[PETSc.IS]:
        """Names the rows that are flagged split "1", and the others "0"."""
        start, _ = self.right.getOwnershipRange()
        sets = [
            PETSc.IS().createGeneral((start + np.flatnonzero(flags)).astype(PETSc.IntType), self.ksp.comm)
            for flags in (~second, second)
        ]
        self.owned += sets
        with petsc_options(*self.options):
            self.ksp.pc.setFieldSplitIS(("0", sets[0]), ("1", sets[1]))
        return sets

    def precondition_schur(self, matrix: PETSc.Mat) -> None:
        """Takes over a matrix that stands in for the Schur complement, unless an option names another way."""
        self.owned.append(matrix)
        with petsc_options(*self.options):
            if not PETSc.Options().hasName("pc_fieldsplit_schur_precondition"):
                self.ksp.pc.setFieldSplitSchurPreType(PETSc.PC.SchurPreType.USER, matrix)

    def solve(self, rhs: np.ndarray, rtol: float) -> tuple[np.ndarray, int]:
        """The solution and the number of steps."""
        self.right.array[:] = rhs
        self.ksp.setTolerances(rtol=rtol)
        with petsc_options(*self.options):
            self.ksp.solve(self.right, self.left)
        if self.ksp.reason < 0:
            reason = reason_name(PETSc.KSP.ConvergedReason, self.ksp.reason)
            raise Breakdown(f"PETSc stopped with {reason} at step {self.ksp.its}")
        return self.left.array_r.copy(), self.ksp.its

    def solve_block(self, rhs: np.ndarray, rtol: float) -> tuple[np.ndarray, int]:
        """For a block (row, column), which goes through the factors at once if they are all that there is to do."""
        pc, count = self.ksp.pc, rhs.shape[1]
        if count == 1 or self.ksp.getType() != "preonly" or pc.getType() not in ("cholesky", "lu"):
            columns, steps = zip(*(self.solve(column, rtol) for column in rhs.T), strict=True)
            return np.column_stack(columns), max(steps)
        right = PETSc.Mat().createDense((self.right.sizes, (None, count)), comm=self.ksp.comm).setUp()
        right.getDenseArray()[:] = rhs
        right.assemble()
        left = right.duplicate()
        pc.getFactorMatrix().matSolve(right, left)
        x = np.array(left.getDenseArray(), order="C")
        right.destroy()
        left.destroy()
        return x, 1

    def close(self) -> None:
        while self.owned:
            self.owned.pop().destroy()
