"""From a sum of small dense matrices to a PETSc matrix."""

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from hpcfsi.fem.system import Blocks, LowRank, System
from hpcfsi.solvers.limits import INDEX_LIMIT, WIDER_INDICES, check_indices
from partition.communication import Communicator, Route, max_everywhere

Triplets = tuple[np.ndarray, np.ndarray, np.ndarray]


def to_petsc(system: System, scale: np.ndarray | None = None) -> PETSc.Mat:
    """The matrix A, or d A d for a vector d = `scale`. The caller destroys it. Collective.

    A low-rank term C F R^T becomes the border [[A, C], [R^T, -1/F]], whose rows come last, on the last rank.
    `scale` then covers those rows too.
    """
    numbering, comm = system.numbering, system.numbering.comm
    parts = [_block_entries(blocks) for blocks in system.blocks]
    total = numbering.total
    if system.low_rank:
        last = comm.rank == comm.size - 1
        parts += _border_entries(system.low_rank, total, last)
        total += len(system.low_rank.factors)
    matrix = from_triplets(comm, np.append(numbering.ranges[:-1], total), parts)
    if scale is not None:
        factors = matrix.createVecRight()
        factors.array[:] = scale
        matrix.diagonalScale(factors, factors)
        factors.destroy()
    if system.symmetric:
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
    return matrix


def from_triplets(comm: Communicator, ranges: np.ndarray, parts: list[Triplets]) -> PETSc.Mat:
    """The sum of all ranks' entries, with the rows from `ranges[r]` on rank r. Empties `parts`. Collective."""
    start, size, total = int(ranges[comm.rank]), int(np.diff(ranges)[comm.rank]), int(ranges[-1])
    check_indices(total, "rows", WIDER_INDICES, INDEX_LIMIT)
    empty = (np.zeros(0, PETSc.IntType), np.zeros(0, PETSc.IntType), np.zeros(0))
    rows, columns, values = (np.concatenate(arrays) for arrays in zip(empty, *parts, strict=True))
    parts.clear()
    if comm.size > 1:
        own = (rows >= start) & (rows < start + size)
        route = Route(comm, np.searchsorted(ranges, rows[~own], side="right") - 1)
        rows, columns, values = (
            np.concatenate([array[own], route.send(array[~own].astype(dtype))])
            for array, dtype in ((rows, PETSc.IntType), (columns, PETSc.IntType), (values, complex))
        )
    # PETSc's factorisations want a stored diagonal, zero or not.
    diagonal = np.arange(size, dtype=PETSc.IntType)
    rows, columns = np.append(rows - start, diagonal), np.append(columns, diagonal + start)
    local = sparse.csr_matrix((np.append(values, np.zeros(size)), (rows, columns)), shape=(size, total))
    del rows, columns, values
    most = int(max_everywhere(comm, local.nnz))
    check_indices(most, "entries on one rank", f"Use more ranks. {WIDER_INDICES}", INDEX_LIMIT)
    arrays = (local.indptr.astype(PETSc.IntType), local.indices.astype(PETSc.IntType), local.data)
    return PETSc.Mat().createAIJ(((size, total), (size, total)), csr=arrays, comm=comm)


def _entries(rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> Triplets:
    rows, columns = np.broadcast_arrays(rows.astype(PETSc.IntType), columns.astype(PETSc.IntType))
    kept = (rows >= 0) & (columns >= 0) & (values != 0)
    return rows[kept], columns[kept], values[kept]


def _block_entries(blocks: Blocks) -> Triplets:
    return _entries(blocks.numbers[:, :, None], blocks.numbers[:, None, :], blocks.matrices)


def _border_entries(term: LowRank, first: int, with_corner: bool) -> list[Triplets]:
    border = first + np.arange(len(term.factors))
    numbers = term.numbers[:, None]
    corner = [_entries(border, border, -1 / term.factors)] if with_corner else []
    return [_entries(numbers, border, term.rows), _entries(border, numbers, term.right), *corner]
