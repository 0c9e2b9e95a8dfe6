"""animation.xdmf, read by its own text and by the real ParaView."""

import json
import os
import shutil
import subprocess
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest

from partition import simplex
from tests.output.known_fields import AWKWARD, displacement, pressure
from tests.output.test_xdmf import written

VOLUMES = {"sea": 0.75 * (2**2 - 1.125**2), AWKWARD: 0.75 * (1.125**2 - 1)}


def steps(folder):
    """By time and block, the arrays by name."""
    with h5py.File(folder / "animation.h5") as file:

        def array(element):
            item = element.find("DataItem")
            values = file[item.text.removeprefix("animation.h5:")][()]
            assert values.shape == tuple(map(int, item.get("Dimensions").split()))
            return values

        found = {}
        for block in ElementTree.parse(folder / "animation.xdmf").findall("Domain/Grid"):
            for step in block:
                arrays = {part.get("Name", part.tag): array(part) for part in step.findall("*[DataItem]")}
                found.setdefault(float(step.find("Time").get("Value")), {})[block.get("Name")] = arrays
        return found


@pytest.mark.parametrize(("dimension", "ranks"), [(2, 1), (3, 3)])
def test_one_complex_state_runs_through_its_period_in_a_block_for_each_medium(tmp_path, dimension, ranks):
    written(tmp_path, ranks, dimension=dimension, subdivision=4)
    found = steps(tmp_path)
    assert list(found) == list(range(0, 360, 20))
    for phase in 0, 100:
        fluid, solid = found[phase].values()
        turn = np.exp(-1j * np.radians(phase))
        np.testing.assert_allclose(fluid["pressure"], (pressure(fluid["Geometry"].T) * turn).real, atol=1e-5)
        np.testing.assert_allclose(solid["displacement"].T, (displacement(solid["Geometry"].T) * turn).real, atol=1e-5)
        assert "pressure" not in solid
    for name, block in found[0].items():
        corners = block["Geometry"][block["Topology"]][..., :dimension]
        assert simplex.measures(corners).sum() == pytest.approx(VOLUMES[name], rel=2e-3)
        assert len(np.unique(block["Topology"])) == len(block["Geometry"])


def test_several_states_are_steps_in_the_order_of_their_label(tmp_path):
    written(tmp_path, turns=(1.5, 0.25))
    found = steps(tmp_path)
    assert list(found) == [0.25, 1.5]
    for turn, blocks in found.items():
        fluid = blocks["sea"]
        np.testing.assert_allclose(fluid["pressure_im"], pressure(fluid["Geometry"].T, turn).imag, atol=1e-5)


SCRIPT = """
import json, sys
from paraview import servermanager, simple
from vtkmodules.util.numpy_support import vtk_to_numpy

found = {}
for name, key in ("XDMFReader", "FileNames"), ("Xdmf3ReaderS", "FileName"), ("Xdmf3ReaderT", "FileName"):
    reader = getattr(simple, name)(**{key: [sys.argv[1]]})
    reader.UpdatePipeline(100.0)
    data, blocks = servermanager.Fetch(reader), []
    place = data.NewIterator()
    while not place.IsDoneWithTraversal():
        block = place.GetCurrentDataObject()
        arrays = [block.GetPoints().GetData(), block.GetPointData().GetArray("pressure")]
        blocks.append([place.GetCurrentMetaData().Get(data.NAME()), *(vtk_to_numpy(a).tolist() for a in arrays if a)])
        place.GoToNextItem()
    found[name] = list(reader.TimestepValues), blocks
json.dump(found, open(sys.argv[2], "w"))
"""


@pytest.mark.slow
def test_paraview_finds_the_time_steps_the_blocks_and_the_signal(tmp_path):
    if not (program := os.environ.get("PVPYTHON") or shutil.which("pvpython")):
        pytest.skip("This test needs ParaView's pvpython, on the path or named by PVPYTHON.")
    written(tmp_path, dimension=3)
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [program, "script.py", tmp_path / "animation.xdmf", "found.json"]
    process = subprocess.run(command, cwd=tmp_path, env={"HOME": tmp_path}, capture_output=True, text=True, timeout=300)
    assert (process.returncode, process.stderr) == (0, "")
    for reader, (times, blocks) in json.loads((tmp_path / "found.json").read_text()).items():
        assert times == list(range(0, 360, 20)), reader
        assert [block[0] for block in blocks] == (list(VOLUMES) if reader == "XDMFReader" else [None, None])
        x, signal = map(np.array, blocks[0][1:])
        np.testing.assert_allclose(signal, (pressure(x.T) * np.exp(-1j * np.radians(100))).real, atol=1e-5)
