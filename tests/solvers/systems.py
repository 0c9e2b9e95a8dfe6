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
        left, right = (gather @ sparse.csr_matrix(rows) for rows in (term.rows, term.right))
        matrix += left @ sparse.diags(term.factors) @ right.T
    return matrix.tocsc()


def share(comm, total, blocks, term, second, idle=()):
    """This rank's part. Blocks are dealt out aslant the numbering, so that some touch only others' unknowns."""
    numbering = numbering_of(comm, total, idle)
    busy = np.array([rank for rank in range(comm.size) if rank not in idle])
    own = []
    for part in blocks:
        mine = busy[(part.centres[:, :2] @ [0.85, 0.14] * len(busy)).astype(int)] == comm.rank
        own.append(Blocks(part.numbers[mine], part.matrices[mine], part.centres[mine]))
    if term:
        mine = busy[np.arange(len(term.numbers)) * len(busy) // len(term.numbers)] == comm.rank
        term = LowRank(
            term.numbers[mine], term.rows[mine], term.factors, None if term.right_rows is None else term.right[mine]
        )
    rows = slice(numbering.start, numbering.start + numbering.size)
    dimension = blocks[0].centres.shape[1]
    return System(numbering, own, dimension, None if second is None else second[rows], low_rank=term), rows


def lattice(n, width=2, shift=0.3, damping=0.0, columns=0, seed=0):
    """Waves on n x n x n cubes with `width` unknowns on each face, as a hybridised scheme has them.

    Without a shift, a constant is a null vector. Returns the number of unknowns, the blocks and the low-rank term.
    """
    random = np.random.default_rng(seed)
    cubes = np.indices((n, n, n)).reshape(3, -1).T
    faces = 2 * cubes[:, None] + 1 + np.vstack([np.eye(3, dtype=int), -np.eye(3, dtype=int)])
    keys, faces = np.unique(faces @ (2 * n + 1) ** np.arange(3), return_inverse=True)
    numbers = (faces.reshape(-1, 6, 1) * width + np.arange(width)).reshape(n**3, -1)
    size, centres = 6 * width, (cubes + 0.5) / n
    matrices = (np.eye(size) - 1 / size) * random.uniform(1, 2, (n**3, 1, 1)) - shift / 6 * np.eye(size)
    inner = centres[:, 2] < 0.4
    blocks = [
        Blocks(numbers[inner], matrices[inner] * (1 - 1j * damping if damping else 1), centres[inner]),
        Blocks(numbers[~inner], matrices[~inner], centres[~inner]),
    ]
    rim = numbers[cubes[:, 2] == n - 1, 2 * width : 3 * width].ravel()
    term = LowRank(rim, random.normal(size=(len(rim), columns)) / n, random.normal(size=columns) - 1j)
    return len(keys) * width, blocks, term if columns else None


def posed_in_space(comm, count=1, **shape):
    """A system on a lattice, a block of right-hand sides, and a function that gives the error of a solution."""
    total, blocks, term = lattice(**shape)
    exact = np.random.default_rng(1).normal(size=(total, count, 2)) @ [1, 1j]
    system, rows = share(comm, total, blocks, term, None)

    def error(x):
        return max(comm.allgather(np.abs(x - exact[rows]).max(initial=0)))

    return system, (whole_matrix(total, blocks, term) @ exact)[rows], error
