"""The soft motions of one harmonic, for which A R = -omega^2 M R in the cells."""

import numpy as np

from hpcfsi.fem.system import Blocks
from hpcfsi.models.scattering.lagrange.forms import CellMatrices
from hpcfsi.models.scattering.lagrange.revolved.spaces import ResponseSpaces
from hpcfsi.models.scattering.soft_motions import Loads, SoftMotions, SoftPart
from partition import simplex


class RevolvedMotions(SoftMotions):
    """A body moves along the axis and turns about it at m = 0, and moves across it and tilts at m = 1."""

    def __init__(
        self,
        spaces: ResponseSpaces,
        m: int,
        omega: float,
        cells: list[CellMatrices],
        facet_blocks: list[Blocks],
        parts: list[SoftPart],
    ) -> None:
        self.spaces = spaces
        self.m = m
        self.omega = omega
        self.cells = cells
        self.unknowns = spaces.unknowns(m)
        super().__init__(spaces, self.unknowns.numbering, facet_blocks, [own for own in parts if m <= own.is_solid])

    def _motions(self, part: SoftPart) -> tuple[np.ndarray, np.ndarray]:
        cells = np.flatnonzero(part.chosen)
        values = self._at_nodes(part, cells)
        return self.unknowns.fields["u" if part.is_solid else "psi"][cells].reshape(values.shape[:2]), values

    def _at_nodes(self, part: SoftPart, cells: np.ndarray) -> np.ndarray:
        x = self.spaces.geometry.at(cells, simplex.lattice(2, self.spaces.element.degree)).x
        r, z = (x - np.array([0, part.box[:, 1].mean()])[:, None, None]) / np.ptp(part.box, axis=0).max()
        zero, one = np.zeros_like(r), np.ones_like(r)
        rigid = [[one, one, zero], [z, z, -r]] if self.m else [[zero, zero, one], [zero, r, zero]]
        motions = np.array(rigid if part.is_solid else [[one]])
        return motions.transpose(3, 1, 2, 0).reshape(len(cells), motions.shape[1] * len(r), len(motions))

    def _inertia(self, part: SoftPart, free: np.ndarray) -> tuple[Loads, float]:
        loads, stiffness = [], 0.0
        for own in self.cells:
            if (rows := part.chosen[own.cells]).any():
                inertia = -(self.omega**2) * own.mass[rows] @ self._at_nodes(part, own.cells[rows]) @ free
                loads.append((own.numbers(self.unknowns)[rows], inertia))
                for first in np.flatnonzero(own.cells == part.chosen.argmax()):
                    stiffness = float(np.median(np.abs(own.stiffness(0)[first].diagonal())))
        return loads, stiffness
