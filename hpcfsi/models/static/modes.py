"""The vibration modes of a static case: K x = omega^2 M x, where M = diag(rho_S mass, rho_F L, 0)."""

from dataclasses import replace

import numpy as np

from hpcfsi.fem.fields import Field, State
from hpcfsi.models.bodies import Bodies
from hpcfsi.models.static import estimator, forms, norms
from hpcfsi.models.static.case import StaticCase
from hpcfsi.models.static.domain import Problem
from hpcfsi.models.static.model import Static, StaticDiscretisation
from hpcfsi.models.structures import Solid
from hpcfsi.solvers.eigenvalues import Pencil
from hpcfsi.studies.modes import Modal, ModalDiscretisation, low_omega, omega_of
from partition.communication import Communicator
from partition.mesh import Mesh


class StaticModes(Modal, Static):
    """Small vibrations about the unloaded state."""

    def __init__(self, case: StaticCase, comm: Communicator) -> None:
        Static.__init__(self, case, comm)
        loaded, mesh = self.problem, self.first_mesh
        if any(surface.traction for surface in loaded.surfaces) or any(one.force for one in loaded.materials):
            self.notes.append("Loads and gravity play no part in the modes, which are those of the unloaded structure.")
        solids = [Solid(solid.regions, solid.law.at_rest(mesh.dimension)) for solid in loaded.solids]
        supports = [surface for surface in loaded.surfaces if not surface.traction]
        self.problem = Problem(solids, loaded.fluids, supports, uniform_loads=True)
        domain = self.discretise(mesh).domain
        self.rigid = int(Bodies.of(mesh, domain.solid).free_motions(domain.held).sum())
        speeds = [solid.law.slowest_speed for solid in solids]
        speeds += [(fluid.compressibility * fluid.density) ** -0.5 for fluid in loaded.fluids if fluid.compressibility]
        self.low = low_omega(mesh, min(speeds))

    def discretise(self, mesh: Mesh, order: int | None = None) -> "StaticEigenproblem":
        return StaticEigenproblem(self, mesh, order or self.order)


class StaticEigenproblem(ModalDiscretisation, StaticDiscretisation):
    model: StaticModes
    solver_method = "direct"  # the zero block of K needs pivoting

    def expected_memory(self) -> float:
        return 3 * StaticDiscretisation.expected_memory(self) + self.basis_memory()

    def pencil(self) -> tuple[Pencil, dict[str, Field]]:
        domain, coupled = self.domain, forms.coupled_system(self.domain)
        u, phi, numbering, stiffness = coupled.u, coupled.phi, coupled.numbering, coupled.system.blocks
        in_fluid = self._densities[phi.cells, None, None] * forms.laplacian(domain).coefficients
        mass = [
            replace(stiffness[0], matrices=forms.solid_mass(domain).coefficients),
            forms.blocks(domain, phi.cells, phi.coefficients, in_fluid),
        ]
        moving = numbering.assemble([(u.coefficients, np.ones(u.coefficients.shape))], float) > 0
        pencil = Pencil(numbering, self.mesh.dimension, stiffness, [], mass, self.model.low, moving, self.model.rigid)
        return pencil, {"u": u, "phi": phi, "p": coupled.p}

    @property
    def _densities(self) -> np.ndarray:
        """Of the fluid in each cell."""
        return np.array([getattr(material, "density", 0.0) for material in self.domain.materials])[self.domain.material]

    def error_energy(self, state: State) -> np.ndarray:
        """The residuals of u and phi. As grad p = omega^2 rho_F grad phi, that of p adds nothing."""
        omega, (solid, fluid) = abs(omega_of(state)), norms.calibration(self.domain)
        mu = norms.shear_moduli(self.domain, state)
        on_cells = {"u": solid / (2 * np.where(mu > 0, mu, np.inf)), "phi": fluid * omega**2 * self._densities}
        weights = {field: (weight, weight[:, None]) for field, weight in on_cells.items()}
        return np.sum(list(estimator.residuals(self.domain, state, weights, omega).terms.values()), axis=0)
