"""The modes of a scattering case on one mesh: (K + omega D - omega^2 M) x = 0, with the matrices of `forms`.

The problem is symmetric and quadratic in omega, if b is i omega rho / Z on a wall and i k where the fluid radiates.
A matched layer has the complex coordinates that it would have at `modes.near`.
"""

from functools import cached_property

import numpy as np

from hpcfsi import solvers
from hpcfsi.fem.connectivity import Parts
from hpcfsi.fem.fields import Field, State
from hpcfsi.fem.mapping import Points
from hpcfsi.fem.system import Blocks
from hpcfsi.fem.tensors import dot
from hpcfsi.models.bodies import Bodies
from hpcfsi.models.scattering.lagrange.forms import CellMatrices, Forms
from hpcfsi.models.scattering.lagrange.residuals import CartesianResiduals, Residuals
from hpcfsi.models.scattering.lagrange.spaces import LagrangeSpaces
from hpcfsi.models.scattering.setup import resolution
from hpcfsi.models.scattering.setup.frequency import AtFrequency
from hpcfsi.physics.elasticity import von_mises
from hpcfsi.protocol import Model
from hpcfsi.solvers.eigenvalues import Pencil
from hpcfsi.studies.modes import ModalDiscretisation, is_artificial, low_omega, omega_of
from partition.communication import any_everywhere, gather_everywhere, max_everywhere, sum_everywhere

STEP = 1e-4  # of the layer's strength, for a difference quotient


