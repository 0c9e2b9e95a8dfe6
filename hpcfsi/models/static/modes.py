"""The vibration modes of a static case: K x = omega^2 M x, where M = diag(rho_S mass, rho_F L, 0)."""

from dataclasses import replace

import numpy as np

from hpcfsi.fem import lagrange_forms
from hpcfsi.fem.fields import Field, State
from hpcfsi.models.loads import body_force
from hpcfsi.models.static import checks, estimator, forms, norms
from hpcfsi.models.static.case import StaticCase
from hpcfsi.models.static.domain import Domain
from hpcfsi.models.static.model import CALIBRATION, Static, StaticDiscretisation
from hpcfsi.models.static.problem import Solid
from hpcfsi.physics.elasticity import Hooke, solid_at
from hpcfsi.solvers.eigenvalues import Pencil
from hpcfsi.studies.modes import Modal, ModalDiscretisation, low_omega, omega_of
from partition.communication import Communicator
from partition.mesh import Mesh


class StaticModes(Modal, Static):
    """Small vibrations about the unloaded state."""

    def __init__(self, case: StaticCase, comm: Communicator) -> None:
        Static.__init__(self, case, comm)
        problem, mesh, no_force = self.problem, self.first_mesh, body_force(None, None, None)
        if problem.loads or case.gravity or any(table.body_force for table in case.solid + case.fluid):
            self.notes.append("Loads and gravity play no part in the modes, which are those of the unloaded structure.")
        laws = [s.law if isinstance(s.law, Hooke) else s.law.at_rest(mesh.dimension) for s in problem.solids]
        solids = [replace(solid, law=law, force=no_force) for solid, law in zip(problem.solids, laws, strict=True)]
        self.problem = replace(problem, solids=solids, loads=[], uniform_loads=True)
        domain = Domain(mesh, self.problem, self.order, self.fluid_order)
        grips = np.linalg.eigvalsh(checks.grips(domain)[1])
        self.rigid = int(np.count_nonzero(grips <= 1e-13 * grips[:, -1:]))
        speeds = [solid_at(table, 0.0, mesh.dimension).slowest_speed for table in case.solid]
        speeds += [(f.compressibility * (f.density or 1)) ** -0.5 for f in case.fluid if f.compressibility]
        self.low = low_omega(mesh, min(speeds))

    def discretise(self, mesh: Mesh, order: int | None = None) -> "StaticEigenproblem":
        return StaticEigenproblem(self, mesh, order or self.order)


class StaticEigenproblem(ModalDiscretisation, StaticDiscretisation):
    model: StaticModes
    solver_method = "direct"  # the zero block of K needs pivoting

    def expected_memory(self) -> float:
        return 3 * StaticDiscretisation.expected_memory(self) + self.basis_memory()

    def pencil(self) -> tuple[Pencil, dict[str, Field]]:
        domain = self.domain
        coupled = forms.coupled_system(domain)
        u, phi, element, numbering = coupled.u, coupled.phi, domain.solid_element, coupled.numbering

        def solid_mass(solid: Solid, cells: np.ndarray) -> np.ndarray:
            degree = 2 * element.degree + 4 * bool(domain.geometry.curved[cells[0]])
            scalar = lagrange_forms.mass(domain.geometry.inside(cells, degree), element, degree, solid.density or 0)
            return lagrange_forms.for_each_component(scalar, self.mesh.dimension)

        in_solid = forms.over_solid(domain, (self.mesh.dimension * len(element),) * 2, solid_mass).coefficients
        in_fluid = self._densities()[phi.cells, None, None] * forms.laplacian(domain).coefficients
        stiffness = coupled.system.blocks
        mass = [replace(stiffness[0], matrices=in_solid), forms.blocks(domain, phi.cells, phi.coefficients, in_fluid)]
        moving = numbering.assemble([(u.coefficients, np.ones(u.coefficients.shape))], float) > 0
        pencil = Pencil(numbering, self.mesh.dimension, stiffness, [], mass, self.model.low, moving, self.model.rigid)
        return pencil, {"u": u, "phi": phi, "p": coupled.p}

    def _densities(self) -> np.ndarray:
        """Of the fluid in each cell."""
        return sum(
            (self.mesh.in_region(f.regions) * (f.density or 0.0) for f in self.problem.fluids), np.zeros(len(self.mesh))
        )

    def error_energy(self, state: State) -> np.ndarray:
        """The residuals of u and phi. As grad p = omega^2 rho_F grad phi, that of p adds nothing."""
        domain, inertia = self.domain, abs(omega_of(state)) ** 2
        found, factors = estimator.residuals(domain, state, inertia), CALIBRATION[self.mesh.dimension]
        mu = norms.shear_moduli(domain, state)
        weights = {
            "u": factors[self.order - 1] ** 2 / (2 * np.where(mu > 0, mu, np.inf)),
            "phi": factors[self.fluid_order - 1] ** 2 * inertia * self._densities(),
        }
        terms = [found[name].weighted(weight, weight[:, None]) for name, weight in weights.items() if name in found]
        return np.sum([term for of_field in terms for term in of_field.values()], axis=0)
