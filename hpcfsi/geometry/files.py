from pathlib import Path

from hpcfsi.geometry.elements import Listing
from hpcfsi.geometry.msh import read_msh


def read_listing(path: Path, region_array: str | None) -> Listing:
    return read_msh(path.read_bytes())
