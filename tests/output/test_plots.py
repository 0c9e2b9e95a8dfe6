"""The report's answer and plots, from tables whose values are known. Each plot is read back against its own ticks."""

import base64
import io
import re
from html import unescape
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from hpcfsi.columns import Columns
from hpcfsi.output.conventions import Units
from hpcfsi.output.report.answer import answers, with_bar
from hpcfsi.output.report.contents import Contents
from hpcfsi.output.report.drawing import COLOURS
from hpcfsi.output.report.images import painted
from hpcfsi.output.report.page import page

SUMMARY = {"status": "converged", "model": "scattering", "timings": {"solve": 1}, "versions": {}, "updated": "now"}
FREQUENCIES = np.linspace(100, 500, 81)


def report(summary=(), **tables):
    return page("body", Contents(SUMMARY | dict(summary), [], {name: Columns(t) for name, t in tables.items()}, ""))


class Plot:
    def __init__(self, html, caption):
        found = re.search(rf'alt="{re.escape(caption)}[^"]*" src="data:image/svg\+xml;base64,([^"]*)"', html)
        self.parts = list(ElementTree.fromstring(base64.b64decode(found[1])))

    def points(self, role, colour=COLOURS[0]):
        """In pixels, of the first path with this stroke or fill."""
        path = next(part.get("d") for part in self.parts if part.get(role) == colour)
        return np.array(re.findall(r"([\d.]+),([\d.]+)", path), float).T

    def values(self, role, colour=COLOURS[0]):
        ticks = [part for part in self.parts if re.fullmatch(r"\N{MINUS SIGN}?[\d.]+", part.text or "")]
        found = []
        for pixels, axis, anchor, shift in zip(self.points(role, colour), "xy", ("middle", "end"), (0, 4), strict=True):
            own = [tick for tick in ticks if tick.get("text-anchor") == anchor]
            labels = [float(tick.text.replace("\N{MINUS SIGN}", "-")) for tick in own]
            found.append(np.polyval(np.polyfit([float(tick.get(axis)) - shift for tick in own], labels, 1), pixels))
        return found


def test_the_answer_and_its_bar_come_first_then_the_warnings_then_the_method():
    power = {"frequency": 1e3, "target_strength": -34.1234, "target_strength_error": 0.0411, "radiated_power": 2.0}
    html = report({"warnings": ["Too few cells."], "notes": ["Rigid."], "decibels": 0.05}, power=power)
    places = [
        html.index(words) for words in ("-34.123 ± 0.042 <span>dB", "Too few cells.", "Note: Rigid.", "<h2>Method")
    ]
    assert places == sorted(places)
    assert "may be wrong" not in html
    assert "may be wrong" in report({"status": "limit"}, power=power)


@pytest.mark.parametrize(
    ("value", "bar", "shown"),
    [
        (1234.5, 130, "1230 ± 130"),
        (-0.0001, 0.1, "0.00 ± 0.10"),
        (2.5, np.nan, "2.5"),
        (2.5, np.inf, "2.5 ± ∞"),
        (2.94712e-9, 3.11e-12, "(2.9471 ± 0.0032)e-9"),
        (119.123456, 1e-9, "119.123 ± 0.001"),
    ],
)
def test_a_value_has_the_places_of_its_bar(value, bar, shown):
    assert with_bar(value, bar) == shown


def test_of_many_values_the_answer_is_the_highest_and_its_place():
    power = Columns(
        {
            "frequency": [[100.0], [200.0]],
            "aspect": [0.0, 90.0],
            "target_strength": [[-3.0, 2.0], [-6000.0, -9.0]],
            "target_strength_error": 0.1,
            "radiated_power": 2.0,
            "sound_power_level_error": 10 * np.log10(1.01),
        }
    )
    assert list(map(str, answers({}, {"power": power}, Units({}, 3)))) == [
        "Target strength, back towards the source: 2.00 ± 0.10 dB "
        "(the highest, at 100 Hz, aspect 90°; lowest -9.00 ± 0.10)",
        "Radiated power: 2.000 ± 0.020 W",
    ]


def test_a_spectrum_lies_in_the_band_of_its_bars():
    levels, bars = -20 + 6 * np.sin(FREQUENCIES / 40), np.full(81, 0.5)
    power = {"frequency": FREQUENCIES[::-1], "target_strength": levels[::-1], "target_strength_error": bars}
    plot = Plot(report(power=power), "Target strength")
    np.testing.assert_allclose(plot.values("stroke"), [FREQUENCIES, levels], rtol=2e-3)
    np.testing.assert_allclose(plot.values("fill")[1], [*(levels - bars), *(levels + bars)[::-1]], atol=0.01)


def test_a_narrow_peak_survives_in_a_long_spectrum():
    losses = np.where(np.arange(20_000) == 12_345, 60.0, 10.0)
    html = report(ports={"frequency": np.linspace(100, 500, 20_000), "transmission_loss": losses, "absorption": 0.25})
    assert Plot(html, "Transmission loss").values("stroke")[1].max() == pytest.approx(60, abs=0.05)
    assert Plot(html, "Share of the incident power").values("stroke")[1] == pytest.approx(0.25, abs=1e-3)
    assert len(html) < 120_000


@pytest.mark.parametrize(("label", "towards"), [("incident_angle", [0.866, -0.5]), ("aspect", [0.5, -0.866])])
def test_the_monostatic_lobe_points_along_its_direction(label, towards):
    """Angles start from the right, and aspects from the axis, which is upright."""
    angles = np.arange(181.0)
    power = {"frequency": 1e3, label: angles, "target_strength": -np.abs(angles - 30) / 5}
    plot = Plot(report(power=power), "Monostatic target strength (dB)")
    rim = next(part for part in plot.parts if part.tag.endswith("circle"))
    points = (plot.points("stroke").T - [float(rim.get("cx")), float(rim.get("cy"))]) / float(rim.get("r"))
    assert points[np.linalg.norm(points, axis=1).argmax()] == pytest.approx(towards, abs=2e-3)


def test_the_map_has_the_frequency_across_and_the_aspect_upwards():
    aspects = np.arange(0, 91.0, 5)
    levels = np.where((FREQUENCIES[:, None] > 400) & (aspects < 30), 0.0, -80.0)
    html = report(power={"frequency": FREQUENCIES[:, None], "aspect": aspects, "target_strength": levels})
    image = next(part for part in Plot(html, "Monostatic target strength").parts if part.tag.endswith("image"))
    pixels = np.array(Image.open(io.BytesIO(base64.b64decode(image.get("href").partition(",")[2]))))
    rows, columns = np.nonzero((pixels == painted(np.array(1.0), "rising")).all(axis=2))
    assert (rows.min() / len(pixels), columns.min() / pixels.shape[1]) == pytest.approx(
        (1 - 27.5 / 90, 0.756), abs=0.01
    )


def test_a_source_shows_its_directivity_and_its_level_with_a_bar():
    far_field = {"frequency": 1e3, "angle": np.arange(0, 360.0, 5), "amplitude": 2j, "amplitude_error": 0.02}
    html = unescape(report(far_field=far_field | {"target_strength": 6.0, "source_level": 97.0}))
    assert "97.000 ± 0.087 <span>dB" in html
    assert "Directivity: source level" in html
    assert "Target strength" not in html
