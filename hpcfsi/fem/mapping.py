"""The map from the reference cell to the cells of a mesh, straight or curved, and fields seen through it."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from hpcfsi.fem import quadrature
from hpcfsi.fem.elements import Element, lagrange
from hpcfsi.fem.tensors import cofactors, dot, multiply, squared, transpose
from partition import simplex
from partition.boundary import Facets
from partition.mesh import Mesh


class Geometry:
    """The cells of a mesh as polynomial images of the reference cell. Degree 1 joins the true vertices straight."""

    def __init__(self, mesh: Mesh, degree: int) -> None:
        self.mesh = mesh
        self.degree = degree
        self.dimension = mesh.dimension
        self.curved = (mesh.patches >= 0) & (degree > 1)

    @cached_property
    def _curved_nodes(self) -> tuple[np.ndarray, np.ndarray]:
        straight = self._straight_nodes(self.mesh.points, np.flatnonzero(self.curved))
        return self.mesh.atlas.curvature.bend(self.mesh.patches[self.curved], straight), np.cumsum(self.curved) - 1

    def _straight_nodes(self, points: np.ndarray, cells: np.ndarray) -> np.ndarray:
        return simplex.barycentric(simplex.lattice(self.dimension, self.degree)) @ points[self.mesh.cells[cells]]

    def nodes(self, cells: np.ndarray) -> tuple[Element, np.ndarray]:
        """The element of the map and its coefficients (cell, axis, node); of degree 1 if all cells are straight."""
        curved = self.curved[cells]
        if not curved.any():
            return lagrange(self.dimension, 1), self.mesh.positions.take(self.mesh.cells.take(cells, 0), 0).swapaxes(
                1, 2
            )
        nodes = self._straight_nodes(self.mesh.positions, cells)
        bent, place = self._curved_nodes
        nodes[curved] = bent[place[cells[curved]]]
        return lagrange(self.dimension, self.degree), nodes.swapaxes(1, 2)

    def batches(self, chosen: np.ndarray, numbers_per_cell: int) -> Iterator[np.ndarray]:
        """The cells of a mask, in lots that are all straight or all curved and whose work arrays fit the cache."""
        size = max(8, 100_000 // numbers_per_cell)
        for cells in np.flatnonzero(chosen & ~self.curved), np.flatnonzero(chosen & self.curved):
            for start in range(0, len(cells), size):
                yield cells[start : start + size]

    def at(self, cells: np.ndarray, reference: np.ndarray) -> "Points":
        """Reference points (point, axis) in all of these cells, or (point, cell, axis) in each."""
        return Points(cells, *self.nodes(cells), reference)

    def inside(self, cells: np.ndarray, degree: int) -> "Points":
        """Quadrature points of this degree in the cells."""
        return Points(cells, *self.nodes(cells), *quadrature.rule(self.dimension, degree))

    def around(self, cells: np.ndarray, degree: int) -> "FacetPoints":
        """Quadrature points on all facets of the cells, facet after facet. Neighbours see them in the same order."""
        points, weights = quadrature.rule(self.dimension - 1, degree)
        sides = np.arange(self.dimension + 1)
        reference = quadrature.onto_facets(points, sides).swapaxes(0, 1).reshape(-1, self.dimension)
        return FacetPoints(
            cells,
            *self.nodes(cells),
            reference,
            np.tile(weights, len(sides)),
            np.repeat(sides, len(weights))[:, None],
            points,
        )

    def on(self, facets: Facets, points: np.ndarray, weights: np.ndarray) -> "FacetPoints":
        """A rule of the reference facet, (point, [facet,] axis) and (point, [facet]), on each of the facets."""
        reference = quadrature.onto_facets(points, facets.sides)
        return FacetPoints(facets.cells, *self.nodes(facets.cells), reference, weights, facets.sides[None], points)


class Points:
    """Points in some cells. On straight cells, what is constant has a point axis of length 1."""

    def __init__(
        self,
        cells: np.ndarray,
        element: Element,
        nodes: np.ndarray,
        reference: np.ndarray,
        reference_weights: np.ndarray | None = None,
    ) -> None:
        self.cells = cells
        self.element = element
        self.nodes = nodes
        self.reference = reference
        weights = np.ones(len(reference)) if reference_weights is None else reference_weights
        self.reference_weights = weights if weights.ndim == 2 else weights[:, None]

    @cached_property
    def x(self) -> np.ndarray:
        return self.element.evaluate(self.nodes, self.reference)

    @cached_property
    def jacobian(self) -> np.ndarray:
        """d x_i / d reference_j."""
        if self.element.degree == 1:
            corners = np.ascontiguousarray(self.nodes.transpose(1, 2, 0))
            return (corners[:, 1:] - corners[:, :1])[:, :, None]
        return self.element.evaluate(self.nodes, self.reference, 1)

    @cached_property
    def _cofactors(self) -> np.ndarray:
        return cofactors(self.jacobian)

    @cached_property
    def determinant(self) -> np.ndarray:
        """Negative in cells whose ascending corners turn the other way."""
        return dot(self.jacobian[0], self._cofactors[0])

    @cached_property
    def volume(self) -> np.ndarray:
        """The ratio of true to reference volume."""
        return np.abs(self.determinant)

    @cached_property
    def inverse(self) -> np.ndarray:
        """d reference_i / d x_j."""
        return transpose(self._cofactors) / self.determinant

    @cached_property
    def weights(self) -> np.ndarray:
        return self.reference_weights * self.volume

    def integral(self, values: np.ndarray) -> np.ndarray:
        """The integral over each cell, (component..., cell)."""
        return (values * self.weights).sum(axis=-2)

    def squared_norm(self, values: np.ndarray) -> np.ndarray:
        """The squared L2 norm on each cell."""
        return (squared(values) * np.abs(self.weights)).sum(axis=0)

    def value(self, element: Element, coefficients: np.ndarray) -> np.ndarray:
        """A plainly mapped field with coefficients (cell, row..., function)."""
        return element.evaluate(coefficients, self.reference)

    def gradient(self, element: Element, coefficients: np.ndarray) -> np.ndarray:
        """The gradient of a plainly mapped field; the direction is its last component."""
        return dot(element.evaluate(coefficients, self.reference, 1), self.inverse)

    def flux(self, element: Element, coefficients: np.ndarray) -> np.ndarray:
        """A vector field, or rows of them, mapped so as to keep the outward flux through each facet."""
        return dot(element.evaluate(coefficients, self.reference), transpose(self.jacobian) / self.volume)

    def moments(self, table: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The integrals (cell, row..., function) of values (row..., component..., point, cell) times a basis.

        `table` is what `Element.tabulate` gives at `reference`; its components are contracted with the values'.
        """
        weighted = values * self.weights
        components = table.ndim - self.reference.ndim
        rows = weighted.shape[: weighted.ndim - 2 - components]
        size, cells = int(np.prod(table.shape[: components + 1])), weighted.shape[-1]
        flat = weighted.reshape(int(np.prod(rows)), size, cells)
        if self.reference.ndim == 3:
            result = np.einsum("rkc,kcf->crf", flat, table.reshape(size, *table.shape[-2:]))
        else:
            result = multiply(table.reshape(size, -1).T, flat).transpose(2, 0, 1)
        return result.reshape(cells, *rows, table.shape[-1])


class FacetPoints(Points):
    """Points on facets of some cells. Integrals are over the facets."""

    def __init__(
        self,
        cells: np.ndarray,
        element: Element,
        nodes: np.ndarray,
        reference: np.ndarray,
        reference_weights: np.ndarray,
        sides: np.ndarray,
        on_facet: np.ndarray,
    ) -> None:
        super().__init__(cells, element, nodes, reference, reference_weights)
        self.sides = sides
        self.on_facet = on_facet  # the same points, on the reference facet

    @cached_property
    def _area_vector(self) -> np.ndarray:
        reference_normal = np.moveaxis(quadrature.facet_normals(self.element.dimension)[self.sides], -1, 0)
        return dot(self._cofactors, reference_normal) * np.sign(self.determinant)

    @cached_property
    def area(self) -> np.ndarray:
        """The ratio of true to reference area."""
        return np.sqrt(squared(self._area_vector))

    @cached_property
    def normal(self) -> np.ndarray:
        """The unit normal, out of the cell."""
        return self._area_vector / self.area

    @cached_property
    def weights(self) -> np.ndarray:
        return self.reference_weights * self.area
