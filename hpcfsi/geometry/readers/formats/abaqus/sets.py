"""Sets of nodes or of elements, which may be defined before their members are.

Each instance numbers its nodes and elements afresh, so a key is the instance's offset plus that number.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from hpcfsi.geometry.building.listing import places

STRIDE = 2**32  # between the offsets of instances

Piece = np.ndarray | range | Callable[[], np.ndarray]  # keys; those of a range that exist; or keys to be found later


def keys(numbers: np.ndarray, offset: int) -> np.ndarray:
    if ((numbers < 0) | (numbers >= STRIDE)).any():
        raise ValueError("the numbers of nodes and elements must be positive, with at most nine digits")
    return numbers + offset


@dataclass(eq=False)
class Set:
    name: str  # as it was first spelt
    pieces: dict[int, Piece] = field(default_factory=dict)  # by identity, since sets may name each other over and over

    def add(self, pieces: Iterable[Piece]) -> None:
        self.pieces.update({id(piece): piece for piece in pieces})

    def members(self, known: np.ndarray) -> np.ndarray:
        """Places among the ascending keys that are `known`; -1 for one that is listed but not known."""
        found = [np.zeros(0, int)]
        for piece in self.pieces.values():
            if isinstance(piece, range):
                within = np.arange(*np.searchsorted(known, [piece.start, piece.stop]))
                found.append(within[(known[within] - piece.start) % piece.step == 0])
            else:
                found.append(places(known, piece() if callable(piece) else piece))
        return np.unique(np.concatenate(found))


class Sets(dict[tuple[int, str], Set]):
    """By the offset of their instance, and their name in capitals."""

    def called(self, offset: int, name: str) -> Set:
        return self.setdefault((offset, name.upper()), Set(name))
