"""The block L D L^T of the scaled, bordered matrix: interiors, then the skeleton, then the second split."""

import logging
from collections.abc import Callable

import numpy as np
from mpi4py import MPI
from scipy.linalg import get_lapack_funcs

from hpcfsi.solvers.failures import Breakdown
from hpcfsi.solvers.halo import scaled, times
from hpcfsi.solvers.substructuring.interior import Interior
from hpcfsi.solvers.substructuring.plan import Plan
from hpcfsi.solvers.substructuring.roles import Roles
from hpcfsi.solvers.substructuring.skeleton import Skeleton
from partition.communication import Communicator, any_everywhere

log = logging.getLogger("hpcfsi")

UNSCALED = np.ones((1, 1))


def _sum_on_root(comm: Communicator, values: np.ndarray) -> None:
    comm.Reduce(MPI.IN_PLACE if comm.rank == 0 else values, values if comm.rank == 0 else None)


class Factors:
    """All methods are collective. Blocks (row, column) are scaled like the matrix."""

    def __init__(
        self, roles: Roles, plan: Plan, real: np.dtype, options: dict[str, str], pause: Callable[[], None]
    ) -> None:
        """`real` is the precision, and `options` are those of MUMPS."""
        self.roles, self.comm = roles, roles.operator.comm
        self.interior = interior = Interior(roles, plan, real, pause)
        self.skeleton: Skeleton | None = None
        self._not_held = np.flatnonzero(~roles.is_held)
        slots, size = plan.skeleton_slots, roles.second_size
        dense = np.zeros((len(slots) + size, size), interior.types[any_everywhere(self.comm, interior.is_complex)])
        dense_rows = np.zeros(len(roles.scale), np.intc)
        dense_rows[slots] = np.arange(len(slots))
        dense_rows[roles.second_slots] = len(slots) + roles.second_rows
        counts = {"kept": len(slots), "widest": 0, "flops": plan.flops.sum(), "bytes": interior.factors.nbytes}
        if any_everywhere(self.comm, len(slots)):
            skeleton = Skeleton(roles, slots, interior.roots())
            skeleton.factorise(interior.hand_over(skeleton.numbers, dense_rows, dense), options)
            self.skeleton = skeleton
            counts |= {"skeleton": skeleton.ranges[-1], "groups": len(skeleton.groups), **skeleton.factors.counts}
        else:
            interior.hand_over(np.zeros_like(dense_rows), dense_rows, dense)
        log.debug(f"This rank takes %(flops).3g flops and %(bytes).3g bytes in {real}, and keeps %(kept)d.", counts)
        if size:
            self._factorise_second(dense[: len(slots)], dense[len(slots) :])

    def _factorise_second(self, coupling: np.ndarray, half: np.ndarray) -> None:
        """Forms the Schur complement, on rank 0."""
        roles, operator = self.roles, self.roles.operator
        schur = np.add(half, half.T, dtype=complex if operator.is_complex else float, order="C")
        np.fill_diagonal(schur, half.diagonal())
        if self.skeleton:
            coupling = self.skeleton.collect(coupling)
            self._responses = self.skeleton.solve(coupling)
            schur -= coupling.T @ self._responses
        rows = np.full(len(roles.scale), -1)
        rows[roles.second_slots] = roles.second_rows
        for slots, matrices in (part for part, flag in zip(operator.parts, roles.is_apart, strict=True) if flag):
            scale = roles.scale[slots]  # zero for a row that is left out
            np.add.at(schur, (rows[slots, None], rows[slots[:, None]]), scale[..., None] * matrices * scale[:, None])
        if self.comm.rank == 0 and (term := operator.system.low_rank):
            border = rows[operator.slot_count :]
            schur[border, border] -= operator.border_scale**2 / term.factors
        _sum_on_root(self.comm, schur)
        status = 0
        if self.comm.rank == 0:
            *self._schur, status = get_lapack_funcs("getrf", [schur])(schur.T, overwrite_a=True)
        if any_everywhere(self.comm, status):
            self.close()
            raise Breakdown("the Schur complement is singular")

    def solve_second(self, load: np.ndarray) -> np.ndarray:
        """Divides by the Schur complement, in place. The load (row, column) is the sum of all ranks' arrays."""
        _sum_on_root(self.comm, load)
        if self.comm.rank == 0:
            load[:] = get_lapack_funcs("getrs", [load])(*self._schur, load)[0]
        self.comm.Bcast(load)
        return load

    def solve(self, own: np.ndarray, scale: np.ndarray = UNSCALED, only_first: bool = False) -> np.ndarray:
        """One pass through the factors, with no load on the border; or one with the second split held at zero.

        The load is `own` times `scale` (row, 1).
        """
        roles, operator, skeleton = self.roles, self.roles.operator, self.skeleton
        x = np.empty((len(roles.scale), own.shape[1]), self.interior.types[np.iscomplexobj(own)])
        scaled(own, scale, out=x[: operator.size])
        x[operator.size :] = 0
        operator.fill_ghosts(x)
        x[self._not_held] = 0
        self.interior.forward(x)
        second = np.zeros((roles.second_size, own.shape[1]), own.dtype)
        if skeleton:
            load = skeleton.collect(x[skeleton.slots])
            shared = skeleton.solve(load)
        if roles.second_size and not only_first:
            second[roles.second_rows] = x[roles.second_slots]
            if skeleton:
                second -= times(self._responses.T, load)
            self.solve_second(second)
            if skeleton:
                shared = shared - times(self._responses, second)
        if skeleton:
            x[skeleton.slots] = skeleton.spread(shared)
        x[roles.second_slots] = second[roles.second_rows]
        self.interior.backward(x)
        x[self._not_held] = 0
        return operator.collect(x.astype(own.dtype, copy=False))

    def close(self) -> None:
        if self.skeleton:
            self.skeleton.factors.close()
            self.skeleton = None
