"""Whether stored work belongs to the case in hand, and if not, what has changed."""

import json
import zlib
from collections.abc import Collection
from contextlib import suppress
from typing import Any

import numpy as np

from hpcfsi.case.tables import Case
from hpcfsi.errors import InputError
from partition.communication import max_everywhere, sum_everywhere
from partition.mesh import Mesh
from partition.storage import checksum

# Tables whose keys leave the steps already taken valid, but for those listed.
FREE_TABLES = {"adapt": ("norm",), "output": (), "solver": (), "sweep": ()}
# Files may move: the fingerprint says whether the mesh has changed.
FILE_KEYS = "file", "body"
# The keys of [output] that no row of a table depends on.
PICTURE_KEYS = "fields", "states", "subdivision"


def case_changes(stored: dict[str, Any], case: Case, asked: Case | None = None, rows: bool = False) -> list[str]:
    """A phrase for each key that matters to the steps, or with `rows` to the tables too, and that differs.

    `asked` is the case before its model filled it in. A key that is newer than the stored case counts only if the
    user has given it a value other than its default.
    """
    current = case.to_dict()
    if stored["model"] != current["model"]:
        return [_phrase("model", stored["model"], current["model"])]
    earlier = dict(stored)
    for table in FREE_TABLES.keys() & current.keys():
        keys = stored.get(table, {}).keys() | current[table].keys()
        free = PICTURE_KEYS if rows and table == "output" else keys - {*FREE_TABLES[table]}
        earlier[table] = _taking(stored.get(table, {}), current[table], free)
    earlier["mesh"] = _taking(stored["mesh"], current["mesh"], FILE_KEYS)
    with suppress(InputError):  # gives their defaults to keys that are newer than the stored case
        earlier = case.from_dict(earlier).to_dict()
    return _differences("", earlier, current, (asked or case).to_dict())


def chosen_keys(case: Case, asked: Case | None) -> list[str]:
    """The keys of [mesh] that the model filled in."""
    return [key for key, value in case.mesh if value is not None and getattr((asked or case).mesh, key) is None]


def _taking(old: dict[str, Any], new: dict[str, Any], keys: Collection[str]) -> dict[str, Any]:
    """The old table, with these keys as in the new one."""
    return {key: old[key] for key in old if key not in keys} | {key: new[key] for key in new if key in keys}


def _differences(path: str, old: Any, new: Any, asked: Any) -> list[str]:
    if _same(old, new) or (old in (None, []) and asked in (None, [])):
        return []
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new) and isinstance(old[0], dict):
        old, new, asked = (dict(enumerate(tables or [])) for tables in (old, new, asked))
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return [_phrase(path, old, new)]
    asked = asked if isinstance(asked, dict) else {}
    return [
        phrase
        for key in old | new
        for phrase in _differences(f"{path}.{key}".lstrip("."), old.get(key), new.get(key), asked.get(key))
    ]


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


def mesh_changes(old: dict[str, Any], new: dict[str, Any], case: Case) -> list[str]:
    """A phrase for the first way in which two fingerprints of the case's first mesh differ, if any."""
    if case.mesh.shape or case.mesh.divisions:  # the keys fix the domain, however a later release may cut it
        return []
    if old["cells"] != new["cells"]:
        return [f"the mesh had {old['cells']:,} cells and now has {new['cells']:,}"]
    if old["connectivity"] != new["connectivity"]:
        return ["the cells of the mesh are numbered or joined differently"]
    if old["tags"] != new["tags"] or old["names"] != new["names"]:
        return ["the regions or boundaries of the mesh have changed"]
    if not np.allclose(old["sums"], new["sums"], rtol=0, atol=1e-12 * old["extent"] * old["cells"] ** 0.5):
        return ["points of the mesh have moved"]
    return []
