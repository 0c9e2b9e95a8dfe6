"""Elastic solids at rest under loads, with the fluids that they hold."""

from functools import cached_property, partial
from math import comb
from typing import Any, ClassVar

import numpy as np

from hpcfsi import solvers
from hpcfsi.fem.elements import lagrange
from hpcfsi.fem.fields import Solution, State
from hpcfsi.fem.indicators import Estimate
from hpcfsi.fem.mapping import Points
from hpcfsi.geometry import load_mesh
from hpcfsi.models.peaks import peaks
from hpcfsi.models.static import checks, estimator, forms, norms
from hpcfsi.models.static.case import StaticCase
from hpcfsi.models.static.domain import Domain, fluid_cells, geometry_of
from hpcfsi.models.static.examples import EXAMPLES, Example
from hpcfsi.models.static.problem import Problem
from hpcfsi.models.static.solving import Equilibrium
from hpcfsi.physics.elasticity import von_mises
from hpcfsi.protocol import Discretisation, Model
from hpcfsi.stopwatch import Stopwatch
from partition.communication import Communicator, max_everywhere, sum_everywhere
from partition.mesh import Mesh

PAPER_FRACTION = 0.75
# True error over residual, by dimension and order, as measured on exact solutions and on converged ones.
CALIBRATION = {2: (0.28, 0.13, 0.085, 0.06), 3: (0.22, 0.1, 0.06, 0.045)}


class Static(Model):
    schema = StaticCase
    field_units: ClassVar[dict[str, str]] = {
        "pressure": "Pa",
        "displacement": "m",
        "stress": "Pa",
        "von_mises": "Pa",
        "potential": "m^2",
    }
    case: StaticCase

    def __init__(self, case: StaticCase, comm: Communicator, example: Example | None = None) -> None:
        """`example` takes the place of the one that the case names."""
        self.example = example or (EXAMPLES[case.exact] if case.exact else None)
        self.first_mesh = mesh = self.example.mesh(case, comm) if self.example else load_mesh(case, comm)
        self.problem = self.example.problem if self.example else Problem.of(case, mesh.dimension)
        self.order = case.discretisation.order or {2: 3, 3: 2}[mesh.dimension]
        self.fluid_order = case.discretisation.fluid_order or self.order
        as_in_paper = case.adapt.marking == "maximum" and case.adapt.norm != "energy"
        self.case = case.filled(
            {"discretisation.order": self.order, "adapt.fraction": PAPER_FRACTION if as_in_paper else None}
        )
        domain = Domain(mesh, self.problem, self.order, self.fluid_order)
        checks.check_boundaries(domain, case)
        if not case.modes:  # an unsupported body has modes at zero
            checks.check_supports(domain)
        checks.check_cavities(domain)
        # The longest side of the box round any cavity.
        self.length = float(np.ptp(domain.cavities.boxes(), axis=1).max(initial=0)) or 1.0
        self.notes = self._notes(domain)

    def _notes(self, domain: Domain) -> list[str]:
        notes = []
        loads = forms.solid_load(domain).coefficients, forms.fluid_load(domain).coefficients
        if not self.case.modes and max_everywhere(domain.mesh.comm, [np.any(load) for load in loads]) == 0:
            notes.append("Nothing loads the structure. Add gravity, a body_force, or a traction or pressure.")
        if (
            any(lam > 50 * mu for lam, mu in (s.lame for s in self.case.solid if not s.is_orthotropic))
            and self.order == 1
        ):
            notes.append("A solid is nearly incompressible, and order 1 makes it far too stiff. Use order 3.")
        return notes

    def media(self, mesh: Mesh) -> np.ndarray:
        return fluid_cells(mesh, self.problem).astype(int)

    def discretise(self, mesh: Mesh, order: int | None = None) -> "StaticDiscretisation":
        return StaticDiscretisation(self, mesh, order or self.order)


