"""The pictures of a body of revolution, whose fields are formulas in space."""

import meshio
import numpy as np
import pytest
from mpi4py import MPI

from hpcfsi.output.report.pictures import rasters
from hpcfsi.output.report.surfaces import surfaces
from hpcfsi.output.results import write_results
from hpcfsi.output.sampling import Sampler
from tests.output.known_fields import AWKWARD, KnownFields, displacement
from tests.output.test_animation import steps
from tests.output.test_turning import area
from tests.parallel import on_ranks

POLYGON = np.sinc(2 / 48)  # the share of a disc that 48 wedges fill


def revolved(comm):
    """The sector turns into a spherical shell's zone. Its pressure is x + 2y + 3z."""
    model = KnownFields(comm, order=4)
    vars(model.case.mesh)["revolve"] = True

    def sample(state, points, azimuth=0.0):
        r, z = points.x
        x = np.array([r * np.cos(azimuth), r * np.sin(azimuth), z])
        is_solid = model.media(model.first_mesh)[points.cells[0]]
        return {"displacement": displacement(x)} if is_solid else {"pressure": np.tensordot([1, 2, 3 + 0j], x, 1)}

    model.discretisation.sample = sample
    return model.discretisation, model.solution, model.discretisation.estimate(model.solution)


def write(comm, folder):
    write_results(*revolved(comm), folder)


def test_paraview_gets_the_turned_solid_and_the_plane_through_the_axis(tmp_path):
    on_ranks(3, write, tmp_path)
    plane = meshio.read(tmp_path / "solution.xdmf")
    fluid = np.isfinite(plane.point_data["pressure_re"])
    assert [plane.points.min(axis=0), plane.points.max(axis=0)] == [
        pytest.approx(end, abs=0.01) for end in ([-2, 0, 0], [2, 0, 2])
    ]
    np.testing.assert_allclose(plane.point_data["pressure_re"][fluid], plane.points[fluid] @ [1, 2, 3], atol=1e-5)
    solid = steps(tmp_path)[0][AWKWARD]
    np.testing.assert_allclose(solid["displacement"].T, displacement(solid["Geometry"].T).real, atol=1e-5)
    wedges = solid["Geometry"][solid["Topology"]]
    tetrahedra = wedges[:, [[1, 0, 2, 3], [2, 1, 3, 4], [3, 2, 4, 5]]]
    volumes = np.linalg.det(tetrahedra[..., 1:, :] - tetrahedra[..., :1, :]) / 6
    assert np.abs(volumes).sum() == pytest.approx(2 * np.pi * np.sin(1.5) * (1.125**3 - 1) / 3 * POLYGON, rel=3e-3)


def test_the_report_gets_both_halves_of_the_plane_and_the_turned_surface():
    discretisation, solution, estimate = revolved(MPI.COMM_SELF)
    whole = rasters(discretisation, solution, estimate.indicators, [0], 40)[0]
    x, z = whole.window.x.reshape(2, *whole.window.shape)
    values = whole.fields[0, "pressure", "real part"]
    known = np.isfinite(values)
    assert known[x < 0].sum() == pytest.approx(known[x > 0].sum(), rel=0.05)
    np.testing.assert_allclose(values[known], (x + 3 * z)[known], atol=1e-9)
    (body,) = surfaces(Sampler(discretisation), {0: solution.states[0]}, 320)
    zones, rims = 2 * np.sin(1.5) * (1 + 1.125**2), (1 + np.cos(1.5)) * (1.125**2 - 1)
    assert area(body) == pytest.approx(np.pi * (zones + rims), rel=5e-3)
    np.testing.assert_allclose(body.values, np.linalg.norm(displacement(body.points.T), axis=0), rtol=1e-5)
