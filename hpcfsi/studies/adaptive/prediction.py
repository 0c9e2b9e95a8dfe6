"""The mesh that should meet a goal at some order, found without a solve. Everything here is collective.

The adaptive loop is run on predicted indicators. A cell's two indicators tell how smooth the solution is in it,
and so how much of its error its children will keep, and which of them.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpcfsi.fem.locating import locate
from hpcfsi.studies.adaptive.marking import mark_bulk
from hpcfsi.studies.adaptive.step import Step
from partition import refinement, simplex
from partition.communication import max_everywhere
from partition.mesh import Mesh

MARGIN = 1.6  # by which a plan aims beyond the goal, as another step would cost more
GREATEST_SHORTFALL = 1e4  # that one step plans for; a tolerance may be zero
SINGULAR = 1.5  # a solution that goes as distance^exponent, for an exponent below this
SMOOTH_RATE = 0.85  # of the order: bisection gives worse shapes than the first mesh has
MOST_HALVINGS = 8


@dataclass(frozen=True, eq=False)
class Prediction:
    mesh: Mesh  # not yet balanced
    order: int
    shortfall: float  # by how many times its errors will still miss what is aimed at


class Predictor:
    """Of what follows from one step."""

    def __init__(self, step: Step) -> None:
        self.step = step
        self.mesh = step.solution.mesh
        self.comm = self.mesh.comm
        self.order = step.discretisation.order
        self.shares = self._shares()
        self.at_probes = self._at_probes()
        # Beside such a singularity, the estimate falls as order^(-2 exponent) and as size^exponent.
        self.exponents = np.maximum(np.log(step.ratios) / (2 * np.log(1 - 1 / step.higher_order)), 0.4)

    @property
    def shortfall(self) -> float:
        """Of the step itself."""
        return max(self.comm.allreduce(self.shares.sum()), max_everywhere(self.comm, self.at_probes))

    def _shares(self) -> np.ndarray:
        """Each cell's part of the error, over what is aimed at for all cells together."""
        step, tolerance = self.step, self.step.discretisation.model.case.adapt.tolerance
        # Errors at singularities have one sign, so they harm the answer far more than their energy says.
        in_energy = step.estimate.indicators
        in_answer = in_energy * step.ratios / (1 - step.ratios)
        energy_shortfall = 0.0 if tolerance is None else (step.estimate.total / (tolerance or 1e-9)) ** 2
        energy_shortfall = max(energy_shortfall, 0.0 if step.estimate.trusted else 4.0)
        parts = [
            shares / (self.comm.allreduce(shares.sum()) or 1) * min(shortfall, GREATEST_SHORTFALL)
            for shares, shortfall in ((in_answer, step.accuracy.shortfall), (in_energy, energy_shortfall))
        ]
        return MARGIN * np.maximum(*parts)

    def _at_probes(self) -> np.ndarray:
        """By how many times the indicator of each cell must fall, for the sake of the probes in it."""
        needs = np.zeros(len(self.mesh))
        if probes := self.step.accuracy.probes:
            discretisation = self.step.discretisation
            media = discretisation.model.media(self.mesh)
            squares = np.minimum((MARGIN * np.array(list(probes.values()))) ** 2, GREATEST_SHORTFALL)
            for medium in range(int(max_everywhere(self.comm, media)) + 1):
                found = locate(discretisation.geometry, np.transpose(list(probes)), media == medium)
                np.maximum.at(needs, found.cells, squares[found.indices])
        return needs

    @cached_property
    def _singular_corners(self) -> np.ndarray:
        """(cell, corner): those on the vertex or edge where the errors of singular cells gather."""
        mesh, is_singular = self.mesh, self.exponents < SINGULAR
        own = np.broadcast_to((self.shares * is_singular)[:, None], mesh.cells.shape)
        gathered = mesh.vertices.collect(mesh.cells, own)[mesh.cells]
        corners = gathered >= 0.55 * gathered.max(axis=1, keepdims=True)
        # Where they gather nowhere, the waves are only too short for the cell.
        return corners & (is_singular & ~corners.all(axis=1))[:, None]

    def _kept(self, mesh: Mesh, order: int) -> np.ndarray:
        """For each cell of a finer mesh, whose tag is its ancestor, the part of that one's indicator that it has."""
        dimension, ancestors = mesh.dimension, mesh.cell_tags
        corners, first = mesh.points[mesh.cells], self.mesh.points[self.mesh.cells[ancestors]]
        scale = np.abs(simplex.measures(corners) / simplex.measures(first)) ** (1 / dimension)
        kept = scale ** (2 * SMOOTH_RATE * order + dimension)

        cells = np.flatnonzero(self._singular_corners[ancestors].any(axis=1))
        singular, first = self._singular_corners[ancestors[cells]], first[cells]
        weights = simplex.barycentric((corners[cells] - first[:, :1]) @ np.linalg.inv(first[:, 1:] - first[:, :1]))
        touching = ((weights * singular[:, None]).sum(axis=2) > 1 - 1e-6).sum(axis=1) / singular.sum(axis=1)
        extent = np.maximum(singular.sum(axis=1) - 1, dimension - 2)
        kept[cells] = np.maximum(
            kept[cells], touching**3 * scale[cells] ** (2 * self.exponents[ancestors[cells]] + extent)
        )
        return kept * self.step.ratios[ancestors] ** (2 * (order - self.order))

    def predict(self, order: int, most_cells: float) -> Prediction:
        """Refines until the goal should be met at this order, or the next mesh would have too many cells."""
        comm, first = self.comm, self.mesh
        mesh = replace(first, cell_tags=np.arange(len(first), dtype=np.int32))
        for rounds_left in reversed(range(MOST_HALVINGS * first.dimension + 1)):
            kept, ancestors = self._kept(mesh, order), mesh.cell_tags
            shares = self.shares[ancestors] * kept
            total = comm.allreduce(shares.sum())
            at_probes = self.at_probes * np.bincount(ancestors, kept, len(first))
            shortfall = max(total, max_everywhere(comm, at_probes))
            if shortfall <= 1 or not rounds_left:
                break
            marked = (at_probes[ancestors] > 1) & (at_probes[ancestors] > 0.1 * shortfall)
            if total > max(1, 0.1 * shortfall):
                marked |= mark_bulk(comm, shares, 0.6)
            if (finer := refinement.bisect(mesh, marked, all_edges=False)).total_cells > most_cells:
                break
            mesh = finer
        is_same = mesh.total_cells == first.total_cells
        return Prediction(first if is_same else replace(mesh, cell_tags=first.cell_tags[ancestors]), order, shortfall)
