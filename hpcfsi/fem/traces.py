"""The global unknowns of a hybridised medium, and its cells once their own unknowns are eliminated."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from hpcfsi.fem import quadrature
from hpcfsi.fem.elements import Element, discontinuous
from hpcfsi.fem.elimination import Elimination, Recovery
from hpcfsi.fem.elimination.problem import affine
from hpcfsi.fem.fields import Field
from hpcfsi.fem.mapping import FacetPoints, Geometry
from hpcfsi.fem.mortar import Mortar
from hpcfsi.fem.numbering import Numbering
from hpcfsi.fem.system import Blocks
from partition.boundary import Facets
from partition.doubling import double
from partition.entities import Entities, unique_rows
from partition.mesh import Mesh


@dataclass(frozen=True, eq=False)
class FacetFunctions:
    """The global basis functions that live on some facets."""

    numbers: np.ndarray  # (facet, row, function)
    coefficients: np.ndarray  # (facet, function, polynomial), in the orthonormal polynomials of the facet
    element: Element  # those polynomials

    def at(self, points: np.ndarray) -> np.ndarray:
        """The values (point, facet, function) at points (point, [facet,] axis) of the reference facet."""
        table = self.element.tabulate(points)
        return np.einsum("qfp,fip->qfi", table if points.ndim == 3 else table[:, None], self.coefficients)

    def tested(self, points: FacetPoints, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Numbers and integrals for `Numbering.assemble`, of values (row, point, facet) times each function."""
        return self.numbers, points.moments(self.at(points.on_facet), values)

    def fetched(self, mortar: Mortar) -> "FacetFunctions":
        """Given the functions of a mortar's other side, those that each of its pieces faces. Collective."""
        return FacetFunctions(mortar.fetch(self.numbers), mortar.fetch(self.coefficients), self.element)


