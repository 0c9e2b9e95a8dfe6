"""The exact series for a wave along the x axis that meets concentric cylinders or spheres.

It shares no code with the solver, and takes materials as the tables of a case file. Harmonic n has the angular
factor T = cos(n t) or P_n(cos t). In a solid u_r = U(r) T and u_t = V(r) T', from a pressure and a shear potential.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special


@dataclass
class Series:
    dimension: int
    frequency: complex
    materials: list[dict]  # from the inside out; the last is the outer fluid
    radii: list[float]  # between them
    hollow: float = 0.0  # the radius of an empty core
    wall: str | complex = "free"  # of that: "free", "clamped", "rigid", "pressure_release" or an impedance
    first_order_at: float | None = None  # the radius of the first-order condition; None for unbounded fluid
    source_at: float | None = None  # a point source at (source_at, 0), in place of the plane wave
    orders: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self.omega = 2 * np.pi * self.frequency
        self.wavenumber = self._waves(len(self.radii))[0][1]
        size = abs(self.wavenumber) * (self.first_order_at or max([self.hollow, *self.radii]))
        self.orders = np.arange(int(size + 6 * size ** (1 / 3)) + (30 if self.source_at else 8))
        self.angular = self.orders * (self.orders + self.dimension - 2)

    def _is_solid(self, layer: int) -> bool:
        return "sound_speed" not in self.materials[layer]

    def _lame(self, layer: int) -> tuple[complex, complex]:
        table = self.materials[layer]
        if "young" in table:
            mu = table["young"] / (2 + 2 * table["poisson"])
            pair = 2 * mu * table["poisson"] / (1 - 2 * table["poisson"]), mu
        else:
            mu = table["density"] * table["shear_speed"] ** 2
            pair = table["density"] * table["longitudinal_speed"] ** 2 - 2 * mu, mu
        return tuple(value * (1 - 1j * table.get("loss_factor", 0)) for value in pair)

    def _waves(self, layer: int) -> list[tuple[str, complex, bool]]:
        """The kind and wavenumber of each unknown wave in a layer, and whether it is outgoing or regular."""
        table = self.materials[layer]
        if self._is_solid(layer):
            lame_lambda, mu = self._lame(layer)
            moduli = {"pressure": lame_lambda + 2 * mu, "shear": mu}
        else:
            moduli = {"sound": table["density"] * table["sound_speed"] ** 2 * (1 - 1j * table.get("loss_factor", 0))}
        forms = [True] * bool(layer or self.hollow) + [False] * bool(layer < len(self.radii) or self.first_order_at)
        return [
            (kind, self.omega * (table["density"] / m) ** 0.5, form) for kind, m in moduli.items() for form in forms
        ]

    def _profile(self, kind: str, k: complex, outgoing: bool, r: np.ndarray) -> np.ndarray:
        """(U, U', V, V') of an elastic wave, or (p, p', 0, 0) of sound: (4, place, harmonic)."""
        r, n, extra = np.reshape(r, (-1, 1)), self.orders, self.dimension - 2
        bessel, factor = special.hankel1 if outgoing else special.jv, (np.pi / (2 * k * r)) ** (extra / 2)
        z = factor * bessel(n + extra / 2, k * r)
        slope = n / r * z - k * factor * bessel(n + 1 + extra / 2, k * r)
        bend = (self.angular / r**2 - k**2) * z - (extra + 1) * slope / r
        over_r, slope_over_r = z / r, slope / r - z / r**2
        if kind == "sound":
            return np.array([z, slope, 0 * z, 0 * z])
        if kind == "pressure":
            return np.array([slope, bend, over_r, slope_over_r])
        return np.array(
            [self.angular * over_r, self.angular * slope_over_r, slope + extra * over_r, bend + extra * slope_over_r]
        )

    def _state(self, layer: int, wave: tuple[str, complex, bool], r: float) -> np.ndarray:
        """u_r, u_t, sigma_rr and sigma_rt of one wave: (4, harmonic)."""
        u, du, v, dv = self._profile(*wave, np.array(r))[:, 0]
        if wave[0] == "sound":
            return np.array([du / (self.materials[layer]["density"] * self.omega**2), v, -u, v])
        lame_lambda, mu = self._lame(layer)
        divergence = du + ((self.dimension - 1) * u - self.angular * v) / r
        return np.array([u, v, lame_lambda * divergence + 2 * mu * du, mu * (dv + (u - v) / r)])

    def _conditions(self) -> list[tuple[float, dict[int, np.ndarray]]]:
        """For each equation its radius and, by layer, the weights of the four entries of `_state`."""
        unit, found = np.eye(4), []
        if self.hollow:
            named = {"free": unit[2:], "clamped": unit[:2], "rigid": unit[:1], "pressure_release": unit[2:3]}
            rows = named[self.wall] if isinstance(self.wall, str) else [unit[2] + 1j * self.omega * self.wall * unit[0]]
            found += [(self.hollow, {0: row}) for row in rows]
        for inner, radius in enumerate(self.radii):
            solids = self._is_solid(inner) + self._is_solid(inner + 1)
            found += [
                (radius, {inner: row, inner + 1: -row}) for row in unit[[[0, 2], [0, 2, 3], [0, 1, 2, 3]][solids]]
            ]
        if self.first_order_at:
            row = self.materials[-1]["density"] * self.omega**2 * unit[0] + 1j * self.wavenumber * unit[2]
            found.append((self.first_order_at, {len(self.radii): row}))
        return found

    @cached_property
    def _unknowns(self) -> list[tuple[int, tuple[str, complex, bool]]]:
        return [(layer, wave) for layer in range(len(self.materials)) for wave in self._waves(layer)]

    def matrices(self) -> np.ndarray:
        """The equations of each harmonic, (harmonic, equation, wave). They are singular at the resonances."""
        return np.array([self._column(layer, wave) for layer, wave in self._unknowns]).T

    def _column(self, layer: int, wave: tuple[str, complex, bool]) -> list[np.ndarray]:
        return [
            w[layer] @ self._state(layer, wave, r) if layer in w else 0j * self.orders for r, w in self._conditions()
        ]

    @cached_property
    def _amplitudes(self) -> np.ndarray:
        n, k = self.orders, self.wavenumber
        incident = (np.minimum(n + 1, 2) if self.dimension == 2 else 2 * n + 1) * 1j**n
        if self.source_at:
            outgoing = self._profile("sound", k, True, np.array(abs(self.source_at)))[0, 0]
            incident = abs(incident) * np.sign(self.source_at) ** n * outgoing * (1j * k) ** (self.dimension - 2)
        right = -np.array(self._column(len(self.radii), ("sound", k, False))).T * incident[:, None]
        if self.first_order_at:
            right[:, -1] = 0
        matrices = self.matrices()
        columns = np.abs(matrices).max(axis=1, keepdims=True)
        rows = np.abs(matrices / columns).max(axis=2, keepdims=True)
        return np.linalg.solve(matrices / columns / rows, right[..., None] / rows)[..., 0] / columns[:, 0]

    def _radial(self, layer: int, r: np.ndarray) -> np.ndarray:
        """The sum of the layer's profiles. Many places are interpolated from few, which is far quicker."""
        count = 40 + int(np.ptp(r) * max(abs(k) for _, k, _ in self._waves(layer)))
        if len(r) > 2 * count and np.ptp(r) > 1e-9 * r.max():
            nodes, middle, half = chebyshev.chebpts1(count), (r.max() + r.min()) / 2, np.ptp(r) / 2
            inverse = np.linalg.inv(chebyshev.chebvander(nodes, count - 1))
            return chebyshev.chebvander((r - middle) / half, count - 1) @ (
                inverse @ self._radial(layer, middle + half * nodes)
            )
        pairs = zip(self._unknowns, self._amplitudes.T, strict=True)
        return sum(amplitude * self._profile(*wave, r) for (own, wave), amplitude in pairs if own == layer)

    def _polar(self, x: np.ndarray, solid: bool) -> tuple:
        """The nearest layer of this kind, its profiles, T, T', T'', r, and the unit vectors of r and t."""
        x = x.reshape(self.dimension, -1)
        r, off_axis = np.maximum(np.linalg.norm(x, axis=0), 1e-9), np.linalg.norm(x[1:], axis=0)
        t, sideways = np.arctan2(off_axis, x[0]).clip(1e-9, np.pi - 1e-9), x[1:] / np.maximum(off_axis, 1e-300)
        bounds = np.array([self.hollow, *self.radii, np.inf])
        gaps = np.maximum(bounds[:-1, None] - r, r - bounds[1:, None])
        layers = np.where([[self._is_solid(i) == solid] for i in range(len(gaps))], gaps, np.inf).argmin(axis=0)
        profiles = np.zeros((4, len(r), len(self.orders)), complex)
        for layer in np.unique(layers):
            profiles[:, layers == layer] = self._radial(layer, r[layers == layer])
        if self.dimension == 2:
            factor, slope = np.cos(self.orders * t[:, None]), -self.orders * np.sin(self.orders * t[:, None])
        else:
            factor = np.polynomial.legendre.legvander(np.cos(t), self.orders[-1])
            slope = -np.sin(t)[:, None] * (factor[:, :-1] @ np.polynomial.legendre.legder(np.eye(len(self.orders))))
        bend = -self.angular * factor - (self.dimension - 2) * slope / np.tan(t)[:, None]
        return layers, profiles, factor, slope, bend, r, x / r, np.vstack([-np.sin(t), np.cos(t) * sideways])

    def pressure(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The whole pressure and its gradient at places (axis, ...)."""
        x = np.asarray(x, float)
        layers, (p, dp, _, _), factor, slope, _, r, radial, angular = self._polar(x, solid=False)
        incident, gradient = (part * (layers == len(self.radii)) for part in self._incident(x.reshape(len(x), -1)))
        gradient += (dp * factor).sum(axis=1) * radial + (p * slope).sum(axis=1) / r * angular
        return (incident + (p * factor).sum(axis=1)).reshape(x.shape[1:]), gradient.reshape(x.shape)

    def _incident(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        k, axis = self.wavenumber, np.eye(self.dimension)[:, :1]
        if not self.source_at:
            return np.exp(1j * k * x[0]), 1j * k * np.exp(1j * k * x[0]) * axis
        offset = x - self.source_at * axis
        r = np.linalg.norm(offset, axis=0)
        if self.dimension == 2:
            return special.hankel1(0, k * r), -k * special.hankel1(1, k * r) * offset / r
        return np.exp(1j * k * r) / r, (1j * k - 1 / r) * np.exp(1j * k * r) / r**2 * offset

    def displacement(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The displacement and its gradient at places (axis, ...)."""
        x = np.asarray(x, float)
        _, (u, du, v, dv), factor, slope, bend, r, radial, angular = self._polar(x, solid=True)
        rr, tt, rt, tr = (
            radial[:, None] * radial,
            angular[:, None] * angular,
            radial[:, None] * angular,
            angular[:, None] * radial,
        )
        gradient = (du * factor).sum(axis=1) * rr + (dv * slope).sum(axis=1) * tr
        gradient += ((u * factor + v * bend).sum(axis=1) * tt + ((u - v) * slope).sum(axis=1) * rt) / r
        if self.dimension == 3:
            hoop = (u * factor - v * (self.angular * factor + bend)).sum(axis=1) / r
            gradient += hoop * (np.eye(3)[..., None] - rr - tt)
        value = (u * factor).sum(axis=1) * radial + (v * slope).sum(axis=1) * angular
        return value.reshape(x.shape), gradient.reshape(len(x), *x.shape)

    def stress(self, x: np.ndarray) -> np.ndarray:
        """The stress (3, 3, place) at places (axis, place) in the solids."""
        gradient = np.pad(self.displacement(x)[1], [(0, 3 - self.dimension)] * 2 + [(0, 0)])
        lame_lambda, mu = np.transpose([self._lame(layer) for layer in self._polar(x, solid=True)[0]])
        dilatation = np.trace(gradient) * np.eye(3)[..., None]
        return lame_lambda * dilatation + mu * (gradient + gradient.swapaxes(0, 1))

    def far_field(self, degrees: np.ndarray) -> np.ndarray:
        """F at these angles from the x axis, in unbounded fluid."""
        t, k, n = np.radians(np.atleast_1d(degrees))[:, None], self.wavenumber, self.orders
        outgoing = self._amplitudes[:, -1] * (-1j) ** n
        if self.dimension == 2:
            return np.cos(n * t) @ outgoing * np.sqrt(2 / (np.pi * k)) * np.exp(-0.25j * np.pi)
        return special.eval_legendre(n, np.cos(t)) @ outgoing / (1j * k)
