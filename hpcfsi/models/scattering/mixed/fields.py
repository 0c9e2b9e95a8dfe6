"""The fields of some states of one frequency, with all that is needed to evaluate them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from hpcfsi.fem.elements import discontinuous
from hpcfsi.fem.elimination import Elimination
from hpcfsi.fem.fields import Field, State
from hpcfsi.fem.mapping import FacetPoints, Points
from hpcfsi.fem.tensors import dot
from hpcfsi.fem.traces import multiplier
from hpcfsi.models.mixed_solid import MixedSolid, SolidFields
from hpcfsi.models.scattering.mixed.fluid import FluidFields, MixedFluid
from hpcfsi.models.scattering.mixed.spaces import Spaces
from hpcfsi.models.scattering.setup.frequency import AtFrequency
from hpcfsi.physics.sources import Incident
from partition.boundary import Facets

# The names of a state's fields, for the solid and for the fluid: the traces or multipliers along boundaries; and each
# cell's own traces, from which a state that lacks its inner fields recovers them.
BOUNDARY = DISPLACEMENT, PRESSURE = "boundary_displacement", "boundary_pressure"
TRACES = "solid_traces", "fluid_traces"


@dataclass
class Eliminations:
    """The last few that were made to recover fields. Output asks for one batch of cells in state after state."""

    kept: dict[tuple[float, bytes], Elimination] = field(default_factory=dict)

    def of(self, frequency: float, medium: MixedSolid | MixedFluid, spaces: Spaces, cells: np.ndarray) -> Elimination:
        if isinstance(medium, MixedFluid) and medium.load:
            return medium.condense(spaces.geometry, cells)
        key = frequency, cells.tobytes()
        elimination = self.kept.pop(key, None) or medium.condense(spaces.geometry, cells)
        self.kept = dict(list(self.kept.items())[-7:]) | {key: elimination}
        return elimination


class MixedFields:
    """Everything here is local. Values of the fluid begin with an axis of states; the solid has one at a time."""

    def __init__(
        self, spaces: Spaces, at: AtFrequency, states: Sequence[State], source: Incident, eliminations: Eliminations
    ) -> None:
        self.spaces = spaces
        self.at = at
        self.states = states
        self.source = source
        self.media = spaces.media(at, source)
        self.facet_element = discontinuous(spaces.mesh.dimension - 1, spaces.order)
        self._eliminations = eliminations

    def _coefficients(self, cells: np.ndarray) -> list[Mapping[str, Field]]:
        """The inner fields of each state, at least on these cells of one material."""
        spaces, medium = self.spaces, self.media[self.spaces.material[cells[0]]]
        if medium.shapes().keys() <= self.states[0].fields.keys():
            return [state.fields for state in self.states]
        cells, chosen = np.unique(cells), np.zeros(len(spaces.mesh), bool)
        chosen[cells] = True
        traces = np.stack([state.fields[TRACES[isinstance(medium, MixedFluid)]][cells] for state in self.states], -1)
        recovered = np.empty((len(cells), sum(map(np.prod, medium.shapes().values())), len(self.states)), complex)
        for batch in spaces.geometry.batches(chosen, traces.shape[1] ** 2 // 4 + 1):
            place = np.searchsorted(cells, batch)
            part = self._eliminations.of(self.at.frequency, medium, spaces, batch).recover(traces[place])
            recovered = recovered[:, : part.shape[1]]  # at order 1 the rotation is among the traces
            recovered[place] = part
        return [
            {name: Field(cells, values) for name, values in medium.unpack(*columns).items()}
            for columns in zip(np.moveaxis(recovered, 2, 0), np.moveaxis(traces, 2, 0), strict=True)
        ]

    def solids(self, cells: np.ndarray) -> list[SolidFields]:
        """The fields of each state, on cells that are all of one material."""
        solid = self.media[self.spaces.material[cells[0]]]
        assert isinstance(solid, MixedSolid)
        return [SolidFields(solid, self.spaces.geometry, cells, own) for own in self._coefficients(cells)]

    def fluid(self, cells: np.ndarray) -> FluidFields:
        """The same for a fluid. In reduced cells they lack the source's field."""
        fluid = self.media[self.spaces.material[cells[0]]]
        assert isinstance(fluid, MixedFluid)
        return FluidFields(fluid, self.spaces.geometry, cells, self._coefficients(cells))

    def batches(self, chosen: np.ndarray) -> Iterator[np.ndarray]:
        """The cells of a mask, in lots of one material."""
        dimension = self.spaces.mesh.dimension
        numbers = dimension**2 * len(discontinuous(dimension, self.spaces.order + 1))
        yield from self.spaces.batches(chosen & self.spaces.solid, 2 * numbers * len(self.states))
        yield from self.spaces.batches(chosen & self.spaces.fluid, numbers * len(self.states))

    def share_of_source(self, points: Points, shares: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The source's field and its gradient, times a share for each cell: by default, what the unknown lacks."""
        shares = self.spaces.reduced[points.cells] if shares is None else shares
        if not (where := shares != 0).any():
            return np.zeros((1, 1, 1)), np.zeros((1, self.spaces.mesh.dimension, 1, 1))
        if where.all():
            pressure, gradient = self.source(points.x)
            return (pressure, gradient) if (shares == 1).all() else (shares * pressure, shares * gradient)
        pressure = np.zeros((len(self.source), *points.x.shape[1:]), complex)
        gradient = np.zeros((len(self.source), *points.x.shape), complex)
        pressure[..., where], gradient[..., where] = self.source(points.x[..., where])
        return shares * pressure, shares * gradient

    def traces(self, facets: Facets, name: str) -> np.ndarray:
        """The coefficients (facet, state and row, polynomial) of the DISPLACEMENT or the PRESSURE."""
        places = np.searchsorted(self.states[0].fields[name].cells, facets.cells), facets.sides
        return np.concatenate([state.fields[name].coefficients[places] for state in self.states], axis=1)

    def multiplier(self, facets: Facets, points: FacetPoints, name: str) -> tuple[np.ndarray, np.ndarray]:
        """phi and d phi / ds along `facets.tangents`, at order 1, of the first state."""
        return multiplier(self.states[0].fields[name], facets, points)

    def lifted_traces(self, facets: Facets, name: str) -> np.ndarray:
        """The best values of the same that the cells know: the multiplier at order 1, and else those of u* or p*."""
        spaces, values = self.spaces, self.traces(facets, name)
        for _, chosen in spaces.by_material(facets.cells) if spaces.order > 1 else ():
            own = facets[chosen]
            points = spaces.on(own)
            if name == DISPLACEMENT:
                lifted = np.concatenate([solid.lifted_displacement(points) for solid in self.solids(own.cells)])
            else:
                offset = self.share_of_source(points, spaces.offset[own.cells, own.sides])[0]
                lifted = self.fluid(own.cells).lifted_pressure(points) + offset
            table = points.reference_weights * self.facet_element.tabulate(points.on_facet)
            values[chosen] = lifted.transpose(2, 0, 1) @ table
        return values

    def best_traces(self, facets: Facets) -> np.ndarray:
        """The traces of the pressure, with the highest degree from p*."""
        values, spaces = self.lifted_traces(facets, PRESSURE), self.spaces
        known = slice(len(discontinuous(spaces.mesh.dimension - 1, spaces.order - 1)))
        values[..., known] = self.traces(facets, PRESSURE)[..., known]
        return values

    def on_facets(
        self, facets: Facets, points: FacetPoints, traces: np.ndarray, less: np.ndarray | bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """The pressure from these coefficients, and its outward derivative: whole, or `less` the source's field."""
        spaces = self.spaces
        pressure = self.facet_element.evaluate(traces, points.on_facet)
        derivative = np.zeros_like(pressure)
        for _, chosen in spaces.by_material(facets.cells):
            own = points if chosen.all() else spaces.geometry.on(facets[chosen], *_rule_of(points, chosen))
            derivative[..., chosen] = dot(self.fluid(own.cells).gradient(own), own.normal)
        lacking, reduced = (
            1.0 * mask - less for mask in (spaces.lacking[facets.cells, facets.sides], spaces.reduced[facets.cells])
        )
        value, gradient = self.share_of_source(points, (lacking != 0) | (reduced != 0))
        return pressure + lacking * value, derivative + reduced * dot(gradient, points.normal)

    def sample(self, points: Points, with_velocity: bool = False) -> dict[str, np.ndarray]:
        """The lifted fields (state, component..., point, cell) in cells of one medium."""
        result: dict[str, np.ndarray] = {}
        for _, chosen in self.spaces.by_material(points.cells):
            cells = points.cells[chosen]
            reference = points.reference if points.reference.ndim == 2 else points.reference[:, chosen]
            own = points if chosen.all() else self.spaces.geometry.at(cells, reference)
            fields = self._sample_solid(own) if self.spaces.solid[cells[0]] else self._sample_fluid(own, with_velocity)
            for name, values in fields.items():
                result.setdefault(name, np.empty((*values.shape[:-1], len(chosen)), values.dtype))[..., chosen] = values
        return result

    def _sample_solid(self, points: Points) -> dict[str, np.ndarray]:
        samples = [solid.sample(points) for solid in self.solids(points.cells)]
        return {name: np.array([sample[name] for sample in samples]) for name in samples[0]}

    def _sample_fluid(self, points: Points, with_velocity: bool) -> dict[str, np.ndarray]:
        fluid, reduced, lit = self.fluid(points.cells), self.spaces.reduced[points.cells], self.spaces.lit[points.cells]
        unknown, (source, gradient) = fluid.lifted_pressure(points), self.share_of_source(points, reduced | lit)
        fields = {
            "pressure": unknown + reduced * source,
            "scattered_pressure": unknown + (1.0 * reduced - lit) * source,
        }
        if with_velocity:
            fields["velocity"] = fluid.fluid.law.velocity(fluid.gradient(points) + reduced * gradient)
        return fields


def _rule_of(points: FacetPoints, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rule on the reference facet, for some of the facets."""
    if points.on_facet.ndim == 2:
        return points.on_facet, points.reference_weights
    return points.on_facet[:, chosen], np.broadcast_to(points.reference_weights, points.on_facet.shape[:2])[:, chosen]
