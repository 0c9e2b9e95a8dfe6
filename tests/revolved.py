"""Cases of bodies of revolution, and the series of a sphere that is off centre and lit from any side."""

import numpy as np
from mpi4py import MPI

import hpcfsi
from runs.series import Series
from tests.parallel import DATA

WATER = {"density": 1000, "sound_speed": 1482}
AIR = {"density": 1.2, "sound_speed": 343}
ALUMINIUM = {"density": 2700, "longitudinal_speed": 6420, "shear_speed": 3040}
STEEL = {"density": 7850, "young": 200e9, "poisson": 0.3}
OBLIQUE = np.array([np.sin(np.radians(50)) * 0.8, np.sin(np.radians(50)) * 0.6, np.cos(np.radians(50))])
ONE_STEP = {"max_steps": 1, "tolerance": 1e-6}
ANGLES = [[0, 0], [60, 20], [170, -45], [250, 80], [10, -90]]


def sphere(solid=ALUMINIUM, fluids=None, order=6, frequency=25e3, **tables):
    """Of radius 0.05 m, on one mesh. `fluids` are by region, beside the water."""
    mesh = {"shape": "disc", "revolve": True, "radius": 0.05, "outer_radius": 0.07, "size": 0.02}
    case = {
        "model": "scattering",
        "solid": [solid | {"region": "solid"}] if solid else [],
        "fluid": [fluid | {"region": name} for name, fluid in ({"fluid": WATER} | (fluids or {})).items() if fluid],
        "discretisation": {"order": order},
        "adapt": ONE_STEP,
    }
    if "modes" not in tables:
        tables["excitation"] = {"frequency": frequency} | tables.get("excitation", {"direction": OBLIQUE.tolist()})
    mesh = tables["mesh"] | {"revolve": True} if "file" in tables.get("mesh", {}) else mesh | tables.get("mesh", {})
    return case | tables | {"mesh": mesh, "output": {"fields": False} | tables.get("output", {})}


def run(case, folder=None, comm=MPI.COMM_SELF, **options):
    return hpcfsi.run(case, folder, comm=comm, **options)


def unit_vectors(angles):
    azimuth, elevation = np.radians(angles).T
    return np.array([np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)]).T


class Turned:
    """A series whose x axis runs along `direction`, about a centre on the z axis."""

    def __init__(self, materials, radii, direction=OBLIQUE, frequency=25e3, centre=0.0, **options):
        self.series = Series(3, frequency, materials, radii, **options)
        self.direction = np.asarray(direction, float) / np.linalg.norm(direction)
        self.axes = np.linalg.qr(np.column_stack([self.direction, np.eye(3)]))[0].T
        self.axes[0] = self.direction
        self.centre = np.array([0, 0, centre])
        self.phase = 1 if "source_at" in options else np.exp(1j * self.series.wavenumber * self.direction @ self.centre)

    def far_field(self, directions):
        degrees = np.degrees(np.arccos(np.clip(directions @ self.direction, -1, 1)))
        shift = np.exp(-1j * self.series.wavenumber * directions @ self.centre)
        return self.phase * shift * self.series.far_field(degrees)

    def pressure(self, places):
        return self.phase * self.series.pressure(self.axes @ (np.array(places) - self.centre).T)[0]

    def displacement(self, places):
        """(place, axis), and the gradient (place, axis, axis)."""
        u, gradient = self.series.displacement(self.axes @ (np.array(places) - self.centre).T)
        return self.phase * u.T @ self.axes, self.phase * np.einsum("ai,abp,bj->pij", self.axes, gradient, self.axes)

    def radiated_power(self):
        heights, weights = np.polynomial.legendre.leggauss(60)
        squares = np.abs(self.series.far_field(np.degrees(np.arccos(heights)))) ** 2
        return np.pi * weights @ squares / (WATER["density"] * WATER["sound_speed"])


def miss(found, exact):
    """Beside the largest exact value."""
    return np.abs(found - exact).max() / np.abs(exact).max()


def section(name):
    """The table `mesh` of a script in tests/data/revolved."""
    return {"file": str(DATA / "revolved" / f"{name}.geo"), "revolve": True}
