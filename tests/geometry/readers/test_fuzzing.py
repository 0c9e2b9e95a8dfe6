"""Whatever is done to a file, it gives a mesh or one clear refusal, within limits on time and memory."""

import re
import resource
import shutil
import signal
import traceback
import warnings
from pathlib import Path

import numpy as np
import pytest

from hpcfsi.errors import InputError
from tests.geometry import specimen, writers
from tests.geometry.helpers import gmsh_writes_med, load
from tests.geometry.readers.test_abaqus import BY_CAE
from tests.geometry.readers.test_formats import NASTRAN, salome_universal, saved_by_gmsh
from tests.parallel import DATA, on_ranks

SECONDS = 10  # of processor time, for each file
BYTES = 2**30  # beyond what the process has at the start
WORDS = [
    b"0",
    b"-1",
    b"1",
    b"2",
    b"7",
    b"999999999",
    b"9" * 30,
    b"1e308",
    b"1e-320",
    b"nan",
    b"0.5",
    b"",
    b"x",
    b"\xff",
]


def altered(raw, random):
    """Cut short, or with a byte, a word, a binary number or some lines changed."""
    place, how = int(random.integers(len(raw))), random.integers(8)
    if how == 0:
        return raw[:place]
    if how == 1:
        return raw[:place] + random.bytes(1) + raw[place + 1 :]
    if how == 2:
        return raw[:place] + [b"\xff\xff\xff\x7f", b"\xff" * 4, b"\0" * 4][random.integers(3)] + raw[place + 4 :]
    pieces = re.split(rb"([\w.+-]+)", raw) if how < 6 else raw.splitlines(keepends=True)
    first, second = random.integers(len(pieces), size=2)
    if how < 6:
        pieces[min(first | 1, len(pieces) - 1)] = WORDS[random.integers(len(WORDS))] if how < 5 else pieces[second]
    else:
        pieces[first : first + 1] = [] if how == 6 else [pieces[second], pieces[first]]
    return b"".join(pieces)


def write_samples(folder):
    """The files, each with its regions."""
    specimen.in_gmsh(2, complete=False)
    forms = {
        "old.msh": (2.2, 0),
        "packed.msh": (2.2, 1),
        "new.msh": (4.1, 0),
        "binary.msh": (4.1, 1),
        **({"a.med": (4.1, 0)} if gmsh_writes_med() else {}),
    }
    samples = {
        saved_by_gmsh(folder / name, MshFileVersion=version, Binary=binary): ("solid", "fluid")
        for name, (version, binary) in forms.items()
    }
    forms = {
        "a.mesh": {},
        "a.meshb": {},
        "a.vtu": {"binary": False},
        "a.vtk": {"file_format": "vtk42", "binary": False},
    }
    for name, options in (forms | {"mixed.xdmf": {"data_format": "XML"}}).items():
        specimen.in_meshio().write(folder / name, **options)
        samples[folder / name] = 1, 2
    for name in "lagrange_hexahedron-2.vtk", "lagrange_tetrahedron-2.vtk", "lagrange_quadrilateral-3.vtu":
        samples[Path(shutil.copy(DATA / "vtk" / name, folder))] = 7, None
    cube = specimen.POINTS[specimen.cube(0)]
    (folder / "sea.txt").write_text(writers.abaqus_mesh(cube).removeprefix("*Node"))
    (folder / "farend.bdf").write_text("GRID,7,,3.,0.\nGRID,8,,3.,.5\nGRID,9,,3.,1.\n")
    for name, text, regions in [
        ("a.inp", BY_CAE, ("Steel", "Water")),
        ("a.bdf", NASTRAN, (7, 8)),
        ("a.unv", salome_universal(1), ("solid", "sea water")),
    ]:
        (folder / name).write_text(text)
        samples[folder / name] = regions
    nodes = np.arange(8)[None]
    writers.exodus(folder / "a.exo", cube, [("solid", "HEX8", nodes + 1)], [("lid", [1], [6])], [("end", [1, 4, 5, 8])])
    tags = ("cells", "Hexahedron", nodes, [1]), ("facets", "Quadrilateral", nodes[:, :4], [2])
    writers.dolfinx(folder / "tags.xdmf", cube, "Hexahedron", nodes, *tags)
    return samples | {folder / "a.exo": ("solid", None), folder / "tags.xdmf": (1, None)}


def failures(comm, samples, seeds):
    def out_of_time(*_):
        raise KeyboardInterrupt

    size = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (size + BYTES, size + BYTES))
    signal.signal(signal.SIGPROF, out_of_time)
    warnings.simplefilter("error", RuntimeWarning)
    found, read = [], 0
    for path, regions in samples.items():
        load(*regions, file=path)
        raw = path.read_bytes()
        for seed in seeds[:: 5 if path.suffix == ".med" else 1]:  # each starts a process
            path.write_bytes(altered(raw, np.random.default_rng([seed, len(raw)])))
            signal.setitimer(signal.ITIMER_PROF, SECONDS)
            try:
                read += len(load(*regions, file=path)) > 0
            except InputError as error:
                if "\n" in str(error) or len(str(error)) > 1000:
                    found.append(f"{path.name}, seed {seed}: {str(error)[:300]}")
            except (Exception, KeyboardInterrupt):
                found.append(f"{path.name}, seed {seed}: {traceback.format_exc(-2)}")
    signal.setitimer(signal.ITIMER_PROF, 0)
    return found, read


@pytest.mark.parametrize(
    "seeds", [range(25), pytest.param(range(25, 400), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_an_altered_file_gives_a_mesh_or_a_refusal(model, tmp_path, seeds):
    samples = write_samples(tmp_path)
    found, read = on_ranks(1, failures, samples, seeds, timeout=1500)
    assert not found, "\n".join(found)
    assert 0.05 < read / len(seeds) / len(samples) < 0.6  # so both outcomes are well tried