class Eigenproblem(ModalDiscretisation):
    """Everything is collective unless it says otherwise."""

    def __init__(self, model: Model, spaces: LagrangeSpaces) -> None:
        self.model = model
        self.spaces = spaces
        self.problem = spaces.problem
        self.mesh = spaces.mesh
        self.order = spaces.element.degree
        self.geometry = spaces.geometry
        self.forms = Forms(spaces)
        self.at = AtFrequency(self.problem, 1 / (2 * np.pi), self.order)  # at omega = 1, k = 1 / c

    @property
    def artificial_cells(self) -> np.ndarray:
        return self.spaces.layer

    @cached_property
    def unknowns(self) -> int:
        return self.spaces.unknowns().numbering.total

    def expected_memory(self) -> float:
        entries, method = self.spaces.count_entries(), self.problem.case.solver.method
        factors = solvers.expected_memory(self.unknowns, entries, self.mesh.dimension, True, method)
        return factors + 100 * entries + self.basis_memory()

    @cached_property
    def shifts(self) -> np.ndarray:
        wavenumber = 2 * np.pi * self.wanted.near * self.at.outer.wavenumber.real if self.at.outer else 0
        return self.spaces.shifts / (wavenumber or 1)

    @cached_property
    def cells(self) -> list[CellMatrices]:
        return self.forms.cell_matrices(self.at, self.shifts)

    @cached_property
    def admittance(self) -> np.ndarray:
        """b / (rho omega), on the outer facets of the fluid."""
        walls = self.spaces.facets(self.spaces.exterior, self.spaces.fluid)
        return self.spaces.admittance(self.at, walls, self.spaces.on(walls))

    def pencil(self, m: int = 0) -> tuple[Pencil, dict[str, Field]]:
        spaces, unknowns = self.spaces, self.spaces.unknowns(m)
        numbers = [own.numbers(unknowns) for own in self.cells]
        stiffness = [Blocks(rows, own.stiffness(m), own.centres) for rows, own in zip(numbers, self.cells, strict=True)]
        mass = [Blocks(rows, own.mass, own.centres) for rows, own in zip(numbers, self.cells, strict=True)]
        walls = self.forms.walls(unknowns, spaces.facets(spaces.exterior, spaces.fluid), -self.admittance)
        damping = [blocks for blocks in (self.forms.coupling(unknowns), walls) if len(blocks.numbers)]
        u = unknowns.fields["u"].coefficients
        moving = unknowns.numbering.assemble([(u, np.ones(u.shape))], float) > 0
        low = low_omega(self.mesh, 1 / np.abs(self.at.wavenumbers).max())
        null_vectors = self.rigid_motions(m), 0 if m else self._closed_pools()
        pencil = Pencil(unknowns.numbering, self.mesh.dimension, stiffness, damping, mass, low, moving, *null_vectors)
        return pencil, unknowns.fields

    def rigid_motions(self, m: int = 0) -> int:
        """How many of them no boundary holds."""
        if not self.problem.body_count:
            return 0
        return int(Bodies.of(self.mesh, self.spaces.solid).free_motions(self.spaces.held).sum())

    def _closed_pools(self) -> int:
        """The number of connected parts of the fluid whose pressure is nowhere fixed."""
        pools = Parts.among(self.mesh, self.spaces.fluid)
        return pools.count - len(
            np.unique(gather_everywhere(self.mesh.comm, pools.labels[self.spaces.released.any(axis=1)]))
        )

    def error_energy(self, state: State) -> np.ndarray:
        kind = Residuals if self.problem.case.mesh.revolve else CartesianResiduals
        return kind(
            self.spaces, self.at, omega_of(state), self.shifts, as_column(state), order_of(state)
        ).error_energy()

    def drift(self, state: State) -> complex:
        """For a relative change of the layer's strength, or of the radiating boundary's radius."""
        total = self._radial_drift(state)
        for sign, layer in self._changed_layers:
            psi, matrices = (
                state.fields["psi"][layer.cells],
                layer.stiffness(order_of(state)) - omega_of(state) ** 2 * layer.mass,
            )
            total += sign / (2 * STEP) * np.einsum("ci,cij,cj", psi, matrices, psi)
        return complex(sum_everywhere(self.mesh.comm, [total])[0])

    @cached_property
    def _changed_layers(self) -> list[tuple[int, CellMatrices]]:
        shifts, material = self.shifts, self.spaces.layer_material
        signs = (1, -1) if self.spaces.layer.any() else ()
        return [(sign, self.forms.of_material(self.at, material, (1 + sign * STEP) * shifts)) for sign in signs]

    def _radial_drift(self, state: State) -> complex:
        """R <grad_t psi, grad_t psi> - i k R H <psi, psi>, over rho: Hadamard's formula where dpsi/dn = i k psi."""
        spaces, comm = self.spaces, self.mesh.comm
        facets = spaces.facets(spaces.radiating)
        points, material, psi = spaces.on(facets), spaces.material[facets.cells], as_column(state)["psi"][facets.cells]
        weights, normal = points.weights * spaces.radius(points), spaces.in_space(points.normal)
        area, *turned = sum_everywhere(comm, [weights.sum(), *(weights * normal).sum(axis=(1, 2))])
        if not area:
            return 0j
        radius = max(max_everywhere(comm, axis) + max_everywhere(comm, -axis) for axis in points.x) / 2
        if self.problem.case.mesh.revolve:
            radius, turned = max(radius, max_everywhere(comm, points.x[0])), turned[2:]
        # R times the curvature H: as on a sphere if the boundary is closed, and zero if it is flat.
        bending = (self.problem.dimension - 1) * np.sqrt(max(1 - np.sum(np.square(turned)) / area**2, 0))
        value, gradient = points.value(spaces.element, psi)[0], spaces.gradient(points, psi, order_of(state))[0]
        along = dot(gradient, gradient) - dot(gradient, normal) ** 2
        integrand = radius * along - 1j * omega_of(state) * self.at.wavenumbers[material] * bending * value**2
        return complex((integrand * weights / self.at.rho_omega_squared[material]).sum())

    @property
    def is_passive(self) -> bool:
        """Only a wall can put energy in."""
        return not any_everywhere(self.mesh.comm, self.admittance.imag < 0)

    def counts(self, state: State) -> bool:
        """The layer's own modes would take all the refinement, and mean nothing. Local."""
        return not (self.problem.outside.layer and is_artificial(state))

    def sample(self, state: State, points: Points) -> dict[str, np.ndarray]:
        spaces, cells = self.spaces, points.cells
        if spaces.fluid[cells[0]]:
            return {"pressure": omega_of(state) * points.value(spaces.element, state.fields["psi"][cells])}
        u = state.fields["u"][cells] + 0j
        gradient = points.gradient(spaces.element, u)
        stress = np.zeros((3, 3, *gradient.shape[2:]), complex)
        for material, own in spaces.by_material(cells):
            stress[..., own] = self.at.solids[material].stress_in_space(gradient[..., own], points.x[..., own])
        return {"displacement": points.value(spaces.element, u), "stress": stress, "von_mises": von_mises(stress)}

    def review(self) -> tuple[dict[str, str], list[str]]:
        facts = {"radiation": str(self.problem.case.radiation.type), "rigid modes": str(self.count_rigid_modes())}
        found, warnings = resolution.review(AtFrequency(self.problem, near)) if (near := self.wanted.near) else ({}, [])
        return found | facts, warnings

    def count_rigid_modes(self) -> int:
        return self.rigid_motions()


def order_of(state: State) -> int:
    return int(state.scalars.get("circumferential_order", 0))


def as_column(state: State) -> dict[str, Field]:
    return {name: Field(field.cells, field.coefficients[:, None]) for name, field in state.fields.items()}
