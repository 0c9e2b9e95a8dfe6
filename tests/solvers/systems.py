"""Small systems of the shapes that the models make, and their dense matrices."""

from types import SimpleNamespace

import numpy as np
from scipy import sparse

from hpcfsi.fem.numbering import Numbering
from hpcfsi.fem.system import Blocks, LowRank, System


def numbering_of(comm, total, idle=()):
    """Shares `total` unknowns among the ranks that are not idle."""
    busy = [rank for rank in range(comm.size) if rank not in idle]
    size = len(np.array_split(np.arange(total), len(busy))[busy.index(comm.rank)]) if comm.rank in busy else 0
    group = SimpleNamespace(owned=np.ones(size, bool), numbers=lambda first, width: first + np.arange(size))
    return Numbering(comm, [(group, 1)])


def waves(n, width=1, damping=0.0, columns=0, seed=0, constraints=False):
    """Waves on n x n squares, with `width` unknowns at each vertex, each in a unit of its own, and an absorbing side.

    Returns the number of unknowns, the blocks, the low-rank term, the second split and the units.
    """
    random = np.random.default_rng(seed)
    vertices = np.arange((n + 1) ** 2).reshape(n + 1, n + 1)
    corners = np.stack([vertices[:-1, :-1], vertices[1:, :-1], vertices[1:, 1:], vertices[:-1, 1:]], -1).reshape(-1, 4)
    centres = np.stack(np.divmod(corners, n + 1), -1).mean(axis=1) / n
    inner = centres[:, 0] < 0.5
    numbers = (corners[:, :, None] * width + np.arange(width)).reshape(n * n, -1)
    total = vertices.size * width
    stiffness = np.kron(np.eye(4) - 0.25, np.eye(width) + 0.3) * random.uniform(1, 2, (n * n, 1, 1))
    matrices = stiffness - (6 / n) ** 2 / 4 * np.eye(4 * width)
    side = np.stack([vertices[-1, :-1], vertices[-1, 1:]], -1)
    side_centres = np.stack(np.divmod(side, n + 1), -1).mean(axis=1) / n
    # With a repeated number and a row that is left out.
    side_numbers = np.column_stack([side * width, side[:, 0] * width, np.full(n, -1)])
    parts = [
        (numbers[inner], matrices[inner] * (1 - 1j * damping if damping else 1), centres[inner]),
        (numbers[~inner], matrices[~inner], centres[~inner]),
        (side_numbers, np.tile(-1j / n * (np.eye(4) + 0.5), (n, 1, 1)), side_centres),
    ]
    second = np.repeat(vertices.ravel() < vertices.size // 2, width)
    if constraints:
        tied = np.column_stack([side * width, total + np.arange(n)])
        parts.append((tied, np.tile([[0.0, 0, 1], [0, 0, -1], [1, -1, 0]], (n, 1, 1)), side_centres))
        total, second = total + n, np.append(second, np.ones(n, bool))
    units = 10.0 ** random.uniform(-6, 6, total)
    blocks = [Blocks(i, a * units[i][:, :, None] * units[i][:, None, :], x) for i, a, x in parts]
    term = None
    if columns:
        rows = side.ravel() * width
        values = random.normal(size=(len(rows), columns)) * units[rows, None] / n
        term = LowRank(rows, values, random.normal(size=columns) - 1j)
    return total, blocks, term, second, units


def whole_matrix(total, blocks, term):
    matrix = sparse.csc_matrix((total, total), dtype=complex)
    for part in blocks:
        rows, columns = np.broadcast_arrays(part.numbers[:, :, None], part.numbers[:, None, :])
        kept = (rows >= 0) & (columns >= 0)
        matrix += sparse.csc_matrix((part.matrices[kept], (rows[kept], columns[kept])), (total, total))
    if term:
        gather = sparse.csr_matrix((np.ones(len(term.numbers)), (term.numbers, np.arange(len(term.numbers)))))
        gather.resize(total, len(term.numbers))
        columns = gather @ sparse.csr_matrix(term.rows)
        matrix += columns @ sparse.diags(term.factors) @ columns.T
    return matrix.tocsc()


def share(comm, total, blocks, term, second, idle=()):
    """This rank's part. Blocks are dealt out aslant the numbering, so that some touch only others' unknowns."""
    numbering = numbering_of(comm, total, idle)
    busy = np.array([rank for rank in range(comm.size) if rank not in idle])
    own = []
    for part in blocks:
        mine = busy[(part.centres @ [0.85, 0.14] * len(busy)).astype(int)] == comm.rank
        own.append(Blocks(part.numbers[mine], part.matrices[mine], part.centres[mine]))
    if term:
        mine = busy[np.arange(len(term.numbers)) * len(busy) // len(term.numbers)] == comm.rank
        term = LowRank(term.numbers[mine], term.rows[mine], term.factors)
    rows = slice(numbering.start, numbering.start + numbering.size)
    return System(numbering, own, 2, None if second is None else second[rows], low_rank=term), rows
