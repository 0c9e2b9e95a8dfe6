"""Reading many numbers at once, from text and from records of several lengths."""

import re
import warnings
from collections.abc import Iterator

import numpy as np

from hpcfsi.geometry.building.listing import alike

_PLAIN = bytes.maketrans(b",Dd", b" ee")  # commas separate, and Fortran writes D for an exponent


def numbers(text: str | bytes, kind: type = float) -> np.ndarray:
    """All numbers of a text, between spaces or commas. Anything else in it raises a ValueError that quotes it."""
    raw = text.encode() if isinstance(text, str) else text
    plain = raw.translate(_PLAIN).strip()
    dtype = np.int64 if kind is int else float
    try:
        with warnings.catch_warnings(action="error"):
            return np.fromstring(plain, dtype, sep=" ") if plain else np.zeros(0, dtype)
    except (DeprecationWarning, ValueError):
        number = rb"[+-]?\d++" if kind is int else rb"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eEdD][+-]?\d++)?"
        word = re.search(rb"(?<![^\s,])(?!" + number + rb"(?![^\s,]))[^\s,]{1,40}", raw)
        shown = word[0].decode(errors="replace") if word else "something"
        raise ValueError(f'"{shown}" stands where a {"whole " * (kind is int)}number should') from None


def words_in_lines(text: str) -> np.ndarray:
    """How many words, between spaces or commas, each line has that has any."""
    codes = np.frombuffer(f" {text}\n".encode(), np.uint8)
    blank = (codes <= ord(" ")) | (codes == ord(","))
    starts = np.flatnonzero(blank[:-1] & ~blank[1:])
    counts = np.diff(np.searchsorted(starts, np.flatnonzero(codes == ord("\n"))), prepend=0)
    return counts[counts > 0]


def table(values: np.ndarray, width: int, what: str) -> np.ndarray:
    if width < 1 or values.size % width:
        raise ValueError(f"{what} need {width} numbers each, but there are {values.size} in all")
    return values.reshape(-1, width)


def whole_numbers(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "f" and not ((np.abs(values) < 2**62) & (values == np.round(values))).all():
        raise ValueError("the numbers of nodes, elements and groups must be whole")
    return values.astype(np.int64, copy=False)


def record_starts(lengths: np.ndarray) -> np.ndarray:
    """Where records begin in a stream, given the length of one that began at each place; 0 where none can."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import breadth_first_order

    count = len(lengths)
    following = np.arange(count) + lengths.clip(0, count + 1)
    possible = (lengths > 0) & (following <= count)
    rows = np.concatenate([[0], np.cumsum(np.append(possible, False))])
    graph = csr_matrix((np.ones(rows[-1]), following[possible], rows), (count + 1, count + 1))
    starts = breadth_first_order(graph, 0, return_predecessors=False).astype(np.int64)
    if starts[-1] != count:
        raise ValueError(f"element {len(starts)} in the list is of no known kind, or incomplete")
    return starts[:-1]


def by_kind(
    values: np.ndarray, starts: np.ndarray, counts: np.ndarray, kinds: np.ndarray
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """For records of `counts` values from `starts`: each kind, which records are of it, and their table of values."""
    if len(starts) and (min(starts.min(), counts.min()) < 0 or (counts > len(values) - starts).any()):
        raise ValueError("its cells need more nodes than it lists")
    for kind, of_kind in alike(kinds):
        for count, members in alike(counts[of_kind]):
            yield kind, of_kind[members], values[starts[of_kind[members], None] + np.arange(count)]
