"""An interface between two media whose fields are given cell by cell."""

import numpy as np

from hpcfsi.fem import quadrature
from hpcfsi.fem.elements import Element
from hpcfsi.fem.fields import Field
from hpcfsi.fem.mapping import Geometry
from hpcfsi.fem.mortar import Mortar
from partition.boundary import Facets


class Side:
    """The interface as one medium sees it: quadrature points on its pieces, and the other medium's fields there."""

    def __init__(self, mortar: Mortar, facing: Facets, geometry: Geometry) -> None:
        self.mortar = mortar
        self.facing = facing
        self.facets = mortar.facets
        self.points = mortar.on(geometry)
        # The same points, in the reference cell of the other side.
        self.beyond = quadrature.onto_facets(mortar.partner_points, mortar.fetch(facing.sides))

    def fetch(self, field: Field) -> np.ndarray:
        """The rows of a field of the other medium, for the cell that each piece faces. Collective."""
        return self.mortar.fetch(field[self.facing.cells])

    def value(self, element: Element, field: Field) -> np.ndarray:
        """A field of the other medium at the points. Collective."""
        return element.evaluate(self.fetch(field), self.beyond)
