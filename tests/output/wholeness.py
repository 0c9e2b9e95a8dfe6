"""What must hold of a folder however its run ended."""

import csv
import json
import tomllib
import zlib
from xml.etree import ElementTree

import h5py

from hpcfsi.output.restart.checkpoint import stored_description


def assert_whole(folder, drafts=False):
    """Every file under its final name reads to its end. A kill may leave `drafts`."""
    for path in filter(lambda path: path.is_file(), folder.rglob("*")):
        if path.suffix == ".part":
            assert drafts, path
        elif path.suffix == ".h5":
            with h5py.File(path, locking=False) as file:
                file.visititems(_assert_sound)
                assert path.name != "results.h5" or "tables" in file.attrs
        elif path.suffix == ".xdmf":
            with h5py.File(path.with_suffix(".h5"), locking=False) as file:
                for item in ElementTree.parse(path).iter("DataItem"):
                    assert " ".join(map(str, file[item.text.partition(":")[2]].shape)) == item.get("Dimensions")
        elif path.suffix == ".csv":
            text = path.read_text()
            assert text.endswith("\n")
            assert len({len(row) for row in csv.reader(text.splitlines())}) == 1
        elif path.suffix in (".json", ".toml"):
            assert (json if path.suffix == ".json" else tomllib).loads(path.read_text())
        elif path.suffix in (".html", ".txt"):
            assert path.read_text().endswith("</html>\n" if path.suffix == ".html" else "\n")


def _assert_sound(name, item):
    if "crc32" in item.attrs:
        assert zlib.crc32(item[()].tobytes()) == item.attrs["crc32"], name


def finished_work(folder):
    """The seconds of each saved step, and the bytes of each saved solve: neither is the same if it is done again."""
    steps = {row["step"]: row["seconds"] for row in stored_description(folder).get("history", [])}
    return steps | {path: path.read_bytes() for path in folder.glob("sweep/*/*.h5")}


def assert_kept(work, folder):
    """Of earlier `finished_work`. The solves of a sweep on a coarser mesh have had their use."""
    needed = {key: value for key, value in work.items() if isinstance(key, int) or key.parent.exists()}
    assert needed.items() <= finished_work(folder).items()
