import csv

import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st

import hpcfsi
from hpcfsi.columns import Columns
from hpcfsi.output.conventions import Units
from hpcfsi.output.tables import text
from hpcfsi.output.tables.netcdf import read_netcdf, write_netcdf
from runs.series import Series
from tests.manual import blocks
from tests.spectra import STEEL, WATER, run, small_sweep


def opened(path):
    return xarray.load_dataset(path, engine="h5netcdf")


def test_xarray_finds_a_sweep_by_frequency_direction_and_angle(tmp_path):
    result = run(small_sweep([300, 100, 200], direction=[[1, 0], [0, 1]]), tmp_path, overrides={"adapt.tolerance": 1})
    data = opened(tmp_path / "results.h5")
    assert data.amplitude_re.dims == ("frequency", "direction", "angle")
    assert data.pressure_im.dims == ("frequency", "direction", "probe")
    assert data.monostatic_target_strength.dims == data.radiated_power.dims == ("frequency", "direction")
    assert data.sweep_frequency.dims == ("solve",)
    units = {"frequency": "Hz", "direction": "degree", "amplitude_re": "Pa m^0.5", "stress_xy_im": "Pa", "x": "m"}
    assert {name: data[name].units for name in units} == units
    assert {"x", "y", "incident_angle"} <= data.pressure_re.coords.keys()
    one = data.sel(frequency=200, direction=90, angle=135)
    exact = Series(2, 200, [STEEL, WATER], [1.0]).far_field([45])[0]
    assert complex(one.amplitude_re, one.amplitude_im) == pytest.approx(exact, rel=1e-3)
    (tmp_path / "results.h5").write_bytes(b"torn")
    for name, table in hpcfsi.load(tmp_path).tables.items():  # now from the CSV files
        np.testing.assert_equal(table, result.tables[name])


few = st.lists(st.sampled_from([0.0, 1.0, 2.5]), min_size=1, max_size=3)


@given(few, few, few, st.integers(0, 2))
def test_any_rows_come_back_in_their_order(tmp_path_factory, frequencies, directions, angles, missing):
    """With repeated labels, and cut short."""
    labels = {"frequency": np.reshape(frequencies, (-1, 1, 1)), "incident_angle": np.reshape(directions, (-1, 1))}
    far_field = Columns(labels | {"angle": angles})
    far_field = (far_field | {"amplitude": 1j * np.arange(far_field.count)}).take(slice(far_field.count - missing))
    tables = {
        "far_field": far_field or Columns({"angle": 0.0}),
        "power": Columns(labels | {"target_strength": -np.inf, "target_strength_error": None}),
        "surfaces": Columns({"frequency": 7.0, "name": ["é", 'a,"b"', ""], "open": [True, False, True]}),
        "modes": Columns({"mode": [1, 2], "frequency": [1 - 1j, 2]}),
        "probes": Columns({"mode": [[1], [2]], "frequency": [[1.0], [2.0]], "x": angles, "y": 0.0, "p": 1}),
    }
    path = tmp_path_factory.mktemp("tables") / "results.h5"
    write_netcdf(path, tables, Units({}, 3))
    found = read_netcdf(path)
    assert {name: table.rows() for name, table in found.items()} == {name: t.rows() for name, t in tables.items()}
    assert [list(table) for table in found.values()] == [list(table) for table in tables.values()]
    assert opened(path).surfaces_open.dtype == bool


def test_csv_in_pieces_reads_back_exactly(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "CELLS_AT_ONCE", 20)
    numbers = np.append(np.random.default_rng(1).normal(size=8) ** 41, [np.nan, np.inf, 1e-300])
    table = Columns({"n": np.arange(11), "x": numbers, "ok": numbers > 0, 'a "name"': ["=1,\n2"] + ["水"] * 10})
    text.write_csv(path := tmp_path / "table.csv", table)
    with path.open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert rows[0]['a "name"'] == "'=1,\n2"
    assert rows[8] == {"n": "8", "x": "", "ok": "0", 'a "name"': "水"}
    np.testing.assert_equal(text.read_csv(path)["x"], numbers)


def test_a_large_table_outlives_its_file(tmp_path):
    values = np.arange(200_000.0).reshape(100, -1)
    table = Columns({"frequency": np.arange(100.0)[:, None], "angle": np.arange(2000.0), "target_strength": values})
    write_netcdf(tmp_path / "results.h5", {"far_field": table}, Units({}, 2))
    found = read_netcdf(tmp_path / "results.h5")["far_field"]
    write_netcdf(tmp_path / "results.h5", {"far_field": table | {"target_strength": 0.0}}, Units({}, 2))
    np.testing.assert_equal(dict(found), dict(table))


def test_the_manual_reads_a_run_of_one_frequency_and_direction(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = run(hpcfsi.init("steel_cylinder")[0], "results/steel_cylinder", overrides={"adapt.max_steps": 1})
    exec("\n".join(blocks("output.md", "python")), names := {})
    assert names["amplitude"].dims == ("frequency", "direction", "angle")
    assert names["data"].direction.values.tolist() == [0]
    assert names["amplitude"].values.ravel().tolist() == result.far_field["amplitude"].tolist()
    assert np.nanmax(np.abs(names["pressure"])) > 1
    names["data"].close()
