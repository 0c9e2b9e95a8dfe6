"""The solution of one frequency as it is stored, and what follows from it beyond the mesh."""

from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from itertools import pairwise

import numpy as np

from hpcfsi.fem.fields import Field, State
from hpcfsi.models.scattering.lagrange.revolved.calculus import circumference, turn
from hpcfsi.models.scattering.lagrange.revolved.excitation import Excitation, Harmonic
from hpcfsi.models.scattering.lagrange.revolved.incidence import Given
from hpcfsi.models.scattering.lagrange.revolved.plane_waves import parities, polar_angles
from hpcfsi.models.scattering.lagrange.revolved.ports import PortSite
from hpcfsi.models.scattering.lagrange.revolved.sites import Site
from hpcfsi.models.scattering.lagrange.revolved.solving import LoadedHarmonic, Summary
from hpcfsi.models.scattering.lagrange.revolved.synthesis import Synthesis
from hpcfsi.physics.mirrors import images
from hpcfsi.physics.sources import Incident

RINGS_AT_ONCE = 9  # beyond the mesh; each needs a point source's values all round the body, and a gradient needs three
STEP = 1e-6  # radians of the wave, for the differences that give that gradient


def as_state(frequency: float, harmonics: Sequence[Harmonic], fields: Mapping[str, Field], **scalars: float) -> State:
    """The fields have the columns of these harmonics side by side, and the scalars say what each stands for."""
    for harmonic in harmonics:
        scalars[f"parities {harmonic.m}"] = harmonic.parities
        scalars |= {f"angle {harmonic.m} {place}": angle for place, angle in enumerate(harmonic.angles.tolist())}
    return State({"frequency": frequency}, fields, scalars)


def by_harmonic(fields: Mapping[str, Field], harmonics: Sequence[Harmonic]) -> list[dict[str, Field]]:
    """Views of the columns of each."""
    ends = np.cumsum([0, *map(len, harmonics)])
    return [
        {name: Field(own.cells, own.coefficients[:, start:end]) for name, own in fields.items()}
        for start, end in pairwise(ends)
    ]


def harmonics_of(state: State) -> list[Harmonic]:
    angles: dict[int, dict[int, float]] = {
        int(key.split()[1]): {} for key in state.scalars if key.startswith("parities")
    }
    for key, angle in state.scalars.items():
        if key.startswith("angle"):
            m, place = map(int, key.split()[1:])
            angles[m][place] = angle
    return [
        Harmonic(m, np.array([own[place] for place in sorted(own)]), int(state.scalars[f"parities {m}"]))
        for m, own in sorted(angles.items())
    ]


