import csv

import numpy as np
import pytest
from mpi4py import MPI

from hpcfsi import InputError
from hpcfsi.output.probes import probe_table, refuse_stray_probes
from hpcfsi.output.results import write_results
from tests.output.known_fields import AWKWARD, KnownFields, displacement, pressure
from tests.parallel import on_ranks
from tests.sector import roll

FLUID, SOLID, INTERFACE = roll(np.array([[0.7, 0.3], [0.05, 0.6], [0.125, 0.41]])).tolist()
BEYOND = [7.0, 1.0]


def table(comm, probes):
    model = KnownFields(comm, turns=(0, 1), probes=probes)
    refuse_stray_probes(model)
    return probe_table(model.discretisation, model.solution).rows()


@pytest.mark.parametrize("ranks", [1, 3])
def test_each_state_and_probe_has_a_row_with_the_fields_that_exist_there(ranks):
    probes = [FLUID, SOLID, INTERFACE, BEYOND]
    rows = table(MPI.COMM_SELF, probes) if ranks == 1 else on_ranks(ranks, table, probes)
    assert [(row["turn"], [row["x"], row["y"]], row["z"]) for row in rows] == [
        (t, p, 0) for t in (0, 1) for p in probes
    ]
    assert [row["medium"] for row in rows[:2]] == [0, 1]
    for row in rows:
        x = [row["x"], row["y"]]
        if x == SOLID:
            assert row["pressure_re"] is row["pressure_im"] is None
        else:
            assert complex(row["pressure_re"], row["pressure_im"]) == pytest.approx(pressure(x, row["turn"]))
        if x in (SOLID, INTERFACE):
            assert row["displacement_y_im"] == pytest.approx(displacement(np.array(x))[1].imag)
            stresses = [row[f"stress_{axes}"] for axes in ("xx", "yy", "zz", "xy", "xz", "yz")]
            assert stresses == pytest.approx(x[0] * np.arange(1, 7))
        else:
            assert row["displacement_x_re"] is row["stress_xy"] is None


def test_columns_do_not_depend_on_where_the_probes_are():
    columns = list(table(MPI.COMM_SELF, [SOLID])[0])
    assert columns == list(table(MPI.COMM_SELF, [FLUID])[0])
    assert columns[:8] == ["frequency", "turn", "x", "y", "z", "pressure_re", "pressure_im", "displacement_x_re"]


def test_a_probe_that_nothing_can_serve_is_refused():
    with pytest.raises(InputError, match=r"output.probes: the probe at \[0.0, 0.0\] \(and 1 more\).*x = 0.07\d* to 2,"):
        table(MPI.COMM_SELF, [FLUID, [0, 0], BEYOND, [-9, 0]])


def test_tables_are_plain_csv_in_which_names_stay_text(tmp_path):
    model = KnownFields(MPI.COMM_SELF, probes=[SOLID], fields=False)
    paths = write_results(model.discretisation, model.solution, model.discretisation.estimate(model.solution), tmp_path)
    assert sorted(paths) == sorted(tmp_path.iterdir())
    assert [path.name for path in paths] == ["probes.csv", "flows.csv", "results.h5", "conventions.txt"]
    (probe,), (flow,) = (csv.DictReader(path.read_text().splitlines()) for path in paths[:2])
    assert probe["pressure_re"] == ""
    assert flow == {"boundary": f"'{AWKWARD}", "flow": "-1.5"}
    assert "exp(-i omega t)" in paths[3].read_text()