class StaticDiscretisation(Discretisation):
    model: Static

    def __init__(self, model: Static, mesh: Mesh, order: int) -> None:
        self.model, self.mesh, self.order = model, mesh, order
        self.problem, self.fluid_order = model.problem, model.case.discretisation.fluid_order or order
        self.geometry = geometry_of(mesh, order, self.fluid_order)

    @cached_property
    def domain(self) -> Domain:
        return Domain(self.mesh, self.problem, self.order, self.fluid_order)

    @cached_property
    def unknowns(self) -> int:
        """Those of u, phi and p, the fixed ones too."""
        fluid = fluid_cells(self.mesh, self.problem)
        return self.mesh.dimension * _nodes(self.mesh, ~fluid, self.order) + 2 * _nodes(
            self.mesh, fluid, self.fluid_order
        )

    def expected_memory(self) -> float:
        dimension, fluid, total = self.mesh.dimension, fluid_cells(self.mesh, self.problem), 0.0
        for cells, order, width in (~fluid, self.order, dimension), (fluid, self.fluid_order, 1):
            entries = self.mesh.comm.allreduce(int(cells.sum())) * (width * comb(order + dimension, order)) ** 2
            rows = width * _nodes(self.mesh, cells, order)
            total += 16 * entries + solvers.expected_memory(
                rows, entries, dimension, False, self.model.case.solver.method
            )
        return total

    def solve(self, stopwatch: Stopwatch) -> Solution:
        factorise = partial(
            solvers.factorise, method=self.model.case.solver.method, options=self.model.case.solver.options
        )
        with stopwatch("assemble"):
            domain, unknowns = self.domain, self.unknowns
        equilibrium = Equilibrium(domain, factorise, stopwatch)
        return Solution(self.mesh, [equilibrium.solve()], unknowns, equilibrium.iterations)

    def estimate(self, solution: Solution) -> Estimate:
        domain, state = self.domain, solution.states[0]
        weights = self._weights(domain, state)
        terms = {
            f"{field}_{name}": term
            for field, residuals in estimator.residuals(domain, state).items()
            for name, term in residuals.weighted(*weights[field]).items()
        }
        sums = sum_everywhere(domain.mesh.comm, [term.sum() for term in terms.values()])
        roots = dict(zip(terms, np.sqrt(sums).tolist(), strict=True))
        return Estimate(np.sum(list(terms.values()), axis=0), float(np.sqrt(sums.sum())), roots)

    def _weights(self, domain: Domain, state: State) -> dict[str, tuple[Any, Any]]:
        """For each field, the weights of its squared terms on cells and on facets."""
        if self.model.case.adapt.norm == "paper":
            return dict.fromkeys(("u", "phi", "p"), (1.0, 1.0))
        _mesh, mu = domain.mesh, norms.shear_moduli(domain, state)
        largest = max_everywhere(self.mesh.comm, mu)
        # Between two materials it is the stiffer that bounds the error.
        facets, index = self.mesh.facets
        on_facets = facets.collect(index, np.broadcast_to(mu[:, None], index.shape), np.maximum)[index]
        moduli = [np.where(modulus > 0, modulus, largest) for modulus in (mu, on_facets)]
        if self.model.case.adapt.norm == "weighted":
            return {
                "u": (moduli[0] ** -2, moduli[1] ** -2),
                "phi": (self.model.length**-2,) * 2,
                "p": ((self.model.length / largest) ** 2,) * 2,
            }
        scales, factors = norms.scales(domain, state, self.model.length), CALIBRATION[self.mesh.dimension]
        solid, fluid = factors[self.order - 1] ** 2, factors[self.fluid_order - 1] ** 2
        return {
            "u": (solid / (2 * moduli[0] * scales["u"]), solid / (2 * moduli[1] * scales["u"])),
            "phi": (fluid / scales["phi"],) * 2,
            "p": (fluid / scales["p"],) * 2,
        }

    def errors(self, solution: Solution) -> dict[str, float]:
        if not self.model.example:
            return {}
        domain, state = self.domain, solution.states[0]
        error = norms.squared_errors(domain, state, self.model.example)
        parts = {"u": error["u"] + error["grad_u"], "phi": error["grad_phi"], "p": error["p"] + error["grad_p"]}
        if self.model.case.adapt.norm == "weighted":
            mu = max_everywhere(domain.mesh.comm, norms.shear_moduli(domain, state))
            parts |= {"phi": parts["phi"] / self.model.length**2, "p": parts["p"] * (self.model.length / mu) ** 2}
        elif self.model.case.adapt.norm == "energy":
            scales = norms.scales(domain, state, self.model.length)
            norm_of = {"u": "energy", "phi": "grad_phi", "p": "grad_p"}
            parts = {field: abs(error[norm]) / scales[field] for field, norm in norm_of.items()}
        return {"error": sum(parts.values()) ** 0.5} | {f"error_{field}": part**0.5 for field, part in parts.items()}

    def sample(self, state: State, points: Points) -> dict[str, np.ndarray]:
        dimension, cells, fields = self.mesh.dimension, points.cells, state.fields
        if fluid_cells(self.mesh, self.problem)[cells].any():
            element = lagrange(dimension, self.fluid_order)
            return {
                "pressure": points.value(element, fields["p"][cells]),
                "displacement": points.gradient(element, fields["phi"][cells]),
                "potential": points.value(element, fields["phi"][cells]),
            }
        element = lagrange(dimension, self.order)
        strain = points.gradient(element, fields["u"][cells])
        stress = np.zeros((3, 3, *strain.shape[2:]))
        for solid in self.problem.solids:
            own = self.mesh.in_region(solid.regions)[cells]
            stress[..., own] = solid.law.stress_in_space(strain[..., own], points.x[..., own])
        displacement = points.value(element, fields["u"][cells])
        return {"displacement": displacement, "stress": stress, "von_mises": von_mises(stress)}

    def figures(self, solution: Solution) -> dict[str, Any]:
        domain, state = self.domain, solution.states[0]
        figures: dict[str, Any] = peaks(self, solution, domain.solid)
        if self.problem.fluids:
            integrals = forms.fluid_mass(domain, lambda fluid: 1.0)
            weights = integrals.coefficients.sum(axis=1)
            totals = domain.cavities.sum(integrals.cells, (weights * state.fields["p"].coefficients).sum(axis=1))
            figures["mean_pressures"] = (totals / domain.cavities.sum(integrals.cells, weights.sum(axis=1))).tolist()
        if not self.problem.is_linear:
            figures["newton_steps"] = int(state.scalars["newton_steps"])
        return figures

    def review(self) -> tuple[dict[str, str], list[str]]:
        domain = self.domain
        cavities = f"{len(domain.closed)} closed, {domain.cavities.count - len(domain.closed)} open"
        return {"cavities": cavities} if self.problem.fluids else {}, []


def _nodes(mesh: Mesh, cells: np.ndarray, order: int) -> int:
    """The number of Lagrange nodes in the cells of a mask. Collective."""
    total = 0
    for dimension in range(min(order, mesh.dimension + 1)):
        entities, index = mesh.entities(dimension)
        total += comb(order - 1, dimension) * entities.subset(index[cells])[0].total
    return total
