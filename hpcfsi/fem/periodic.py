"""Sides of a mesh that are copies of each other, and traces that repeat across them but for a phase."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from hpcfsi.fem import quadrature
from hpcfsi.fem.elements import discontinuous
from hpcfsi.fem.numbering import Numbering
from hpcfsi.fem.system import Blocks, System
from hpcfsi.fem.traces import Traces
from partition import refinement, simplex
from partition.boundary import Facets
from partition.communication import any_everywhere, gather_everywhere
from partition.mesh import Mesh

ALIKE = 1e-3  # of a facet's size, for nodes that have been rounded


class Pairing:
    """For each facet, the one opposite: a shift, or its reverse, away. Construction is collective."""

    def __init__(self, facets: Facets, shifts: np.ndarray) -> None:
        self.facets = facets
        corners = facets.mesh.points[facets.vertices]
        everyone, signed = gather_everywhere(facets.mesh.comm, corners), np.vstack([shifts, -shifts])
        gaps, found = cKDTree(everyone.mean(axis=1)).query(corners.mean(axis=1) - signed[:, None])
        which = gaps.argmin(axis=0)
        self.partners = found[which, np.arange(len(facets))]  # among the facets of all ranks
        self.shifts = signed[which]  # from the partner
        self.is_copy = which < len(shifts)
        offsets = corners[:, :, None] - (everyone[self.partners] + self.shifts[:, None])[:, None]
        distances = np.linalg.norm(offsets, axis=-1)  # (facet, own corner, the partner's)
        self.is_paired = distances.min(axis=1).max(axis=1) < ALIKE * facets.diameters
        self._own_corners = distances.argmin(axis=1)

    def fetch(self, rows: np.ndarray) -> np.ndarray:
        """Given a row for each facet, those of the partners. Collective."""
        return gather_everywhere(self.facets.mesh.comm, rows)[self.partners]

    def turns(self, degree: int) -> np.ndarray:
        """(facet, own polynomial, the partner's): the two need not list their corners in the same order. Local."""
        side = self.facets.mesh.dimension - 1
        element, (points, weights) = discontinuous(side, degree), quadrature.rule(side, 2 * degree)
        on_partner = simplex.barycentric(points)[:, self._own_corners[:, 1:]]
        return np.einsum("q,qi,qfj->fij", weights, element.tabulate(points), element.tabulate(on_partner))

    def jumps(self, coefficients: np.ndarray, degree: int, wave: np.ndarray) -> np.ndarray:
        """Polynomials (facet, row, polynomial), less what the partner's should make them. Collective."""
        phases = np.exp(1j * self.shifts @ wave)[:, None, None]
        return coefficients - phases * self.fetch(coefficients) @ self.turns(degree).swapaxes(1, 2)


@dataclass(frozen=True, eq=False)
class Repetition:
    """x[copies] = exp(i k.shift) turn x[originals], for groups of unknowns. The copies are this rank's own."""

    copies: np.ndarray  # (group, function)
    originals: np.ndarray
    turns: np.ndarray  # (group, function, function)
    shifts: np.ndarray  # (group, axis)

    @classmethod
    def of(cls, media: list[tuple[Traces, Pairing]]) -> "Repetition":
        """For traces above order 1, which lie on facets alone. Collective."""
        parts = []
        for traces, pairing in media:
            numbers, chosen = traces.on(pairing.facets).numbers, pairing.is_copy
            groups = [own[chosen].reshape(-1, traces.functions) for own in (numbers, pairing.fetch(numbers))]
            each = [
                own[chosen].repeat(traces.rows, axis=0) for own in (pairing.turns(traces.order - 1), pairing.shifts)
            ]
            parts.append([*groups, *each])
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def reduce(self, system: System, wave: np.ndarray) -> System:
        """The system for the originals. Test functions have the opposite phase, so it is not symmetric. Local."""
        phases, blocks = np.exp(1j * self.shifts @ wave), []
        for own in system.blocks:
            touched = np.isin(own.numbers, self.copies).any(axis=1)
            rest, beside = (Blocks(own.numbers[m], own.matrices[m], own.centres[m]) for m in (~touched, touched))
            blocks += [rest, self._reduced(beside, phases)] if touched.any() else [own]
        return replace(system, blocks=blocks, symmetric=False, second_split=None, schur_blocks=[])

    def _reduced(self, blocks: Blocks, phases: np.ndarray) -> Blocks:
        copies, ascending = self.copies.ravel(), np.argsort(self.copies, axis=None)
        places = ascending[np.searchsorted(copies, blocks.numbers, sorter=ascending).clip(max=len(copies) - 1)]
        is_copy = copies[places] == blocks.numbers
        group, function = np.divmod(places, self.copies.shape[1])
        together = is_copy[:, :, None] & is_copy[:, None] & (group[:, :, None] == group[:, None])
        within = self.turns[group[:, :, None], function[:, :, None], function[:, None]]
        turn = np.where(together, within, np.eye(places.shape[1]))
        phase = np.where(is_copy, phases[group], 1)[:, :, None]
        matrices = (turn / phase).swapaxes(1, 2) @ blocks.matrices @ (turn * phase)
        return Blocks(np.where(is_copy, self.originals.ravel()[places], blocks.numbers), matrices, blocks.centres)

    def folded(self, numbering: Numbering, loads: np.ndarray, wave: np.ndarray) -> np.ndarray:
        """Right-hand sides (own unknown, column) for the reduced system. Collective."""
        phases, rows = np.exp(-1j * self.shifts @ wave)[:, None, None], self.copies - numbering.start
        moved = [(self.originals, phases * self.turns.swapaxes(1, 2) @ loads[rows])]
        result = loads + numbering.assemble(moved, complex, loads.shape[1])
        result[rows] = 0
        return result

    def repeated(self, numbering: Numbering, values: np.ndarray, wave: np.ndarray) -> np.ndarray:
        """Values (own unknown, column) in which the copies follow their originals. Collective."""
        phases, result = np.exp(1j * self.shifts @ wave)[:, None, None], values.astype(complex)
        result[self.copies - numbering.start] = phases * self.turns @ numbering.take(values, self.originals)
        return result


def refined_alike(mesh: Mesh, names: list[str], shifts: np.ndarray) -> Mesh:
    """The mesh, with every edge of these boundaries halved whose copy is. Collective."""
    while True:
        facets = Facets.where(mesh, mesh.on_boundary(names))
        vertices = cKDTree(gather_everywhere(mesh.comm, mesh.points[np.unique(facets.vertices)]))
        midpoints = mesh.points[facets.vertices[:, simplex.parts(mesh.dimension - 1, 1)]].mean(axis=2)
        gaps = vertices.query(midpoints + np.vstack([shifts, -shifts])[:, None, None])[0]
        coarse = np.zeros(len(mesh), bool)
        coarse[facets.cells[gaps.min(axis=(0, 2)) < ALIKE * facets.diameters]] = True
        if not any_everywhere(mesh.comm, coarse):
            return mesh
        mesh = refinement.bisect(mesh, coarse, all_edges=False)
