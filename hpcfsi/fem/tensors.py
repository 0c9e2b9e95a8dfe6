"""Algebra on small tensors whose components come first: (component..., point, cell)."""

from functools import reduce

import numpy as np

from hpcfsi.kernels import library

LARGEST_SMALL_SYSTEM = 32  # beyond it LAPACK is quicker than our plain loops


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Contracts the last component of `a` with the first of `b`, without conjugating."""
    left = a.reshape(*a.shape[:-2], *(1,) * (b.ndim - 3), *a.shape[-2:])
    before: tuple = (slice(None),) * (a.ndim - 3)
    return reduce(np.add, (left[(*before, i)] * b[i] for i in range(len(b))))


def transpose(a: np.ndarray) -> np.ndarray:
    return a.swapaxes(0, 1)


def trace(a: np.ndarray) -> np.ndarray:
    return reduce(np.add, (a[i, i] for i in range(len(a))))


def identity(dimension: int) -> np.ndarray:
    return np.eye(dimension)[:, :, None, None]


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The cross product along the last component of `a`; in 2D it is a scalar."""
    a = np.moveaxis(a, -3, 0)
    if len(b) == 2:
        return a[0] * b[1] - a[1] * b[0]
    return np.stack([a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2] for i in range(3)], axis=-3)


def squared(a: np.ndarray) -> np.ndarray:
    """The sum of the squared magnitudes of all components, (point, cell)."""
    rows = a.reshape(int(np.prod(a.shape[:-2])), *a.shape[-2:])
    if np.iscomplexobj(rows):
        pairs = np.ascontiguousarray(rows).view(float)
        both = np.einsum("kqc,kqc->qc", pairs, pairs)
        return both[:, ::2] + both[:, 1::2]
    return np.einsum("kqc,kqc->qc", rows, rows)


def pull_back(tensor: np.ndarray, a: np.ndarray) -> np.ndarray:
    """tensor[i, j, k, l] a[j, r] a[l, s], as (i, k, r, s, point, cell): a material law in the reference cell."""
    if tensor.shape[4:] != (1, 1):
        return np.einsum("ijks...,jr...->ikrs...", dot(tensor, a), a)
    size, pairs = len(a) ** 2, a[:, None, :, None] * a[None, :, None, :]
    matrix = tensor.swapaxes(1, 2).reshape(size, size)
    return multiply(matrix, pairs.reshape(size, pairs[0, 0].size)).reshape(pairs.shape)


def cofactors(a: np.ndarray) -> np.ndarray:
    """det(a) times the transposed inverse."""
    if len(a) == 2:
        return np.array([[a[1, 1], -a[1, 0]], [-a[0, 1], a[0, 0]]])
    return np.array([cross(a[i - 2], a[i - 1]) for i in range(3)])


def multiply(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """matrix @ values, in real arithmetic where the matrix is real and the values are not."""
    if np.iscomplexobj(values) and not np.iscomplexobj(matrix):
        return (matrix @ np.ascontiguousarray(values, complex).view(float)).view(complex)
    return matrix @ values


def times(values: np.ndarray, table: np.ndarray) -> np.ndarray:
    """values @ table, for many rows of values and a real table, in real arithmetic."""
    if not np.iscomplexobj(values):
        return values @ table
    product = np.empty((len(values), table.shape[1]), complex)
    product.real, product.imag = np.stack([values.real, values.imag]) @ table
    return product


def apply(matrices: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """Each of the matrices (cell, i, j), or the one matrix (i, j), times its block (cell, j, column)."""
    if matrices.ndim == 2 and blocks.shape[2] == 1:
        return multiply(matrices, blocks[..., 0].T).T[..., None]
    if matrices.shape[-2] * matrices.shape[-1] * blocks.shape[-1] <= 16:  # a BLAS call each would cost more
        return np.einsum("...ij,...jk->...ik", matrices, blocks)
    return multiply(matrices, blocks)


def invert(matrices: np.ndarray) -> np.ndarray:
    """The inverses of matrices (cell, i, j)."""
    return solve(matrices, np.eye(matrices.shape[1])[None])


def invert_definite(matrices: np.ndarray) -> np.ndarray:
    """The inverses of symmetric matrices (cell, i, j) that need no pivoting."""
    cells, size = matrices.shape[:2]
    inverses = np.array(matrices, order="C")
    library("elimination", inverses.dtype).invert_definite(cells, size, inverses, np.empty(4 * size**2, inverses.dtype))
    return inverses


def solve_definite(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solves with real, symmetric and definite matrices (cell, i, j), for right sides (cell, i, column)."""
    solutions = np.array(right, order="C")
    parts = solutions.view(float)
    library("elimination").solve_definite(*parts.shape, np.array(matrices, order="C"), parts)
    return solutions


def solve(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solves for right sides (cell or 1, i, column), in real arithmetic where the matrices are real."""
    if np.iscomplexobj(right) and not np.iscomplexobj(matrices):
        return solve(matrices, np.ascontiguousarray(right).view(float)).view(complex)
    cells, size = matrices.shape[:2]
    if size > LARGEST_SMALL_SYSTEM:
        return np.linalg.solve(matrices, right)
    dtype = np.result_type(matrices, float)
    solutions = np.empty((cells, size, right.shape[2]), dtype)
    solutions[:] = right
    if library("small_systems", dtype).solve(
        cells, size, right.shape[2], np.array(matrices, dtype, order="C"), solutions
    ):
        raise np.linalg.LinAlgError("Singular matrix")
    return solutions
