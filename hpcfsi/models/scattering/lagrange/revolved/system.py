"""The linear system of each harmonic at one frequency.

On a pressure-release wall, Nitsche's method imposes psi = 0 by the symmetric form

    (- <dpsi/dn, q> - <psi, dq/dn> + penalty <psi, q>) / rho.

So that wall is a term like any other, and the far field keeps its doubled order there.
"""

from collections import defaultdict
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from hpcfsi import solvers
from hpcfsi.fem.fields import Field
from hpcfsi.fem.system import Blocks, LowRank, System
from hpcfsi.fem.tensors import multiply
from hpcfsi.models.scattering.lagrange.forms import CellMatrices, Forms
from hpcfsi.models.scattering.lagrange.revolved.low_frequency import RevolvedMotions
from hpcfsi.models.scattering.lagrange.revolved.ports import port_sites
from hpcfsi.models.scattering.lagrange.revolved.sites import Site
from hpcfsi.models.scattering.lagrange.revolved.spaces import ResponseSpaces
from hpcfsi.models.scattering.lagrange.spaces import Unknowns
from hpcfsi.models.scattering.setup.frequency import AtFrequency
from hpcfsi.models.scattering.soft_motions import SoftPart, soft_parts

RESIDUAL = 1e-9
FEW_UNKNOWNS = 30_000  # for which a sweep keeps the plan of every harmonic


def shifts_at(spaces: ResponseSpaces, at: AtFrequency) -> np.ndarray:
    """The imaginary coordinates of the layer's vertices. Collective."""
    return spaces.shifts / (at.outer.wavenumber.real if at.outer else 1)


class Assembly(Forms):
    """What the systems of all frequencies on one mesh share."""

    spaces: ResponseSpaces

    def __init__(self, spaces: ResponseSpaces, ordering: solvers.Ordering) -> None:
        super().__init__(spaces)
        self.ports = port_sites(spaces)
        self._orderings: dict[int, solvers.Ordering] = defaultdict(ordering.sibling)

    def ordering(self, m: int) -> solvers.Ordering:
        """The axis fixes other unknowns at m = 0, 1 and 2, and each m has its own number of outgoing degrees."""
        is_small = self.spaces.unknowns(m).numbering.total < FEW_UNKNOWNS
        is_repeated = len(self.spaces.problem.frequencies) > 1
        return self._orderings[m if is_small and is_repeated else min(m, 2)]

    @cached_property
    def rim(self) -> Site:
        return Site(self.spaces, "psi", self.spaces.facets(self.spaces.radiating))

    def modal(self, at: AtFrequency, m: int) -> list[tuple[Site, np.ndarray, np.ndarray]]:
        """The conditions that hold mode by mode: where, the modes, and what each adds to dp/dn, over rho. Local."""
        found: list[tuple[Site, np.ndarray, np.ndarray]] = [
            (port, port.modes(m), port.excess(at, m)) for port in self.ports
        ]
        if (exact := at.dirichlet_to_neumann) and at.outer and m <= exact.highest:
            modes, excess = exact.of_order(m, self.rim.x)
            found += [(self.rim, modes, excess / at.outer.density)] if len(excess) else []
        return found

    @cached_property
    def released(self) -> tuple[np.ndarray, np.ndarray]:
        """The cells at pressure-release walls, and Nitsche's matrices times rho."""
        facets = self.spaces.facets(self.spaces.released, ~self.spaces.layer)
        site = Site(self.spaces, "psi", facets)
        weighted = site.table * site.weights.T[:, None]
        slopes = (site.slopes * site.normal[::2].transpose(2, 0, 1)[:, None]).sum(axis=2)
        half = weighted @ (self.spaces.penalty(facets)[:, None, None] / 2 * site.table - slopes).swapaxes(1, 2)
        return facets.cells, half + half.swapaxes(1, 2)


