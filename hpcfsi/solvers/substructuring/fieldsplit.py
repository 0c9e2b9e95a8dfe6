"""PETSc's flexible GMRES on the bordered matrix, with a fieldsplit whose Schur preconditioner uses the factors."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from petsc4py import PETSc

from hpcfsi.errors import Error
from hpcfsi.solvers.failures import Breakdown
from hpcfsi.solvers.halo import add_rows, times
from hpcfsi.solvers.krylov import GMRES, SCHUR, Krylov
from hpcfsi.solvers.operator import Part
from hpcfsi.solvers.options import Options, petsc_options, prefixed
from hpcfsi.solvers.substructuring.factors import Factors

# Good factors need a few steps. If they need many, better ones are cheaper.
STEPS = {"ksp_gmres_restart": 30, "ksp_max_it": 30}
BLOCK = {"ksp_type": "preonly", "pc_type": "none"}
SPLIT = {**SCHUR, **prefixed("fieldsplit_0_", BLOCK), **prefixed("fieldsplit_1_", BLOCK)}


class Shell:
    """A function of own rows, as a matrix or a preconditioner for PETSc, through which no exception should pass."""

    def __init__(self, function: Callable[[np.ndarray], np.ndarray], title: str, failures: list[Exception]) -> None:
        self.function, self.title, self.failures = function, title, failures

    def mult(self, _: object, vector: PETSc.Vec, result: PETSc.Vec) -> None:
        try:
            result.array[:] = self.function(vector.array_r)
        except (Breakdown, Error) as failure:
            self.failures.append(failure)
            result.array[:] = np.nan

    apply = mult

    def view(self, _: object, viewer: PETSc.Viewer) -> None:
        viewer.printfASCII(f"  {self.title}\n")


class Fieldsplit:
    """Vectors are scaled, and have the border after the last rank's rows. All methods are collective."""

    def __init__(self, factors: Factors, options: Options) -> None:
        self.factors, self.roles, self.operator = factors, factors.roles, factors.roles.operator
        roles, comm = self.roles, self.operator.comm
        self.second = np.append(roles.own_second, np.ones(roles.border * (comm.rank == comm.size - 1), bool))
        self.rows = np.flatnonzero(~self.second), np.flatnonzero(self.second)
        self.failures: list[Exception] = []
        self._owned: list[PETSc.Mat] = []
        whole = self._matrix(len(self.second), len(self.second), self._times)
        defaults = {**GMRES, **STEPS, **(SPLIT if roles.second_size else {"pc_type": "none"})}
        try:
            self.krylov = Krylov(whole, [options, defaults])
        except Error:
            whole.destroy()  # or its shell would keep the factors for ever
            raise
        self.krylov.owned += self._owned
        preconditioners = [self.krylov.ksp.pc]
        try:
            if roles.second_size:
                preconditioners = self._split(whole)
        except Error:
            self.close()
            raise
        engine = f"substructuring{', then MUMPS' if factors.skeleton else ''}, in {factors.interior.types[0]}"
        shells = (self._solve_first, engine), (self._solve_second, "the Schur complement, by LAPACK")
        for preconditioner, (function, title) in zip(preconditioners, shells, strict=False):
            preconditioner.setType("python")
            preconditioner.setPythonContext(Shell(function, title, self.failures))

    def _matrix(self, rows: int, columns: int, function: Callable[[np.ndarray], np.ndarray]) -> PETSc.Mat:
        shell = Shell(function, "a sum of blocks", self.failures)
        matrix = PETSc.Mat().createPython(((rows, None), (columns, None)), shell, comm=self.operator.comm)
        self._owned.append(matrix.setUp())
        return matrix

    def _split(self, whole: PETSc.Mat) -> list[PETSc.PC]:
        ksp, sets = self.krylov.ksp, self.krylov.split(self.second)
        self._owned = []
        nest = PETSc.Mat().createNest([[self._block(i, j) for j in (0, 1)] for i in (0, 1)], sets, sets, whole.comm)
        self.krylov.owned += [*self._owned, nest]
        ksp.setOperators(whole, nest)
        with petsc_options(*self.krylov.options):
            ksp.setUp()
        return [solver.pc for solver in ksp.pc.getFieldSplitSubKSP()]

    def _block(self, row: int, column: int) -> PETSc.Mat:
        def product(part: np.ndarray) -> np.ndarray:
            vector = np.zeros(len(self.second), complex)
            vector[self.rows[column]] = part
            return self._times(vector, self._coupling_parts if row or column else None)[self.rows[row]]

        return self._matrix(len(self.rows[row]), len(self.rows[column]), product)

    @cached_property
    def _coupling_parts(self) -> list[Part]:
        """The blocks that touch the second split."""
        if self.roles.second_size == self.roles.border:
            return []
        flags = np.zeros(len(self.roles.scale), bool)
        flags[self.roles.second_slots] = True
        chosen = [np.unique(np.flatnonzero(flags.take(slots)) // slots.shape[1]) for slots in self.operator.slots]
        return [(slots[i], matrices[i]) for (slots, matrices), i in zip(self.operator.parts, chosen, strict=True)]

    def _times(self, vector: np.ndarray, parts: list[Part] | None = None) -> np.ndarray:
        """[[A, C], [C^T, -1/F]] times a vector."""
        operator, comm = self.operator, self.operator.comm
        x = operator.spread((operator.scale * vector[: operator.size])[:, None])
        product = operator.blocks_times(x, operator.parts if parts is None else parts)
        result = np.empty_like(vector)
        if term := operator.system.low_rank:
            amplitudes = operator.border_scale * comm.bcast(vector[operator.size :], comm.size - 1)
            add_rows(product, operator.low_rank_slots, times(term.rows, amplitudes[:, None]))
            border = operator.border_scale * (operator.projections(x)[:, 0] - amplitudes / term.factors)
            result[operator.size :] = border[: len(vector) - operator.size]
        np.multiply(operator.scale, operator.collect(product)[:, 0], out=result[: operator.size])
        return result

    def _solve_first(self, part: np.ndarray) -> np.ndarray:
        if len(part) == self.operator.size:
            return self.factors.solve(part[:, None], only_first=True)[:, 0]
        own = np.zeros(self.operator.size, complex)
        own[self.rows[0]] = part
        return self.factors.solve(own[:, None], only_first=True)[self.rows[0], 0]

    def _solve_second(self, part: np.ndarray) -> np.ndarray:
        load = np.zeros((self.roles.second_size, 1), complex)
        own = slice(self.roles.second_start, self.roles.second_start + len(part))
        load[own, 0] = part
        return self.factors.solve_second(load)[own, 0]

    def solve(self, rhs: np.ndarray, rtol: float) -> tuple[np.ndarray, int]:
        try:
            x, steps = self.krylov.solve(np.pad(rhs, (0, len(self.second) - len(rhs))), rtol)
        except Breakdown as stall:
            raise (self.failures[0] if self.failures else stall) from None
        return x[: len(rhs)], steps

    def close(self) -> None:
        self.krylov.close()
