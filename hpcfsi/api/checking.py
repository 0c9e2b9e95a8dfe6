"""Looks a case over without solving it."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from mpi4py import MPI

from hpcfsi.api.failures import failing_together
from hpcfsi.api.running import CaseSource, checked_model, messages
from hpcfsi.case.tables import Case
from hpcfsi.errors import InputError, on_root
from hpcfsi.geometry.checks.advice import likely_mistakes, polygon_notes
from hpcfsi.geometry.checks.names import labels
from hpcfsi.models import Overrides
from hpcfsi.output.forecast import field_bytes, lack_of_room, table_bytes
from hpcfsi.physics.review import material_facts, material_warnings
from hpcfsi.studies.adaptive.loop import balanced
from partition import simplex
from partition.communication import Communicator, max_everywhere
from partition.mesh import Mesh

MOST_PARTS = 40
RANK_MEMORY = 130e6  # bytes that the libraries take in each rank


@dataclass(frozen=True)
class Review:
    """What `check` found. The sizes are those of the first solve; refinement adds to them."""

    regions: dict[str, int]  # cells, by name, or by number where there is no name
    boundaries: dict[str, int]  # facets, likewise
    cells: int
    unknowns: int
    memory: float  # bytes, on all ranks together
    facts: dict[str, str]
    notes: list[str]
    warnings: list[str]
    output: float = 0.0  # bytes on the disk


def check(
    case: CaseSource, *, overrides: Overrides = (), out: str | Path | None = None, comm: Communicator = MPI.COMM_WORLD
) -> Review:
    """Reads a case and its mesh, raises an InputError if either is faulty, and warns of likely mistakes. Collective.

    One of those is too little room for the output, on the disk of the folder `out` or else of the current one.
    """
    with failing_together(comm), messages(comm, verbose=False):
        model = checked_model(case, overrides, comm)
        first, limit, refusals = model.first_mesh, model.case.adapt.max_unknowns, []
        mesh = balanced(model, first)
        try:
            mesh = model.prepare(mesh)
        except InputError as refusal:  # most often from a slip in the units, which the other warnings will name
            refusals.append(f"A run will be refused. {refusal}")
        discretisation = model.discretise(mesh)
        if (unknowns := discretisation.unknowns) > limit:
            refusals.append(f"A run will be refused, since adapt.max_unknowns is only {limit:,}.")
        facts, warnings = discretisation.review()
        # A model may have given the same advice already, with more detail.
        slips = [slip for slip in likely_mistakes(model.case, first) if slip.split(". ")[-1] not in " ".join(warnings)]
        space = "a body of revolution" if model.case.mesh.revolve else f"{mesh.dimension}D"
        general = {"model": f"{model.case.model}, {space}, order {discretisation.order}"}
        output = table_bytes(model.case) + field_bytes(discretisation)
        warnings = warnings + on_root(comm, lambda: lack_of_room(Path(out or "."), output))
        return Review(
            output=output,
            regions=_count(first, first.atlas.regions, first.cell_tags),
            boundaries=_count(first, first.atlas.boundaries, _facet_tags(first)),
            cells=mesh.total_cells,
            unknowns=unknowns,
            memory=discretisation.expected_memory() + RANK_MEMORY * comm.size,
            facts=general | _sizes(model.case, first) | material_facts(model.case) | facts,
            notes=list(dict.fromkeys(model.notes + polygon_notes(first))),
            warnings=slips + material_warnings(model.case) + list(model.warnings) + warnings + refusals,
        )


def _count(mesh: Mesh, groups: dict[str, tuple[int, ...]], tags: np.ndarray) -> dict[str, int]:
    counts = mesh.comm.allreduce(Counter(dict(np.transpose(np.unique(tags, return_counts=True)).tolist())))
    return {name: sum(counts[tag] for tag in groups[name]) for name in labels(groups)}


def _facet_tags(mesh: Mesh) -> np.ndarray:
    """The tag of each facet that this rank owns."""
    facets, index = mesh.facets
    return facets.collect(index, mesh.facet_tags, np.maximum)[facets.owned]


def _sizes(case: Case, mesh: Mesh) -> dict[str, str]:
    """Of the mesh, and of each part of a body, so that a wrong unit is seen at once."""
    sizes = {"extent": _extent(mesh, np.ones(len(mesh), bool))}
    if case.mesh.body:
        regions = {name: tags for name, tags in mesh.atlas.regions.items() if name not in ("fluid", "layer", "body")}
        for name in list(labels(regions))[:MOST_PARTS]:
            sizes[f"size of {'part ' * name.isdecimal()}{name}"] = _extent(mesh, mesh.in_region([name]))
    return sizes


def _extent(mesh: Mesh, cells: np.ndarray) -> str:
    curved = cells & (mesh.patches >= 0)
    inside = simplex.barycentric(simplex.lattice(mesh.dimension, 4)) @ mesh.points[mesh.cells[curved]]
    bulges = mesh.atlas.curvature.bend(mesh.patches[curved], inside).reshape(-1, mesh.dimension)
    points = np.vstack([mesh.positions[np.unique(mesh.cells[cells])], bulges])
    widths = (max_everywhere(mesh.comm, axis) + max_everywhere(mesh.comm, -axis) for axis in points.T)
    return " x ".join(f"{width:.3g}" for width in widths) + " m"
