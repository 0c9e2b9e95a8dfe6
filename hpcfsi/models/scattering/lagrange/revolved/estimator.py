"""The residuals of all harmonics of a response at once. In space their squares add, and so do those of the parities."""

import numpy as np

from hpcfsi.fem.fields import Field
from hpcfsi.fem.indicators import Estimate, Indicators
from hpcfsi.fem.mapping import FacetPoints
from hpcfsi.models.scattering.lagrange.residuals import Residuals
from hpcfsi.models.scattering.lagrange.revolved.calculus import circumference
from hpcfsi.models.scattering.lagrange.revolved.excitation import Harmonic
from hpcfsi.models.scattering.lagrange.revolved.response import Response
from hpcfsi.models.scattering.lagrange.revolved.sites import Density, Site
from hpcfsi.models.scattering.lagrange.revolved.solving import LoadedHarmonic
from hpcfsi.models.scattering.lagrange.revolved.synthesis import combined
from hpcfsi.models.scattering.lagrange.revolved.system import Assembly, shifts_at
from hpcfsi.models.scattering.setup.forces import relevance
from partition.boundary import Facets
from partition.communication import sum_everywhere


def estimate(response: Response, assembly: Assembly) -> Estimate:
    """Relative to the energy of the unknown fields. Of several loads, it is that of a random sum. Collective."""
    residuals, mesh = LoadedResiduals(response, assembly), assembly.spaces.mesh
    indicators = Indicators(mesh, ["residual"])
    weights = relevance(assembly.spaces)
    indicators.add("residual", slice(None), weights * residuals.error_energy())
    return indicators.estimate(2 / (mesh.comm.allreduce(weights @ residuals.energies) or 1))


class LoadedResiduals(Residuals):
    def __init__(self, response: Response, assembly: Assembly) -> None:
        """Collective."""
        excitation, harmonics = response.excitation, response.harmonics
        weights = list(map(_mixture, harmonics, response.mixings))
        fields = {}
        for name, field in response.fields.items():
            parts = [combined(part[name], own).coefficients for part, own in zip(response.parts, weights, strict=True)]
            fields[name] = Field(field.cells, np.concatenate(parts, axis=1))
        m = np.concatenate([np.full(len(own), harmonic.m) for harmonic, own in zip(harmonics, weights, strict=True)])
        at = excitation.at
        super().__init__(excitation.spaces, at, at.omega, shifts_at(excitation.spaces, at), fields, m[:, None, None])
        self.loads: dict[Site, Density] = {}
        for harmonic, own in zip(harmonics, weights, strict=True):
            for site, density in LoadedHarmonic(excitation, harmonic).mixed(own).items():
                if site in excitation.loaded.forces:  # which `relevance` leaves out
                    continue
                if site not in self.loads:
                    self.loads[site] = density.mapped(lambda part: np.zeros((len(m), *part.shape[1:]), complex))
                for whole, part in zip(self.loads[site], density, strict=True):
                    if whole is not None:
                        whole[m == harmonic.m] = part
        for harmonic in harmonics:
            self._add_modal_fluxes(assembly, harmonic.m, m == harmonic.m)

    def _add_modal_fluxes(self, assembly: Assembly, m: int, columns: np.ndarray) -> None:
        """What the exact condition and the ports add to their local parts."""
        for site, modes, excess in assembly.modal(self.at, m):
            psi = site.values(self.fields["psi"][site.cells][:, columns])
            amplitudes = sum_everywhere(self.spaces.mesh.comm, site.products(psi, modes))
            if site not in self.loads:
                self.loads[site] = Density(np.zeros((len(columns), *psi.shape[1:]), complex))
            self.loads[site].value[columns] = np.tensordot(amplitudes * excess, modes, 1)

    def load_inside(self, name: str, cells: np.ndarray) -> tuple[np.ndarray | float, np.ndarray | float]:
        force, flux = 0.0, 0.0
        for site, (value, gradient) in self.loads.items():
            if site.field == name and site.facets is None:
                force += _picked(value, site.cells, cells)
                flux += 0.0 if gradient is None else _picked(gradient, site.cells, cells)
        return force, flux

    def load_on(self, name: str, facets: Facets) -> np.ndarray | float:
        return sum(
            _picked(density.value, 3 * site.cells + site.facets.sides, 3 * facets.cells + facets.sides)
            for site, density in self.loads.items()
            if site.field == name and site.facets is not None
        )

    def load_around(self, name: str, points: FacetPoints) -> np.ndarray | float:
        if name == "u" or not self.at.problem.is_confined:
            return 0.0
        sides = [Facets(self.spaces.mesh, points.cells, np.full(len(points.cells), side)) for side in range(3)]
        shape = len(self.m), len(points.on_facet), len(points.cells)  # type: ignore[arg-type]
        return np.concatenate([np.broadcast_to(self.load_on(name, facets), shape) for facets in sides], axis=1)


def _mixture(harmonic: Harmonic, mixing: np.ndarray) -> np.ndarray:
    """Combinations (combination, column) that hold both parities. Those of a plane wave are alike, so one will do."""
    phases = np.exp(2j * np.pi * np.random.default_rng(harmonic.m).random(mixing.shape[1]))
    both = np.sqrt(circumference(harmonic.m)) * (mixing.swapaxes(1, 2) @ phases).T
    return both if harmonic.parities else both[:1] + 1j * both[1:]


def _picked(values: np.ndarray, keys: np.ndarray, wanted: np.ndarray) -> np.ndarray | float:
    """The values (..., key) of the wanted ones among ascending keys; zero for the others."""
    places = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    found = keys[places] == wanted if len(keys) else np.zeros(1, bool)
    return values[..., places] * found if found.any() else 0.0
