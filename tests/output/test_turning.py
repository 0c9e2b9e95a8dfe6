"""The surfaces that the reader of a report can turn."""

import numpy as np
import pytest

from hpcfsi.columns import Columns
from hpcfsi.output.conventions import Units
from hpcfsi.output.report import surfaces as module
from hpcfsi.output.report.contents import Contents
from hpcfsi.output.report.images import painted
from hpcfsi.output.report.page import page
from hpcfsi.output.report.surfaces import Surface, surfaces
from hpcfsi.output.sampling import Sampler
from tests.output.browser import browser
from tests.output.known_fields import KnownFields, displacement
from tests.output.test_plots import SUMMARY
from tests.output.test_report import HOSTILE
from tests.parallel import on_ranks


def area(surface):
    first, second, third = surface.points[surface.triangles.T]
    return np.linalg.norm(np.cross(second - first, third - first), axis=1).sum() / 2


def drawn(comm):
    model = KnownFields(comm, 3)
    model.discretisation.far_field = lambda state, directions: 3j * directions[:, 0] + 3j
    found = []
    for module.MOST_TRIANGLES in 24_000, 100:
        found += surfaces(Sampler(model.discretisation), {0: model.solution.states[0]}, 320)
    return found


def test_the_solid_is_drawn_whole_with_its_field_and_the_balloon_with_its_levels():
    body, balloon, coarse, _ = on_ranks(2, drawn)
    assert area(body) == pytest.approx(1.5 * 2.125 + 1.5 * (1.125**2 - 1) + 2 * 0.125, rel=2e-3)
    np.testing.assert_allclose(body.values, np.linalg.norm(displacement(body.points.T), axis=0), rtol=1e-6)
    assert 10 < len(coarse.triangles) <= 100
    radii = np.linalg.norm(balloon.points, axis=1)
    lobe = balloon.points[radii > 0.01] / radii[radii > 0.01, None]
    np.testing.assert_allclose(40 * (radii[radii > 0.01] - 1), 20 * np.log10((lobe[:, 0] + 1) / 2), atol=1e-9)


@pytest.mark.slow
def test_a_browser_draws_the_nearer_side_turns_it_and_runs_nothing_else(tmp_path):
    """Two plates, at x = -1 with the lowest value and at x = 1 with the highest."""
    square = np.array([[0, -3, -3], [0, 3, -3], [0, 3, 3], [0, -3, 3.0]])
    points, triangles = np.vstack([square - np.eye(3)[0], square + np.eye(3)[0]]), np.array([[0, 1, 2], [0, 2, 3]])
    plates = Surface(points, np.vstack([triangles, triangles + 4]), np.repeat([1.0, 2.0], 4), "pressure", 0)
    tables = {"far_field": Columns({"name": [[HOSTILE], ["b"]], "angle": np.arange(360), "target_strength": -3})}
    summary = SUMMARY | {"message": HOSTILE, "warnings": [HOSTILE]}
    contents = Contents(summary, [], tables, HOSTILE, Units({}, 3), {0: {"incident_angle": 0}}, surfaces=[plates])
    (path := tmp_path / "report.html").write_text(page(HOSTILE, contents), "utf-8")

    def middle_is(share):
        frame = "new Promise(done => requestAnimationFrame(() => setTimeout(done)))"
        pixel = "[...shown.getContext('2d').getImageData(shown.width / 2, shown.height / 2, 1, 1).data]"
        found, colour = np.array(tab.value(f"{frame}.then(() => {pixel})")[:3]), painted(np.array(share), "rising")
        return np.allclose(found / found.sum(), colour / colour.sum(), atol=0.02)

    with browser(tmp_path / "profile") as tab:
        tab.open(path)
        tab.value("var shown = document.querySelector('canvas'); shown.scrollIntoView({block: 'center'})")
        x, y = tab.value("(box => [box.x + 20, box.y + box.height / 2])(shown.getBoundingClientRect())")
        assert middle_is(0.0)
        for kind, way in ("mousePressed", 0), ("mouseMoved", 314), ("mouseReleased", 314):
            tab.call(
                "Input.dispatchMouseEvent",
                type=kind,
                x=x + way,
                y=y,
                button="left",
                buttons=int(way == 0 or kind == "mouseMoved"),
            )
        assert middle_is(1.0)
        for _ in range(16):
            tab.call("Input.dispatchKeyEvent", type="keyDown", key="ArrowLeft")
        assert middle_is(0.0)
        assert tab.value("document.querySelector('h1').textContent") == HOSTILE
        assert tab.value("[...document.images].map(image => image.naturalWidth > 0)") == [True]
        assert not tab.heard("Runtime.exceptionThrown", "Log.entryAdded", "Page.javascriptDialogOpening")
        fetched = [request["request"]["url"] for request in tab.heard("Network.requestWillBeSent")]
        assert [url for url in fetched if not url.startswith("data:")] == [path.as_uri()]