class Systems:
    """Everything is collective."""

    def __init__(self, assembly: Assembly, at: AtFrequency) -> None:
        self.assembly = assembly
        self.spaces = assembly.spaces
        self.at = at
        self._on_facets: dict[Unknowns, list[Blocks]] = {}

    @cached_property
    def cells(self) -> list[CellMatrices]:
        """With the mass in the part that goes with 1."""
        found = self.assembly.cell_matrices(self.at, shifts_at(self.spaces, self.at))
        return [replace(own, powers=[own.powers[0] - self.at.omega**2 * own.mass, *own.powers[1:]]) for own in found]

    @cached_property
    def _soft_parts(self) -> list[SoftPart]:
        return list(soft_parts(self.spaces, self.at))

    def system(self, m: int) -> System:
        unknowns = self.spaces.unknowns(m)
        if unknowns not in self._on_facets:
            self._on_facets[unknowns] = self._facet_blocks(unknowns)
        blocks = [Blocks(own.numbers(unknowns), own.stiffness(m), own.centres) for own in self.cells]
        return System(unknowns.numbering, blocks + self._on_facets[unknowns], 2, low_rank=self._low_rank(m))

    def _facet_blocks(self, unknowns: Unknowns) -> list[Blocks]:
        assembly, spaces, at = self.assembly, self.spaces, self.at
        coupling = assembly.coupling(unknowns)
        walls = spaces.facets(spaces.exterior, spaces.fluid & ~spaces.layer)
        cells, nitsche = assembly.released
        inverse_density = at.omega**2 / at.rho_omega_squared[spaces.material[cells], None, None]
        blocks = [
            replace(coupling, matrices=at.omega * coupling.matrices),
            assembly.walls(unknowns, walls, -spaces.admittance(at, walls, spaces.on(walls))),
            Blocks(unknowns.fields["psi"][cells], inverse_density * nitsche, assembly.centres(cells)),
        ]
        return [own for own in blocks if len(own.numbers)]

    def _low_rank(self, m: int) -> LowRank | None:
        """What the exact condition and the ports add to their local parts."""
        terms = []
        for site, modes, excess in self.assembly.modal(self.at, m):
            assert site.facets is not None
            on_facets = self.assembly.on_facets(site.facets, site.table.swapaxes(1, 2)).swapaxes(1, 2)
            rows = (on_facets @ (modes * site.weights).T).reshape(-1, len(excess))
            numbers = self.assembly.on_facets(site.facets, self.spaces.unknowns(m).fields["psi"][site.cells]).ravel()
            terms += [LowRank(numbers[numbers >= 0], rows[numbers >= 0], -excess)]
        return LowRank.joined(terms)

    def right_sides(self, m: int, moments: dict[Site, np.ndarray], columns: int) -> np.ndarray:
        unknowns = self.spaces.unknowns(m)
        parts = [(unknowns.fields[site.field][site.cells], values) for site, values in moments.items()]
        return unknowns.numbering.assemble(parts, columns=columns)

    def solve(self, m: int, system: System, right_sides: np.ndarray) -> tuple[dict[str, Field], int]:
        """The fields (cell, column, [component,] function), and the solver's iterations."""
        settings, unknowns = self.at.problem.case.solver, self.spaces.unknowns(m)
        options = {"factor_precision": "double"} | settings.options
        soft = RevolvedMotions(self.spaces, m, self.at.omega, self.cells, self._on_facets[unknowns], self._soft_parts)
        system = replace(system, blocks=system.blocks + soft.springs)
        ordering, columns = self.assembly.ordering(m), right_sides.shape[1] + soft.count
        with solvers.factorise(system, settings.method, options, ordering=ordering, columns=columns) as solver:
            x = soft.solve(partial(solver.solve, rtol=RESIDUAL), right_sides)
        fields = {
            name: Field(numbers.cells, np.moveaxis(unknowns.numbering.take(x, numbers.coefficients), -1, 1))
            for name, numbers in unknowns.fields.items()
        }
        return fields, solver.iterations

    def losses(self, m: int, fields: dict[str, Field]) -> dict[int, np.ndarray]:
        """For each damped material on this rank, the Hermitian form -Im K between the columns. Local."""
        found = {}
        for own in self.cells:
            material = int(self.spaces.material[own.cells[0]])
            if material != self.spaces.layer_material and self.at.materials[material].is_damped:
                x = np.moveaxis(fields[own.field][own.cells], 1, -1)
                x = x.reshape(len(x), -1, x.shape[-1])
                image = multiply(np.ascontiguousarray(own.stiffness(m).imag), x)
                found[material] = -np.tensordot(x.conj(), image, ([0, 1], [0, 1]))
        return found
