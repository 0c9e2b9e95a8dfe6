"""The results on named surfaces of the fluid, from the pressure and the normal velocity at points of them."""

from collections.abc import Sequence

import numpy as np

from hpcfsi.columns import Columns
from hpcfsi.models.scattering.setup.surfaces import SurfaceRule
from hpcfsi.physics.mirrors import Mirror, images
from hpcfsi.protocol import Readings, Sizes

ON_SURFACES = "surface_pressure", "surface_velocity"  # the readings (load, point)


class SurfaceResults:
    """Of the whole model. The velocity points into the fluid, and the force is the fluid's on the surface. Local."""

    def __init__(self, rule: SurfaceRule, readings: Readings, mirrors: Sequence[Mirror]) -> None:
        self.rule = rule
        self.fields = [readings[kind] for kind in ON_SURFACES]
        symmetries = [mirror for mirror in mirrors if mirror.kind == "symmetry"]
        normals, signs = images(symmetries, rule.normals.T, are_places=False)
        self.weights = len(signs) * (rule.members * rule.weights).T  # (point, surface)
        self.area = self.weights.sum(axis=0)
        self.means = [signs.mean() * own @ self.weights / self.area for own in self.fields]
        self.forces = (self.fields[0] * np.tensordot(signs, normals, 1).T[:, None]) @ self.weights / len(signs)

    def sizes(self) -> dict[str, Sizes]:
        """Of the means. The force errs like the mean pressure, and is not zero where that is by symmetry."""
        peaks = [float(np.sqrt(np.abs(own) ** 2 @ self.weights / self.area).max()) for own in self.fields]
        witnesses = np.linalg.norm(self.forces, axis=0) / self.area, 0 * self.area[None]
        return dict(zip(ON_SURFACES, map(Sizes, np.abs(self.means), witnesses, peaks), strict=True))

    def table(self, labels: dict[str, np.ndarray], impedances: np.ndarray, bars: Readings) -> Columns:
        """`impedances` are rho c at each point, and the labels begin with the names."""
        (p, v), (pressure, velocity) = self.fields, self.means
        pressure_error, velocity_error = (bars.get(kind, np.nan) for kind in ON_SURFACES)
        power = (p * v.conj()).real @ self.weights / 2
        plane_wave_power = (impedances.real * np.abs(v) ** 2) @ self.weights / 2
        # Where parts move in opposite ways there is no mean velocity to divide by.
        moves = np.abs(velocity) > 1e-6 * (np.abs(v) @ self.weights) / self.area
        with np.errstate(divide="ignore", invalid="ignore"):
            impedance = np.where(moves, pressure / velocity, complex(np.nan, np.nan))
            return Columns(
                labels
                | {"area": self.area, "pressure": pressure, "velocity": velocity}
                | {f"force_{axis}": force for axis, force in zip("xyz", self.forces, strict=False)}
                | {"power": power, "impedance": impedance}
                | {
                    "radiation_efficiency": np.where(
                        np.minimum(power, plane_wave_power) > 0, power / plane_wave_power, np.nan
                    )
                }
                | {"pressure_error": pressure_error, "velocity_error": velocity_error}
                | {"impedance_error": (pressure_error + np.abs(impedance) * velocity_error) / np.abs(velocity)}
            )
