"""Whether a checkpoint belongs to the case in hand, and if not, what has changed."""

import json
import zlib
from contextlib import suppress
from typing import Any

import numpy as np

from hpcfsi.case.tables import Case
from hpcfsi.errors import InputError
from partition.communication import max_everywhere, sum_everywhere
from partition.mesh import Mesh
from partition.storage import checksum

# These keys leave the steps already taken valid. The mesh file may move: its fingerprint says whether it changed.
FREE = {
    "adapt": ("tolerance", "max_steps", "max_unknowns", "marking", "fraction"),
    "mesh": ("file", "body"),
    "output": None,
    "solver": None,
    "sweep": None,
}


def case_changes(stored: dict[str, Any], case: Case) -> list[str]:
    """A phrase for each key that matters and differs."""
    current = case.to_dict()
    if stored["model"] != current["model"]:
        return _differences("model", stored["model"], current["model"])
    earlier = dict(stored)
    for table in FREE.keys() & current.keys():
        keys = FREE[table]
        kept = {key: value for key, value in stored.get(table, {}).items() if keys and key not in keys}
        earlier[table] = kept | {key: value for key, value in current[table].items() if not keys or key in keys}
    with suppress(InputError):  # gives their defaults to keys that are newer than the checkpoint
        earlier = case.from_dict(earlier).to_dict()
    return _differences("", earlier, current)


def _differences(path: str, old: Any, new: Any) -> list[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        pairs = [(key, old.get(key), new.get(key)) for key in old | new]
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new) and not _same(old, new):
        if not isinstance(old[0], dict):
            return [_phrase(path, old, new)]
        pairs = list(zip(range(len(old)), old, new, strict=True))
    else:
        return [] if _same(old, new) else [_phrase(path, old, new)]
    return [phrase for key, *values in pairs for phrase in _differences(f"{path}.{key}".lstrip("."), *values)]


def _same(old: Any, new: Any) -> bool:
    """Defaults that are computed from the mesh may differ in their last digits from one machine to the next."""
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_same, old, new))
    return old == new or (isinstance(old, float) and isinstance(new, float) and abs(old - new) <= 1e-13 * abs(old))


def _phrase(path: str, old: Any, new: Any) -> str:
    values = [value[0] if isinstance(value, list) and len(value) == 1 else value for value in (old, new)]
    texts = ["not given" if value is None else json.dumps(value) for value in values]
    return "{} was {} and is now {}".format(path, *(text if len(text) < 80 else f"{text[:76]} ..." for text in texts))


def fingerprint(mesh: Mesh) -> dict[str, Any]:
    """A few numbers that tell one first mesh from another. Collective.

    Coordinates enter as weighted sums and not as a hash, so that they can be compared with a tolerance.
    """
    comm, ids, corners = mesh.comm, mesh.vertex_ids[mesh.cells], mesh.points[mesh.cells]
    inside = mesh.atlas.curvature.bend(mesh.patches, corners.mean(axis=1, keepdims=True))
    weights = np.sin(np.column_stack([ids, ids.sum(axis=1)]) + 1.0)
    names = json.dumps([mesh.atlas.regions, mesh.atlas.boundaries], sort_keys=True)
    return {
        "cells": mesh.total_cells,
        "connectivity": checksum(comm, ids.astype("<i8")),
        "tags": checksum(comm, np.column_stack([mesh.cell_tags, mesh.facet_tags]).astype("<i4")),
        "names": zlib.crc32(names.encode()),
        "extent": max_everywhere(comm, np.abs(mesh.points)),
        "sums": sum_everywhere(comm, np.einsum("cp,cpa->a", weights, np.hstack([corners, inside]))).tolist(),
    }


def mesh_changes(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """A phrase for the first way in which two fingerprints differ, if any."""
    if old["cells"] != new["cells"]:
        return [f"the mesh had {old['cells']:,} cells and now has {new['cells']:,}"]
    if old["connectivity"] != new["connectivity"]:
        return ["the cells of the mesh are numbered or joined differently"]
    if old["tags"] != new["tags"] or old["names"] != new["names"]:
        return ["the regions or boundaries of the mesh have changed"]
    if not np.allclose(old["sums"], new["sums"], rtol=0, atol=1e-12 * old["extent"] * old["cells"] ** 0.5):
        return ["points of the mesh have moved"]
    return []
