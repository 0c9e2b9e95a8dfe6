"""One state of a solution, with all that is needed to evaluate it."""

from collections.abc import Iterator

import numpy as np

from hpcfsi.fem.elements import discontinuous
from hpcfsi.fem.fields import State
from hpcfsi.fem.mapping import FacetPoints, Points
from hpcfsi.fem.tensors import dot
from hpcfsi.fem.traces import multiplier
from hpcfsi.models.mixed_solid import MixedSolid, SolidFields
from hpcfsi.models.scattering.discretisation import Discretisation
from hpcfsi.models.scattering.fluid import FluidFields, MixedFluid
from hpcfsi.models.scattering.tone import Tone
from partition.boundary import Facets

DISPLACEMENT, PRESSURE = "boundary_displacement", "boundary_pressure"  # the fields of traces along boundaries
REFERENCE_PRESSURE = 1e-6  # Pa, as is usual under water


class Answer:
    """Local, once the discretisation has been prepared."""

    def __init__(self, spaces: Discretisation, state: State) -> None:
        self.spaces, self.fields = spaces, state.fields
        self.tone = Tone(spaces.setting, state.labels["frequency"])
        self.load = next(load for load in self.tone.loads if load.labels.items() <= state.labels.items())
        self.media = spaces.media(self.tone)
        self.facet_element = discontinuous(spaces.setting.dimension - 1, spaces.setting.order)

    def solid(self, cells: np.ndarray) -> SolidFields:
        """The fields of cells that are all of one material."""
        solid = self.media[self.spaces.material[cells[0]]]
        assert isinstance(solid, MixedSolid)
        return SolidFields(solid, self.spaces.geometry, cells, self.fields)

    def fluid(self, cells: np.ndarray) -> FluidFields:
        """The same for a fluid. In reduced cells they lack `source`."""
        fluid = self.media[self.spaces.material[cells[0]]]
        assert isinstance(fluid, MixedFluid)
        return FluidFields(fluid, self.spaces.geometry, cells, self.fields)

    def batches(self, chosen: np.ndarray) -> Iterator[np.ndarray]:
        """The cells of a mask, in lots of one material."""
        spaces, setting = self.spaces, self.spaces.setting
        numbers = setting.dimension**2 * len(discontinuous(setting.dimension, setting.order + 1))
        for index in np.flatnonzero(np.bincount(spaces.material[chosen])):
            in_solid = index < len(setting.solids)
            yield from spaces.geometry.batches(chosen & (spaces.material == index), numbers * (1 + in_solid))

    def source(self, points: Points, where: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """What the pressure and its gradient lack in reduced cells, or in the cells flagged `where`."""
        where = self.spaces.reduced[points.cells] if where is None else where
        if not where.any():
            return np.zeros((1, 1)), np.zeros((1, 1, 1))
        pressure, gradient = np.zeros(points.x.shape[1:], complex), np.zeros(points.x.shape, complex)
        pressure[:, where], gradient[..., where] = self.load.source(points.x[..., where])
        return pressure, gradient

    def traces(self, facets: Facets, name: str) -> np.ndarray:
        """The coefficients (facet, row, polynomial) of the DISPLACEMENT or the PRESSURE."""
        return self.fields[name][facets.cells][np.arange(len(facets)), facets.sides]

    def multiplier(self, facets: Facets, points: FacetPoints, name: str) -> tuple[np.ndarray, np.ndarray]:
        """phi and d phi / ds along `facets.tangents`, at order 1."""
        return multiplier(self.fields[name], facets, points)

    def lifted_traces(self, facets: Facets, name: str) -> np.ndarray:
        """The same for the best values that the cells know: the multiplier at order 1, and else u* or p*."""
        values = self.traces(facets, name)
        for _, chosen in self.spaces.by_material(facets.cells) if self.spaces.setting.order > 1 else ():
            points = self.spaces.on(facets[chosen])
            if name == DISPLACEMENT:
                lifted = self.solid(points.cells).lifted_displacement(points)
            else:
                lifted = (self.fluid(points.cells).lifted_pressure(points) + self.source(points)[0])[None]
            table = points.reference_weights * self.facet_element.tabulate(points.on_facet)
            values[chosen] = lifted.transpose(2, 0, 1) @ table
        return values

    def on_facets(self, facets: Facets, points: FacetPoints) -> tuple[np.ndarray, np.ndarray]:
        """The whole pressure and its outward derivative. The pressure is the trace, with the highest degree of p*."""
        values, setting = self.lifted_traces(facets, PRESSURE), self.spaces.setting
        known = slice(len(discontinuous(setting.dimension - 1, setting.order - 1)))
        values[..., known] = self.traces(facets, PRESSURE)[..., known]
        return self.facet_element.evaluate(values[:, 0], points.on_facet), self.outward_derivative(facets, points)

    def outward_derivative(self, facets: Facets, points: FacetPoints) -> np.ndarray:
        """Of the whole pressure, on boundaries of the true fluid, where it does not depend on the material."""
        if not len(facets):
            return np.zeros(points.x.shape[1:], complex)
        return dot(self.fluid(facets.cells).gradient(points) + self.source(points)[1], points.normal)

    def sample(self, points: Points) -> dict[str, np.ndarray]:
        """The lifted fields in cells of one medium."""
        result: dict[str, np.ndarray] = {}
        for _, chosen in self.spaces.by_material(points.cells):
            cells = points.cells[chosen]
            reference = points.reference if points.reference.ndim == 2 else points.reference[:, chosen]
            own = points if chosen.all() else self.spaces.geometry.at(cells, reference)
            fields = self._sample_fluid(own) if self.spaces.fluid[cells[0]] else self.solid(cells).sample(own)
            for name, values in fields.items():
                result.setdefault(name, np.empty((*values.shape[:-1], len(chosen)), values.dtype))[..., chosen] = values
        return result

    def _sample_fluid(self, points: Points) -> dict[str, np.ndarray]:
        pressure = self.fluid(points.cells).lifted_pressure(points) + self.source(points)[0]
        return pressure_fields(pressure, self.load.incident(points.x)[0] * self.spaces.open[points.cells])


def pressure_fields(pressure: np.ndarray, incident: np.ndarray) -> dict[str, np.ndarray]:
    root_mean_square = np.maximum(np.abs(pressure) / np.sqrt(2), 1e-20 * REFERENCE_PRESSURE)
    return {
        "pressure": pressure,
        "scattered_pressure": pressure - incident,
        "sound_pressure_level": 20 * np.log10(root_mean_square / REFERENCE_PRESSURE),
    }
