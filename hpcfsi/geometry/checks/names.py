"""The regions and boundaries of a mesh, held against the names that a case uses."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain, product

import numpy as np

from hpcfsi.case.messages import nearest, place
from hpcfsi.case.reading import is_same_name
from hpcfsi.case.tables import Case
from hpcfsi.errors import InputError
from hpcfsi.geometry.building.arrays import Groups
from hpcfsi.geometry.checks.cells import regions_of
from partition.mesh import Mesh

MAX_LISTED = 30
MAX_ALIASES = 200


def labels(groups: Groups) -> dict[str, str]:
    """A label for each group, by one of its keys; a name and a number for the same tags make one, as "steel" (1)."""
    numbers: dict[tuple[int, ...], list[str]] = {}
    for key in sorted((key for key in groups if key.isdecimal()), key=lambda key: (len(key), key)):
        numbers.setdefault(groups[key], []).append(key)
    result = {}
    for key, tags in groups.items():
        if not key.isdecimal():
            result[key] = f'"{key}"' + (f" ({numbers[tags].pop(0)})" if len(numbers.get(tags, [])) == 1 else "")
    return result | {key: key for keys in numbers.values() for key in keys}


def _listed(groups: Groups) -> str:
    words = list(labels(groups).values())
    return ", ".join(words[:MAX_LISTED]) + (f" and {len(words) - MAX_LISTED} more" if len(words) > MAX_LISTED else "")


def with_aliases(case: Case, mesh: Mesh, ignores_case: bool = False) -> Mesh:
    """The mesh, which also knows its groups by the case's names where those differ only in code page or letter case."""

    def extended(groups: Groups, wanted: Mapping[str, tuple[str, ...]]) -> Groups:
        folded = {name.upper(): tags for name, tags in groups.items()} if ignores_case else {}
        groups = groups | {name: folded[name.upper()] for name in chain(*wanted.values()) if name.upper() in folded}
        missing = {name for names in wanted.values() for name in names if name not in groups and not name.isascii()}
        foreign = [name for name in groups if not name.isascii()][:MAX_ALIASES]
        pairs = product(sorted(missing)[:MAX_ALIASES], foreign)
        return groups | {name: groups[own] for name, own in pairs if is_same_name(name, own)}

    regions = extended(mesh.atlas.regions, case.material_regions | case.other_regions)
    boundaries = extended(mesh.atlas.boundaries, case.named_boundaries)
    return replace(mesh, atlas=replace(mesh.atlas, regions=regions, boundaries=boundaries))


def refuse_missing(
    wanted: Mapping[str, tuple[str, ...]],
    kind: str,
    groups: Groups,
    others: Groups,
) -> None:
    """Refuses names that are not those of a `kind` of group, "region" or "boundary". `others` are the other kind."""
    plural, other_kind = ("regions", "boundary") if kind == "region" else ("boundaries", "region")
    for path, names in wanted.items():
        for name in names:
            if name not in groups:
                hint = "" if name.isdecimal() else f" It is a {other_kind}." * (name in others) or nearest(name, groups)
                present = f"Its {plural} are {_listed(groups)}." if groups else f"It has no named {plural} at all."
                raise InputError(f'It has no {kind} "{name}", which {path} names.{hint} {present}')
            if not groups[name]:
                raise InputError(
                    f'The {kind} "{name}", which {path} names, lies on no side of any cell. '
                    "In Gmsh, make it a part of the boundary of a meshed region, or embed it in one."
                )


def check_names(case: Case, mesh: Mesh) -> None:
    """Refuses names that the mesh lacks, and cells that do not have exactly one material. The mesh is whole."""
    atlas = mesh.atlas
    refuse_missing(case.material_regions | case.other_regions, "region", atlas.regions, atlas.boundaries)
    refuse_missing(case.named_boundaries, "boundary", atlas.boundaries, atlas.regions)
    material: dict[int, str] = {}
    for path, names in case.material_regions.items():
        for tag in (tag for name in names for tag in atlas.regions[name]):
            if material.setdefault(tag, path) != path:
                cell = int(np.argmax(mesh.cell_tags == tag))
                raise InputError(
                    f"The cells of {regions_of(mesh, cell)}, as at {place(mesh.points[mesh.cells[cell]])}, have two "
                    f"materials: {material[tag]} and {path}. Give each material regions that no other one covers."
                )
    used = [name for names in (case.material_regions | case.other_regions).values() for name in names]
    if used and (bare := ~mesh.in_region(used)).any():
        cell = int(bare.argmax())
        cure = "Name that region in a material" if mesh.cell_tags[cell] else "Put them in a physical group"
        raise InputError(
            f"{bare.sum()} cells have no material, such as those of {regions_of(mesh, cell)} at "
            f"{place(mesh.points[mesh.cells[cell]])}. {cure}, or leave them out of the mesh. "
            f"Its regions are {_listed(atlas.regions)}."
        )
