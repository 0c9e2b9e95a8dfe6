"""Gmsh's meshes and scripts."""

from hpcfsi.case.reading import decode
from hpcfsi.geometry.building.listing import Listing
from hpcfsi.geometry.readers.gmsh.msh import read_msh
from hpcfsi.geometry.readers.gmsh.scripts import read_script
from hpcfsi.geometry.readers.gmsh.staging import SCRIPT_SUFFIXES
from hpcfsi.geometry.readers.parsing.source import Source

_MARKS = (b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff")


def read_mesh(source: Source) -> Listing:
    raw = source.path.read_bytes()
    is_recoded = raw.startswith(_MARKS) or b"\0" in raw[:2] or b"\n" not in raw[:200]
    return read_msh(decode(raw).encode() if is_recoded else raw)


READERS = {".msh": read_mesh} | dict.fromkeys(SCRIPT_SUFFIXES, lambda source: read_script(source.path))
