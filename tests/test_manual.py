"""The case texts and commands of those pages of the manual that have no test file of their own."""

import json
import re
import tomllib

import pytest
import tomli_w

import hpcfsi
from runs.bodies.drawings import occ, save
from tests.manual import bash, blocks
from tests.parallel import EXAMPLES, ROOT

# One rank and one step show that a command is understood. The batch scripts have their own tests.
BRIEFLY = """
hpcfsi() {
    [[ $1 != run ]] || set -- run --set adapt.max_steps=1 --set output.fields=false "${@:2}"
    command hpcfsi "$@"
}
mpiexec() { "${@:3}"; }
sbatch() { :; }
"""
DISC = tomllib.loads(blocks("case-file.md", "toml")[0])


def fragment(page, number=0):
    return tomllib.loads(blocks(page, "toml")[number])


@pytest.mark.parametrize(
    ("page", "numbers", "written"),
    [
        ("static.md", [0], "results/vessel_square/probes.csv"),
        ("traction.md", [0], "results/plate_with_hole/probes.csv"),
        ("brinkman-darcy.md", [0], "results/flow_filter/flows.csv"),
        ("modes.md", [0], "results/vessel_modes/modes.csv"),
        ("case-file.md", [0], "results/power.csv"),
        ("commands.md", [0], "hull-fine/power.csv"),
        ("sweeps.md", [1, 2], "results/hull/part-3/power.csv"),
        pytest.param("sweeps.md", [0], "results/cylinder_sweep/sweep.csv", marks=pytest.mark.slow),
    ],
)
def test_the_commands(tmp_path, page, numbers, written):
    band = {"direction": [1, 0], "frequency": {"start": 100, "stop": 200, "count": 8}}
    (tmp_path / "case.toml").write_text(tomli_w.dumps(DISC))
    (tmp_path / "hull.toml").write_text(tomli_w.dumps(DISC | {"excitation": band} if page == "sweeps.md" else DISC))
    bash(BRIEFLY + "".join(blocks(page, "sh")[number] for number in numbers), tmp_path)
    assert (tmp_path / written).exists()


def test_the_goal_in_decibels():
    assert hpcfsi.run(DISC | fragment("accuracy.md"), verbose=False).summary["decibels"] <= 0.1


def test_the_modes():
    case = {key: DISC[key] for key in DISC.keys() - {"excitation"}} | fragment("modes.md")
    assert len(hpcfsi.run(case, overrides={"adapt.max_steps": 1}, verbose=False).tables["modes"]["mode"]) == 6


def test_the_sweep():
    result = hpcfsi.run(DISC | fragment("sweeps.md"), overrides={"adapt.tolerance": 0.1}, verbose=False)
    assert result.summary["solves"] < result.summary["frequencies"] == 401


def test_the_flow():
    case = fragment("brinkman-darcy.md") | {"mesh": {"file": str(EXAMPLES / "flow_filter.geo")}}
    case["darcy"][0]["region"] = ["felt", "membrane"]
    assert "inlet" in hpcfsi.check(case).boundaries


def test_the_readme_takes_a_step_file_to_a_pattern(tmp_path):
    save(lambda: occ.addSphere(0, 0, 0, 20), tmp_path / "hull.step")
    start, *rest = blocks("../README.md", "sh")[1].splitlines(keepends=True)
    own = f"cat > hull.toml <<'END'\n{blocks('../README.md', 'toml')[0]}END\n"
    bash(BRIEFLY + start + own + "".join(rest), tmp_path)
    assert json.loads((tmp_path / "results/hull/summary.json").read_text())["status"] == "converged"
    assert len((tmp_path / "results/hull/power.csv").read_text().splitlines()) == 182


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, heading in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if heading:
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
