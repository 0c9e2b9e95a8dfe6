"""The power that passes the openings, and its tables. Everything here is local."""

import numpy as np

from hpcfsi.columns import Columns
from hpcfsi.models.scattering.setup.frequency import AtFrequency
from hpcfsi.physics.ducts import axial_wavenumbers
from hpcfsi.physics.floquet import DiffuseField
from hpcfsi.physics.levels import decibels
from hpcfsi.protocol import Readings, Sizes

OUTGOING = "outgoing_"  # with its number, the reading (load, mode) of an opening: amplitudes of the modes that travel


class Transmission:
    """A mode of amplitude b carries |b|^2 Re(k_m / rho) / (2 omega). Powers are of the whole model."""

    def __init__(self, at: AtFrequency, readings: Readings) -> None:
        problem = self.problem = at.problem
        self.amplitudes = [readings[f"{OUTGOING}{index}"] for index in range(len(problem.openings))]
        factors = []
        for opening in problem.openings:
            fluid = at.fluid(opening.material)
            along = axial_wavenumbers(fluid.wavenumber, opening.transverse(at.wave_vectors))
            factors.append(problem.outside.copies * np.maximum((along / fluid.density).real, 0) / (2 * at.omega))
        pairs = zip(factors, self.amplitudes, strict=True)
        self.outgoing = np.array([(factor * np.abs(own) ** 2).sum(axis=1) for factor, own in pairs])  # (opening, load)
        entry = problem.entry
        self.incident = np.zeros(problem.load_count)
        self.reflected = np.zeros(problem.load_count)
        if entry is not None:
            self.incident = factors[entry][:, 0] * np.abs(at.incoming) ** 2
            self.reflected = self.outgoing[entry]
        others = [index for index in range(len(factors)) if index != entry]
        self.transmitted = self.outgoing[others].sum(axis=0) if others else None

    @property
    def net(self) -> np.ndarray:
        return self.outgoing.sum(axis=0) - self.incident

    def _share(self, power: np.ndarray) -> np.ndarray:
        """Of the incident power, if there is any; as (load, 1)."""
        return (power / np.where(self.incident > 0, self.incident, 1))[:, None]

    def sizes(self) -> dict[str, Sizes]:
        """Of amplitudes. The reflection is held against the incident wave."""
        sizes = {}
        if self.transmitted is not None:
            own = np.sqrt(self._share(self.transmitted))
            sizes["transmission"] = Sizes(own, 0 * own, float(own.max()))
        if self.incident.all():
            own = np.sqrt(self._share(self.reflected))
            sizes["reflection"] = Sizes(own, 0 * own, 1.0)
        return sizes

    def tables(self, labels: dict[str, np.ndarray], bars: Readings) -> dict[str, Columns]:
        blank = np.full((self.problem.load_count, 1), np.nan)
        reflection = self._share(self.reflected) if self.incident.all() else blank
        transmission = blank if self.transmitted is None or not self.incident.all() else self._share(self.transmitted)
        reflection_error = _of_square(bars.get("reflection", blank), reflection)
        transmission_error = _of_square(bars.get("transmission", blank), transmission)
        columns = labels | {
            "transmission_loss": -decibels(np.sqrt(transmission)),
            "transmission_loss_error": decibels(1 + transmission_error / np.maximum(transmission, 1e-300)) / 2,
        }
        if self.problem.lattice is None:
            columns |= {"absorption": 1 - reflection, "absorption_error": reflection_error}
            return {"ports": Columns(columns | self._of_each_port())}
        passed, passed_error = (0, 0) if self.transmitted is None else (transmission, transmission_error)
        columns |= {"reflection": reflection, "reflection_error": reflection_error}
        columns |= {"absorption": 1 - reflection - passed, "absorption_error": reflection_error + passed_error}
        return {"panel": Columns(columns | self._diffuse(columns, transmission, transmission_error))}

    def _of_each_port(self) -> dict[str, np.ndarray]:
        """The amplitude is the plane wave's pressure."""
        columns = {"incident_power": self.incident[:, None]}
        for port, amplitudes, power in zip(self.problem.openings, self.amplitudes, self.outgoing, strict=True):
            columns[f"{port.name}_amplitude"] = amplitudes[:, :1] / np.sqrt(port.area)
            columns[f"{port.name}_power"] = power[:, None]
        return columns

    def _diffuse(self, columns: dict[str, np.ndarray], passed: np.ndarray, bar: np.ndarray) -> dict[str, np.ndarray]:
        assert self.problem.lattice
        field = DiffuseField(self.problem.lattice, self.problem.directions)
        if not field.is_spanned:
            return {}
        transmission, transmission_error = field.mean(passed[:, 0], bar[:, 0])
        absorption, absorption_error = field.mean(columns["absorption"][:, 0], columns["absorption_error"][:, 0])
        # A wide bar means a peak between two angles, which may hold nearly all the power.
        doubt = transmission_error / np.maximum(transmission, 1e-300)
        rest = np.where(doubt > 0.2, 0.01, 1 - doubt)
        return {
            "diffuse_transmission_loss": -decibels(np.sqrt(transmission)),
            "diffuse_transmission_loss_error": -decibels(np.sqrt(rest)),
            "diffuse_absorption": absorption,
            "diffuse_absorption_error": absorption_error,
        }


def _of_square(bar: np.ndarray, square: np.ndarray) -> np.ndarray:
    return bar * (2 * np.sqrt(square) + bar)
