"""Numbers for the unknowns of conforming spaces, leaving out those that are fixed at zero."""

from functools import cache

import numpy as np

from hpcfsi.fem.elements import Element
from hpcfsi.fem.numbering import Numbering, Space
from partition import simplex
from partition.communication import Communicator
from partition.entities import Entities


def number_free(comm: Communicator, spaces: list[tuple[Space, np.ndarray]]) -> tuple[Numbering, list[np.ndarray]]:
    """One numbering of several spaces, and each one's numbers (cell, copy, function); -1 where fixed. Collective.

    Each space comes with flags of that shape. An unknown is fixed if any cell on any rank flags it.
    """
    whole = Numbering(comm, [group for space, _ in spaces for group in space.groups])
    remaining = iter(whole.numbers)
    numbers = [space.cell_numbers([next(remaining) for _ in space.groups]) for space, _ in spaces]
    flagged = [own[fixed] for own, (_, fixed) in zip(numbers, spaces, strict=True)]
    free = np.flatnonzero(whole.assemble([(own, np.ones(len(own))) for own in flagged], float) == 0)
    numbering = Numbering(comm, [(Entities(comm, whole.start + free[:, None], np.zeros(len(free), bool)), 1)])
    renumbered = np.full(whole.size, -1)
    renumbered[free] = numbering.numbers[0][:, 0]
    return numbering, [whole.take(renumbered, own) for own in numbers]


def functions_on(element: Element, facets: np.ndarray) -> np.ndarray:
    """The functions (..., function) of a Lagrange element that do not vanish on the flagged facets (..., facet)."""
    return facets @ _on_facets(element)


@cache
def _on_facets(element: Element) -> np.ndarray:
    return np.abs(simplex.barycentric(simplex.lattice(element.dimension, element.degree))).T < 1e-12