class Response:
    """Methods are local unless they say otherwise."""

    def __init__(self, excitation: Excitation, state: State) -> None:
        self.excitation = excitation
        self.at = excitation.at
        self.fields = state.fields
        self.harmonics = harmonics_of(state)
        self.mixings = [excitation.mixing(harmonic) for harmonic in self.harmonics]  # each (column, load, parity)

    @cached_property
    def synthesis(self) -> Synthesis:
        m = np.concatenate([np.full(len(harmonic), harmonic.m) for harmonic in self.harmonics])
        return Synthesis(self.excitation.spaces, self.fields, m, np.concatenate(self.mixings))

    @cached_property
    def parts(self) -> list[dict[str, Field]]:
        """The fields of each harmonic."""
        return by_harmonic(self.fields, self.harmonics)

    @property
    def _factor(self) -> complex:
        assert self.at.outer
        return self.at.outer.density * self.at.omega**2 / 2

    def _amplitudes(self, summary: Summary, angles: np.ndarray) -> np.ndarray:
        """A harmonic of F (angle, column), against waves that travel to these polar angles."""
        weights = self.excitation.waves.mixing(summary.harmonic.m, summary.receivers, angles)
        return self._factor * weights.T @ summary.echoes

    def _radiating(self, summaries: Sequence[Summary]) -> list[tuple[Summary, np.ndarray]]:
        return [pair for pair in zip(summaries, self.mixings, strict=True) if len(pair[0].receivers)]

    def far_field(
        self, summaries: Sequence[Summary], directions: np.ndarray, loads: list[int] | slice = np.s_[:]
    ) -> np.ndarray:
        """F (load, direction)."""
        angles, places = polar_angles(-directions)
        total = np.zeros((self.at.problem.load_count, len(directions)), complex)[loads]
        for summary, mixing in self._radiating(summaries):
            amplitudes = self._amplitudes(summary, angles)[places].T
            for own, turns in zip(mixing[:, loads].T, parities(summary.harmonic.m, -directions).T, strict=True):
                if own.any():
                    total += np.ascontiguousarray(own) @ (amplitudes * turns)
        return total

    def backscatter(self, summaries: Sequence[Summary]) -> np.ndarray:
        excitation, total = self.excitation, np.zeros(self.at.problem.load_count, complex)
        for summary, mixing in self._radiating(summaries):
            amplitudes = self._amplitudes(summary, excitation.angles)[excitation.angle_of_load]
            turns = parities(summary.harmonic.m, self.at.problem.directions)
            total += (np.einsum("lk,klp->lp", amplitudes, mixing) * turns).sum(axis=1)
        return total

    def far_power(self, summaries: Sequence[Summary]) -> np.ndarray:
        """The integral of |F|^2 / (2 rho c) over the directions that the mesh faces, for each load."""
        assert self.at.outer
        heights, weights = _gauss(self.excitation.waves.degree)
        total = np.zeros(self.at.problem.load_count)
        for summary, mixing in self._radiating(summaries):
            amplitudes = self._amplitudes(summary, np.arccos(heights))
            total += _for_each_load(summary.harmonic.m, (amplitudes.conj().T * weights) @ amplitudes, mixing)
        return total / (2 * self.at.outer.impedance.real) / (2 if self.excitation.mirror else 1)

    def power(self, forms: Sequence[np.ndarray]) -> np.ndarray:
        """For each load, from a form of each harmonic's summary."""
        parts = zip(self.harmonics, forms, self.mixings, strict=True)
        shares = [_for_each_load(harmonic.m, form, mixing) for harmonic, form, mixing in parts if form.any()]
        return self.at.omega / 2 * sum(shares, np.zeros(self.at.problem.load_count))

    def outgoing(self, site: PortSite) -> np.ndarray:
        """The amplitudes (load, mode) of a port's modes, incoming ones too, as `Port` lists them. Collective."""
        excitation, port = self.excitation, site.port
        shape = self.at.problem.load_count, 2
        found = {m: np.zeros((*shape, len(port.travelling(m))), complex) for m in port.harmonics}
        for harmonic, fields, mixing in zip(self.harmonics, self.parts, self.mixings, strict=True):
            if (m := harmonic.m) in found:
                pressure = self.at.omega * site.values(fields["psi"][site.cells] + 0j)
                if excitation.is_lit and not excitation.problem.is_confined:
                    pressure += excitation.loaded.source.cut(site, excitation.given(harmonic, site))[0]
                amplitudes = site.amplitudes(m, pressure)[:, : found[m].shape[2]]
                found[m] = np.sqrt(circumference(m)) * np.tensordot(mixing, amplitudes, (0, 0))
        return np.hstack([own[:, parity] for m, own in found.items() for parity in range(1 + (m > 0))])

    def scattered_beyond(self, x: np.ndarray, with_gradient: bool) -> np.ndarray:
        """The scattered pressure and perhaps its gradient (load, 1 or 4, place), in the open fluid. Collective."""
        assert self.at.outer
        rings, places = np.unique(np.array([np.hypot(*x[:2]), 0 * x[0], x[2]]).T, axis=0, return_inverse=True)
        step = STEP * min(1 / abs(self.at.outer.wavenumber), self.at.problem.outside.rim_width)
        steps = step * np.array([[0, 0, 0], [1, 0, 0], [0, 0, 1]])[: 3 if with_gradient else 1]
        moved = (rings[:, None] + steps).reshape(-1, 3)
        loaded = [LoadedHarmonic(self.excitation, harmonic) for harmonic in self.harmonics] if len(rings) else []
        lots = [self._on_rings(loaded, moved[first:][:RINGS_AT_ONCE]) for first in range(0, len(moved), RINGS_AT_ONCE)]
        total = np.zeros((self.at.problem.load_count, 1 + 3 * with_gradient, x.shape[1]), complex)
        radii = np.hypot(*x[:2]) + step
        for harmonic, mixing, pieces in zip(self.harmonics, self.mixings, zip(*lots, strict=True), strict=False):
            brackets = np.concatenate(pieces).reshape(len(rings), len(steps), -1)[places.ravel()]
            even, odd = np.tensordot(brackets, mixing, 1).T * (self._factor * circumference(harmonic.m) / (2 * np.pi))
            cos, sin = parities(harmonic.m, x.T).T
            values = even * cos + odd * sin
            total[:, 0] += values[:, 0]
            if with_gradient:
                total[:, 1::2] += (values[:, 1:] - values[:, :1]) / step
                total[:, 2] += harmonic.m * (odd * cos - even * sin)[:, 1] / radii
        if with_gradient:
            total[:, 1:] = np.einsum("abp,lbp->lap", turn(np.arctan2(x[1], x[0])), total[:, 1:])
        return total

    def _on_rings(self, loaded: list[LoadedHarmonic], rings: np.ndarray) -> list[np.ndarray]:
        """For each harmonic, the bracket (ring, column) with point sources at the azimuth 0."""
        assert self.at.outer
        vectors, signs = images(self.at.problem.outside.mirrors, rings, are_places=True)
        sources = Incident(self.at.outer.wavenumber, vectors, np.outer(signs, np.ones(len(rings))), is_plane=False)
        least = 8 + self.harmonics[-1].m
        counts = tuple(least * factor for factor in (1, 2, 4, 8) if factor == 1 or least * factor < 300)
        series = cache(lambda site: self.excitation.series(sources, site, counts))

        def bracket(harmonic: LoadedHarmonic, fields: dict[str, Field]) -> np.ndarray:
            def receivers(site: Site) -> Given:
                even = series(site).harmonic(harmonic.harmonic.m)[0]
                return even[:, 0], even[:, 1:]

            return harmonic.echoes(fields, receivers, len(rings))

        return list(map(bracket, loaded, self.parts))


_gauss = cache(np.polynomial.legendre.leggauss)


def _for_each_load(m: int, form: np.ndarray, mixing: np.ndarray) -> np.ndarray:
    return circumference(m) * (mixing.conj() * np.tensordot(form, mixing, 1)).real.sum(axis=(0, 2))
