"""Ports and surfaces, from a real run to the log, the report, xarray and the Python results."""

import numpy as np
import pytest
import xarray

import hpcfsi
from tests.models.scattering.test_ports import matched_modes, step, through
from tests.output.test_plots import Plot


def test_a_duct_leads_with_its_transmission_loss_everywhere(tmp_path, capsys):
    frequencies = [200, 400, 600]
    case = through(step(tmp_path), frequencies, adapt={"decibels": 0.5}, output={"surfaces": ["outlet", "inlet"]})
    hpcfsi.run(case, tmp_path / "out", verbose=True)
    losses = -10 * np.log10([matched_modes(frequency)[2] for frequency in frequencies])
    printed = capsys.readouterr().out
    assert float(printed.split("Transmission loss: ")[1].split()[0]) == pytest.approx(losses[2], abs=0.05)
    assert "the highest, at 600 Hz" in printed
    assert "Radiated power" not in printed

    html = (tmp_path / "out/report.html").read_text()
    assert html.split("<small>")[1].startswith("Transmission loss")
    plot = Plot(html, "Transmission loss")
    assert plot.values("stroke")[1] == pytest.approx(losses, abs=0.05)
    lower, upper = plot.values("fill")[1].reshape(2, 3)
    assert (lower - 0.003 < losses).all() and (losses < upper[::-1] + 0.003).all()

    with xarray.open_dataset(tmp_path / "out/results.h5") as data:
        assert data.ports_transmission_loss.sel(frequency=400) == pytest.approx(losses[1], abs=0.05)
        assert data.surfaces_area.sel(surfaces_name="outlet").values == pytest.approx(0.25)
        assert (data.ports_inlet_amplitude_re.units, data.surfaces_power.units) == ("Pa", "W/m")
    tables = hpcfsi.load(tmp_path / "out").tables
    assert tables["surfaces"]["name"].tolist() == ["outlet", "inlet"] * 3
    assert tables["ports"]["inlet_amplitude"].dtype == complex
