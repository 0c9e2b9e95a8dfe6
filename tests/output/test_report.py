import base64
import io
from html.parser import HTMLParser

import numpy as np
import pytest
from mpi4py import MPI
from PIL import Image

import hpcfsi
from hpcfsi.columns import Columns
from hpcfsi.output.report.contents import Contents
from hpcfsi.output.report.page import page
from hpcfsi.output.report.pictures import rasters
from tests.output.known_fields import KnownFields, pressure
from tests.parallel import on_ranks

HOSTILE = '</pre></title><script>alert("$x^{")</script> & 水'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.text += text


def drawn(comm, dimension):
    model = KnownFields(comm, dimension)
    return rasters(
        model.discretisation, model.solution, model.discretisation.estimate(model.solution).indicators, [0], 24
    )


@pytest.mark.parametrize(("dimension", "ranks"), [(2, 1), (3, 3)])
def test_each_pixel_shows_the_field_at_its_centre(dimension, ranks):
    found = drawn(MPI.COMM_SELF, dimension) if ranks == 1 else on_ranks(ranks, drawn, dimension)
    whole = found[: 1 if dimension == 2 else 3]
    assert len({raster.window.axes for raster in whole}) == len(whole)
    for raster in whole:
        x = raster.window.x.reshape(dimension, *raster.window.shape)
        radius, angle = np.hypot(x[0], x[1]), np.arctan2(x[1], x[0])
        depth = np.min([radius - 1.125, 2 - radius, angle, 1.5 - angle, *x[2:], *(1 - x[2:])], axis=0)
        values, inside = raster.fields[0, "pressure", "real part"], depth > 1e-3
        assert inside.sum() > 50
        np.testing.assert_allclose(values[inside], pressure(x).real[inside], atol=1e-9)
        assert (raster.indicators[inside] == 3).all()
        assert np.isnan(values[depth < -1e-3]).all()


def test_text_stays_text_and_long_tables_are_cut():
    summary = {
        "status": "failed",
        "model": "",
        "message": HOSTILE,
        "notes": [HOSTILE],
        "warnings": [HOSTILE],
        "timings": {"solve": 0},
        "versions": {},
    }
    far_field = [{"name": name, "angle": a, "target_strength": -a} for name in (HOSTILE, "b") for a in range(360)]
    tables = {"flows": Columns({HOSTILE: HOSTILE}), "far_field": Columns.of_rows(far_field)}
    shown = Page(page(HOSTILE, Contents(summary | {"updated": "now"}, [], tables, HOSTILE)))
    assert "script" not in shown.tags
    assert shown.text.count(HOSTILE) == 8 + 200
    assert "520 more rows" in shown.text
    (plot,) = shown.sources
    assert b"<script" not in base64.b64decode(plot.partition(",")[2])


@pytest.mark.parametrize(
    ("model", "exact", "expected"),
    [
        ("scattering", None, ["Sound pressure level", "Target strength (dB)", "Probes", "exp(-i omega t)"]),
        ("static", "A", ["Displacement, magnitude", "effectivity"]),
        ("traction", "example1", ["Von Mises", "max_von_mises"]),
        ("brinkman_darcy", "1a", ["Velocity, magnitude", "y = "]),
    ],
)
def test_every_model_leaves_a_self_contained_page(tmp_path, model, exact, expected):
    case = {"model": model, "exact": exact, "mesh": {"divisions": 8}}
    hpcfsi.run(case if exact else hpcfsi.init("steel_cylinder", tmp_path)[0], tmp_path, overrides=["adapt.max_steps=1"])
    shown = Page((tmp_path / "report.html").read_text())
    for words in *expected, "Convergence", "The last mesh", "Where the time went":
        assert words in shown.text
    assert all(source.startswith("data:image/") for source in shown.sources)
    raster = next(source for source in shown.sources if source.startswith("data:image/png"))
    first = np.array(Image.open(io.BytesIO(base64.b64decode(raster.partition(",")[2]))))
    assert len(np.unique(first.reshape(-1, 4), axis=0)) > 3


def test_without_the_mesh_file_the_page_has_all_but_the_pictures(tmp_path):
    case, mesh = hpcfsi.init("example1", tmp_path)
    hpcfsi.run(case, tmp_path / "out", overrides={"adapt.max_steps": 1, "output.fields": False})
    mesh.unlink()
    text = Page(hpcfsi.report(tmp_path / "out", tmp_path / "page.html").read_text()).text
    assert "The mesh and the fields are not shown" in text
    assert "Convergence" in text
