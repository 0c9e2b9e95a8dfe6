"""Looks a case over without solving it."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from hpcfsi.api.failures import failing_together
from hpcfsi.api.running import CaseSource, checked_model, messages
from hpcfsi.models import Overrides
from hpcfsi.studies.adaptive import balanced
from partition.communication import Communicator, max_everywhere
from partition.mesh import Mesh

RANK_MEMORY = 130e6  # bytes that the libraries take in each rank


@dataclass(frozen=True)
class Review:
    """What `check` found. The sizes are those of the first solve; refinement adds to them."""

    regions: dict[str, int]  # cells, by name and by number
    boundaries: dict[str, int]  # facets, by name and by number
    cells: int
    unknowns: int
    memory: float  # bytes, on all ranks together
    facts: dict[str, str]
    notes: list[str]
    warnings: list[str]


def check(case: CaseSource, *, overrides: Overrides = (), comm: Communicator = MPI.COMM_WORLD) -> Review:
    """Reads a case and its mesh, raises the InputError that a run would, and warns of likely mistakes. Collective."""
    with failing_together(comm), messages(comm, verbose=False):
        model = checked_model(case, overrides, comm)
        first, adapt = model.first_mesh, model.case.adapt
        mesh = model.prepare(balanced(model, first))
        unknowns = model.count_unknowns(mesh)
        facts, warnings = model.review(mesh)
        if unknowns > adapt.max_unknowns:
            warnings = [*warnings, f"A run will be refused: adapt.max_unknowns is only {adapt.max_unknowns:,}."]
        general = {"model": f"{model.case.model}, {mesh.dimension}D, order {model.case.discretisation.order}"}
        return Review(
            regions=_count(first, first.atlas.regions, first.cell_tags),
            boundaries=_count(first, first.atlas.boundaries, _facet_tags(first)),
            cells=mesh.total_cells,
            unknowns=unknowns,
            memory=model.expected_memory(mesh) + RANK_MEMORY * comm.size,
            facts=general | {"extent": _extent(first)} | facts,
            notes=list(dict.fromkeys(model.notes)),
            warnings=warnings,
        )


def _count(mesh: Mesh, groups: dict[str, tuple[int, ...]], tags: np.ndarray) -> dict[str, int]:
    counts = mesh.comm.allreduce(Counter(dict(np.transpose(np.unique(tags, return_counts=True)).tolist())))
    return {name: sum(counts[tag] for tag in members) for name, members in groups.items()}


def _facet_tags(mesh: Mesh) -> np.ndarray:
    """The tag of each facet that this rank owns."""
    facets, index = mesh.facets
    return facets.collect(index, mesh.facet_tags, np.maximum)[facets.owned]


def _extent(mesh: Mesh) -> str:
    widths = (max_everywhere(mesh.comm, axis) + max_everywhere(mesh.comm, -axis) for axis in mesh.positions.T)
    return " x ".join(f"{width:.4g}" for width in widths) + " m"