class Traces:
    """`rows` polynomials of degree order - 1 on each facet of the `chosen` cells. Construction is collective.

    Masks (cell, facet[, row]) say where they are `fixed` at zero and, at order 1, where they are not free but the means
    of a continuous `multiplier` on the doubled boundary mesh, which is walked backwards where `reverse`.
    Given `vertex_labels`, cells of one label also share one unknown at each vertex.
    A cell lists its unknowns by row, facet and function, and then those of its vertices.
    """

    def __init__(
        self,
        mesh: Mesh,
        chosen: np.ndarray,
        rows: int,
        order: int,
        fixed: np.ndarray,
        multiplier: np.ndarray,
        reverse: np.ndarray | None = None,
        vertex_labels: np.ndarray | None = None,
    ) -> None:
        self.mesh, self.rows, self.order = mesh, rows, order
        self.functions = len(discontinuous(mesh.dimension - 1, order - 1))
        self.per_cell = (mesh.dimension + 1) * (rows * self.functions + (vertex_labels is not None))
        self.multiplier = chosen[:, None] & multiplier & (order == 1)
        facets, index = mesh.facets
        free = (chosen[:, None] & ~self.multiplier)[..., None] & ~np.atleast_3d(fixed)
        self._free_rows = np.broadcast_to(free, (*index.shape, rows))
        self._facet = np.full(index.shape, -1)
        self.groups: list[tuple[Entities, int]] = []  # to be given to a Numbering, whose numbers go to `bind`
        counts = self._free_rows.sum(axis=2)
        self._widths = range(rows, 0 if fixed.ndim == 3 else rows - 1, -1)
        for width in self._widths:  # facets with as many free rows make a group
            subset, places = facets.subset(index[counts == width])
            self._facet[counts == width] = places + sum(len(earlier) for earlier, _ in self.groups)
            self.groups.append((subset, width * self.functions))

        if order == 1:
            doubled = double(
                Facets.where(mesh, self.multiplier), False if reverse is None else reverse[self.multiplier]
            )
            # Bodies that touch at a point must not be pinned together there.
            nodes, self._nodes = Entities.named_in(mesh.comm, np.stack([doubled.nodes, doubled.branches], axis=-1))
            self.groups.append((nodes, rows))
            points, weights = quadrature.rule(1, 2)
            self._hats = doubled.hats(points).swapaxes(1, 2) @ (weights[:, None] * discontinuous(1, 1).tabulate(points))
            self._place = np.cumsum(self.multiplier).reshape(index.shape) - 1

        self._vertex = np.zeros((len(mesh), 0), int)
        if vertex_labels is not None:
            pairs = np.stack(np.broadcast_arrays(mesh.cells[chosen], vertex_labels[chosen, None]), axis=-1)
            pairs, place = unique_rows(pairs.reshape(-1, 2))
            self._vertex = np.zeros_like(mesh.cells)
            self._vertex[chosen] = place.reshape(-1, mesh.dimension + 1)
            keys = np.column_stack([mesh.vertex_ids[pairs[:, 0]], pairs[:, 1]])
            self.groups.append((Entities(mesh.comm, keys, mesh.vertices.holders[pairs[:, 0]] > 1), 1))

    def bind(self, numbers: list[np.ndarray]) -> None:
        """Takes what a Numbering made of `groups`."""
        self._numbers = numbers
        on_facets = numbers[: len(self._widths)]
        free = np.zeros((sum(map(len, on_facets)) + 1, self.rows), bool)  # the last is for facet -1
        free[self._facet] = self._free_rows
        self._on_facets = np.full((*free.shape, self.functions), -1)
        self._on_facets[free] = np.concatenate([own.reshape(-1, self.functions) for own in on_facets])

    def on(self, facets: Facets) -> FacetFunctions:
        """The traces or multipliers on these facets, as polynomials of degree `order`."""
        numbers = self._on_facets[self._facet[facets.cells, facets.sides]]
        element = discontinuous(self.mesh.dimension - 1, self.order)
        if self.order > 1:
            shape = self.functions, len(element)
            return FacetFunctions(numbers, np.broadcast_to(np.eye(*shape), (len(facets), *shape)), element)
        numbers = np.concatenate([numbers, np.full_like(numbers, -1)], axis=-1)
        coefficients = np.tile(np.diag([1.0, 0.0]), (len(facets), 1, 1))
        bound = self.multiplier[facets.cells, facets.sides]
        place = self._place[facets.cells[bound], facets.sides[bound]]
        numbers[bound] = self._numbers[len(self._widths)][self._nodes[place]].swapaxes(1, 2)
        coefficients[bound] = self._hats[place]
        return FacetFunctions(numbers, coefficients, element)

    def values(self, numbering: Numbering, vector: np.ndarray, facets: Facets) -> Field:
        """A solution on these facets, kept by cell: (cell, facet, row, polynomial[, column]). Collective."""
        functions = self.on(facets)
        values = np.einsum("fri...,fip->frp...", numbering.take(vector, functions.numbers), functions.coefficients)
        cells, place = np.unique(facets.cells, return_inverse=True)
        coefficients = np.zeros((len(cells), self.mesh.dimension + 1, *values.shape[1:]), vector.dtype)
        coefficients[place, facets.sides] = values
        return Field(cells, coefficients)

    def of_cells(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The numbers (cell, unknown); or, beside a multiplier, numbers and weights (cell, unknown, 2)."""
        sides = self.mesh.dimension + 1
        at_vertices = self._numbers[-1][self._vertex[cells], 0]
        if not self.multiplier[cells].any():
            on_facets = self._on_facets[self._facet[cells]].swapaxes(1, 2)
            return np.hstack([on_facets.reshape(len(cells), self.rows * sides * self.functions), at_vertices]), None
        functions = self.on(Facets(self.mesh, np.repeat(cells, sides), np.tile(np.arange(sides), len(cells))))
        numbers = functions.numbers.reshape(len(cells), sides, self.rows, 2).swapaxes(1, 2).reshape(len(cells), -1, 2)
        means = np.tile(functions.coefficients[..., 0].reshape(len(cells), sides, 2), (1, self.rows, 1))
        alone = np.stack([at_vertices, np.full_like(at_vertices, -1)], axis=-1)
        return np.hstack([numbers, alone]), np.hstack([means, alone >= 0])


def multiplier(values: Field, facets: Facets, points: FacetPoints) -> tuple[np.ndarray, np.ndarray]:
    """What `Traces.values` gave at order 1, and its derivative along `facets.tangents`, at points on the facets."""
    element, coefficients = discontinuous(1, 1), values[facets.cells][np.arange(len(facets)), facets.sides]
    slope = element.evaluate(coefficients, points.on_facet, 1)[:, 0] / facets.diameters
    return element.evaluate(coefficients, points.on_facet), slope


class CondensedCells:
    """Some cells of one material, reduced to their traces. Either all or none should touch a multiplier. Local."""

    def __init__(
        self,
        geometry: Geometry,
        traces: Traces,
        chosen: np.ndarray,
        condense: Callable[[Geometry, np.ndarray], Elimination],
    ) -> None:
        """`condense` is called with batches of the cells of the mask `chosen`, which is not empty."""
        self.cells = np.flatnonzero(chosen)
        self.numbers, self.weights = traces.of_cells(self.cells)
        count, size = self.numbers.shape[:2]
        self._batches: list[tuple[np.ndarray, Recovery]] = []
        for batch in geometry.batches(chosen, size * size):
            place, eliminated = np.searchsorted(self.cells, batch), condense(geometry, batch)
            if not self._batches:
                self.matrices = np.empty((count, size, size), eliminated.matrices.dtype)
                loads = eliminated.load_fluxes
                self.load_fluxes = None if loads is None else np.empty((count, *loads.shape[1:]), loads.dtype)
            self.matrices[place] = eliminated.matrices
            if self.load_fluxes is not None:
                self.load_fluxes[place] = eliminated.load_fluxes
            self._batches.append((place, eliminated.recovery))
        corners = geometry.mesh.cells[self.cells].T
        self.centres = geometry.mesh.positions.take(corners, axis=0).mean(axis=0)

    def blocks(self) -> Blocks:
        if self.weights is None:
            return Blocks(self.numbers, self.matrices, self.centres)
        numbers = self.numbers.reshape(len(self.cells), -1)
        matrices = np.einsum("cia,cij,cjb->ciajb", self.weights, self.matrices, self.weights)
        return Blocks(numbers, matrices.reshape(*numbers.shape, -1), self.centres)

    def right_side(self, added: np.ndarray | float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """Numbers and values for `Numbering.assemble`: the cells' loads, plus values (cell, unknown[, column])."""
        values = np.zeros(self.numbers.shape[:2]) + added if np.ndim(added) < 2 else np.asarray(added)
        if self.load_fluxes is not None:
            values = (values.T - self.load_fluxes.T).T
        return self.numbers, values if self.weights is None else np.einsum("cia,ci...->cia...", self.weights, values)

    def traces(self, values: np.ndarray) -> np.ndarray:
        """The cells' own traces (cell, unknown[, column]), from the entries of the solution at `numbers`."""
        return values if self.weights is None else np.einsum("cia,cia...->ci...", self.weights, values)

    def recover(self, traces: np.ndarray) -> np.ndarray:
        """The eliminated coefficients (cell, coefficient[, column]), from traces (cell, unknown[, column])."""
        block = traces.reshape(*traces.shape[:2], -1)
        fields = None
        for place, recovery in self._batches:
            part = recovery(block[place], partial(self._fluxes, place, block))
            if fields is None:
                fields = np.empty((len(block), *part.shape[1:]), part.dtype)
            fields[place] = part
        assert fields is not None
        return fields.reshape(*fields.shape[:2], *traces.shape[2:])

    def _fluxes(self, place: np.ndarray, traces: np.ndarray) -> np.ndarray:
        loads = None if self.load_fluxes is None else self.load_fluxes[place]
        return affine(self.matrices[place], loads, traces[place])
