"""The solution as it is corrected. Everything here is collective."""

from collections.abc import Iterator
from math import sqrt

import numpy as np

from hpcfsi.errors import together
from hpcfsi.fem.fields import Field, State
from hpcfsi.fem.system import Blocks, System
from hpcfsi.models.brinkman_darcy.boundary import (
    anchors,
    balanced,
    face_data,
    flux_jump_detail,
    interpolate_vorticity,
    outlet_moments,
)
from hpcfsi.models.brinkman_darcy.domain import FlowDomain
from hpcfsi.models.brinkman_darcy.forms import Cells
from hpcfsi.models.brinkman_darcy.unknowns import Unknowns
from partition import simplex
from partition.communication import sum_everywhere


class Iterate:
    """A velocity that solves the equations within each cell, for the current vorticity and face pressures."""

    def __init__(self, domain: FlowDomain) -> None:
        self.domain = domain
        self.unknowns = Unknowns(domain)
        mesh, family = domain.mesh, domain.family
        with together(mesh.comm):
            self.batches = [
                Cells(domain, zone, cells, self.unknowns.has_vorticity)
                for zone, cells in domain.cells_of(domain.everywhere, len(family.velocity) ** 2 // 2)
            ]
        self.faces, outflows = face_data(domain)
        # Leaving out the level of the pressure, which may be an atmosphere, keeps its digits for the differences.
        self.level = domain.basin_means(self.faces.mean(axis=2), domain.open)
        self.faces -= self.level[:, None, None] * domain.open[..., None]
        self.w = np.zeros(self.unknowns.vorticity.shape)
        self.u = np.zeros((len(mesh), len(family.velocity)))
        for batch in self.batches:
            if batch.vorticities:
                self.w[batch.cells] = interpolate_vorticity(domain, batch.cells) * (
                    self.unknowns.vorticity[batch.cells] < 0
                )
            self.u[batch.cells] = batch.velocity(_joined(batch, self.w, self.faces))
        self.outflows = balanced(domain, outflows, self.u @ family.outflow.sum(axis=0))
        self.load = self.unknowns.assemble_multiplier(flux_jump_detail(domain))
        if domain.has_shear_layers:
            self.load -= self.unknowns.assemble(outlet_moments(domain), np.zeros(self.faces.shape))
        self.x = np.zeros(self.unknowns.numbering.size)

    def system(self) -> System:
        blocks: list[Blocks] = []
        anchored = anchors(self.domain)
        for batch in self.batches:
            matrices = batch.matrices()
            # A leak from one face fixes the constant of a closed basin. Nothing flows through it, as the data balance.
            matrices[anchored[batch.cells], -1, -1] *= 2
            blocks += self.unknowns.blocks(batch.cells, matrices)
        return System(self.unknowns.numbering, blocks, 3, self.unknowns.is_pressure)

    def residuals(self) -> Iterator[tuple[np.ndarray, float]]:
        """For the vorticity and for the pressure, the residual, and its size beside the terms it is the sum of."""
        vorticity, faces = np.zeros(self.w.shape), np.zeros(self.faces.shape)
        for batch in self.batches:
            residuals = batch.residuals(self.u[batch.cells], _joined(batch, self.w, self.faces))
            vorticity[batch.cells, : batch.vorticities] = residuals[:, : batch.vorticities]
            faces[batch.cells] = residuals[:, batch.vorticities :].reshape(-1, *faces.shape[1:])
        vector = self.unknowns.assemble(vorticity, faces - self.outflows) - self.load
        second = self.unknowns.is_pressure
        for rows, terms in (~second, vorticity), (second, np.maximum(abs(faces), abs(self.outflows))):
            left, scale = sum_everywhere(self.domain.mesh.comm, [vector[rows] @ vector[rows], np.vdot(terms, terms)])
            yield vector * rows, sqrt(left / scale) if left else 0.0

    def correct(self, change: np.ndarray) -> None:
        w, faces = self.unknowns.take(change)
        for batch in self.batches:
            self.u[batch.cells, : batch.family.solenoidal] += batch.response(_joined(batch, w, faces))
        self.x += change
        self.w += w
        self.faces += faces

    def state(self) -> State:
        domain, family, cells = self.domain, self.domain.family, np.arange(len(self.u))
        pressure = np.zeros((len(cells), len(family.pressure)))
        for batch in self.batches:
            pressure[batch.cells] = batch.pressure(self.u[batch.cells], _joined(batch, self.w, self.faces))
        unit = family.pressure.tabulate(np.zeros((1, 3)))[0, 0]  # the first function is constant
        level = self.level + self._missing_constant(unit * pressure[:, 0])
        pressure[:, 0] += level / unit
        multiplier = self.unknowns.interface_pressure(self.x)
        vorticity = np.zeros((domain.brinkman.sum(), len(family.vorticity)))
        vorticity[:, : self.w.shape[1]] = self.w[domain.brinkman]
        fields = {
            "velocity": Field(cells, self.u @ family.from_split.T),
            "vorticity": Field(cells[domain.brinkman], vorticity),
            "pressure": Field(cells, pressure),
            "multiplier": Field(multiplier.cells, multiplier.coefficients + level[multiplier.cells, None, None]),
        }
        return State({}, fields)

    def _missing_constant(self, means: np.ndarray) -> np.ndarray:
        """What gives a closed basin a mean pressure of zero, or the exact one, in its Brinkman cells if any."""
        domain, basins = self.domain, self.domain.basins.labels
        counted = (domain.brinkman | (domain.basin_sums(domain.brinkman) == 0)[basins]) & domain.closed[basins]
        volumes = simplex.measures(domain.mesh.positions[domain.mesh.cells])
        wanted = np.zeros(len(means))
        for zone, points in domain.points_in(counted & bool(domain.problem.exact), domain.problem.data_degree):
            wanted[points.cells] = points.integral(zone.exact.pressure(points.x)) / volumes[points.cells]
        return domain.basin_means(wanted - means, volumes * counted)


def _joined(batch: Cells, w: np.ndarray, faces: np.ndarray) -> np.ndarray:
    return np.hstack([w[batch.cells, : batch.vorticities], faces[batch.cells].reshape(len(batch.cells), -1)])
