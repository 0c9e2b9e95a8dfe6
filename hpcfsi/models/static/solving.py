"""The solution of K x = b from positive definite systems, which need no scaling and are smaller than K.

    L p1 = bF gives the pressure up to a constant in each closed cavity.
    A u = bS + C p, with the volume balance 1^T (C^T u + D p) = 0 of each such cavity, gives u and those constants.
    L phi = C^T u + D p gives the potential.

Everything here is collective.
"""

from collections.abc import Callable

import numpy as np

from hpcfsi.fem.constraints import number_free
from hpcfsi.fem.fields import Field, State
from hpcfsi.fem.numbering import Space
from hpcfsi.fem.system import System
from hpcfsi.models.static import forms
from hpcfsi.models.static.domain import StaticDomain
from hpcfsi.models.static.newton import newton
from hpcfsi.solvers import Ordering, Solver
from hpcfsi.stopwatch import Stopwatch
from partition.communication import sum_everywhere


class Unknowns:
    """The free unknowns of one space, and the way between vectors of them and fields."""

    def __init__(self, domain: StaticDomain, space: tuple[Space, np.ndarray]) -> None:
        self.domain = domain
        self.numbering, (numbers,) = number_free(domain.mesh.comm, [space])
        self.numbers = Field(space[0].cells, numbers if space[0].width > 1 else numbers[:, 0])

    def system(self, matrices: Field) -> System:
        blocks = forms.blocks(self.domain, matrices.cells, self.numbers.coefficients, matrices.coefficients)
        return System(self.numbering, [blocks], self.domain.mesh.dimension)

    def vector(self, moments: Field) -> np.ndarray:
        return self.numbering.assemble([(self.numbers.coefficients, moments.coefficients)], float)

    def field(self, vector: np.ndarray) -> Field:
        return Field(self.numbers.cells, self.numbering.take(vector, self.numbers.coefficients))


class Interface:
    """Products with C."""

    def __init__(self, domain: StaticDomain, solid: Unknowns) -> None:
        self.domain, self.solid, self.side = domain, solid, domain.sides[0]
        self.matrices = forms.coupling(domain)

    def push(self, pressure: Field) -> np.ndarray:
        """C p."""
        return self._assemble(np.einsum("paij,pj->pai", self.matrices, self.side.fetch(pressure)))

    def unit_pushes(self) -> np.ndarray:
        """C 1 for each closed cavity, (cavity, unknown). Its product with u is the volume that the cavity gains."""
        cavity = self.side.mortar.fetch(self.domain.cavities.labels[self.side.facing.cells])[:, None, None]
        pushes = [self._assemble(self.matrices.sum(axis=3) * (cavity == closed)) for closed in self.domain.closed]
        return np.reshape(pushes, (len(pushes), self.solid.numbering.size))

    def swell(self, displacement: Field, fluid: Unknowns) -> np.ndarray:
        """C^T u."""
        moments = np.einsum("paij,pai->pj", self.matrices, displacement[self.side.facets.cells])
        return fluid.numbering.assemble([(self.side.fetch(fluid.numbers), moments)], float)

    def _assemble(self, moments: np.ndarray) -> np.ndarray:
        return self.solid.numbering.assemble([(self.solid.numbers[self.side.facets.cells], moments)], float)


class Equilibrium:
    """One solve on one mesh. `iterations` counts the Krylov steps of the longest linear solve."""

    def __init__(self, domain: StaticDomain, factorise: Callable[..., Solver], stopwatch: Stopwatch) -> None:
        self.domain, self.comm = domain, domain.mesh.comm
        self.factorise, self.stopwatch = factorise, stopwatch
        self.iterations = 0
        self.newton_steps = 0
        self.ordering = Ordering()  # of the solid, for all of Newton's steps
        with stopwatch("assemble"):
            self.solid = Unknowns(domain, forms.displacement_space(domain))
            self.fluid = Unknowns(domain, forms.fluid_space(domain, pinned=True))
            self.interface = Interface(domain, self.solid)
            self.pushes = self.interface.unit_pushes()
            self.solid_load = self.solid.vector(forms.solid_load(domain))
            self.fluid_load = self.fluid.vector(forms.fluid_load(domain))
            self.compression = forms.fluid_mass(domain).coefficients
            self.fluid_system = self.fluid.system(forms.laplacian(domain))
            self.tangent = self.solid.system(forms.stiffness(domain))

    def solve(self) -> State:
        with self.stopwatch("solve"):
            if not self.domain.problem.fluids:
                nothing = self.fluid.field(self.fluid_load)
                return self._state(self._deform(nothing)[0], nothing, nothing)
            with self.factorise(self.fluid_system) as laplacian:
                u, p = self._deform(self.fluid.field(self._solve(laplacian, self.fluid_load)))
                source = self.interface.swell(u, self.fluid) + self.fluid.vector(self._compressed(p))
                phi = self.fluid.field(self._solve(laplacian, source))
            return self._state(u, self._without_mean(phi), p)

    def _state(self, u: Field, phi: Field, p: Field) -> State:
        return State({}, {"u": u, "phi": phi, "p": p}, {"newton_steps": self.newton_steps})

    def _solve(self, solver: Solver, load: np.ndarray) -> np.ndarray:
        solution = solver.solve(load)
        self.iterations = max(self.iterations, solver.iterations)
        return solution

    def _deform(self, p1: Field) -> tuple[Field, Field]:
        """u and p. Vectors here end with an entry for each closed cavity: the constant of its pressure, or zero."""
        size, balanced = self.solid.numbering.size, np.zeros(len(self.pushes))
        load = self.solid_load + self.interface.push(p1)

        def load_at(x: np.ndarray) -> np.ndarray:
            return np.concatenate([load + x[size:] @ self.pushes, balanced])

        def residual_at(x: np.ndarray) -> np.ndarray:
            internal = self.solid.vector(forms.internal_force(self.domain, self.solid.field(x[:size])))
            return load_at(x) - np.concatenate([internal, balanced])

        def correction(x: np.ndarray, residual: np.ndarray) -> np.ndarray:
            self.tangent = self.solid.system(forms.stiffness(self.domain, self.solid.field(x[:size])))
            return self._respond(residual[:size], balanced)

        x = self._respond(load, self._in_closed(self._compressed(p1).coefficients.sum(axis=1)))
        if not self.domain.problem.is_linear:
            x = newton(self.comm, x, load_at(x), residual_at, correction)
        return self.solid.field(x[:size]), self._raised(p1, x[size:])

    def _respond(self, load: np.ndarray, lost: np.ndarray) -> np.ndarray:
        """(u, c) with A u = load + W c and W^T u + lost + (beta, 1) c = 0, where W holds the unit pushes."""
        self.newton_steps += 1
        with self.factorise(self.tangent, ordering=self.ordering, columns=1 + len(self.pushes)) as stiffness:
            responses = np.array([self._solve(stiffness, vector) for vector in (load, *self.pushes)])
        gains = sum_everywhere(self.comm, self.pushes @ responses.T)
        yielding = self._in_closed(self.compression.sum(axis=(1, 2)))
        constants = np.linalg.solve(gains[:, 1:] + np.diag(yielding), -gains[:, 0] - lost)
        return np.concatenate([responses[0] + constants @ responses[1:], constants])

    def _compressed(self, pressure: Field) -> Field:
        """D p."""
        return Field(pressure.cells, np.einsum("cij,cj->ci", self.compression, pressure.coefficients))

    def _without_mean(self, potential: Field) -> Field:
        return self._raised(potential, -forms.cavity_means(self.domain, potential)[self.domain.closed])

    def _in_closed(self, values: np.ndarray) -> np.ndarray:
        """The sum over each closed cavity of a value on each fluid cell."""
        return self.domain.cavities.sum(self.fluid.numbers.cells, values)[self.domain.closed]

    def _raised(self, field: Field, constants: np.ndarray) -> Field:
        rises = np.zeros(self.domain.cavities.count)
        rises[self.domain.closed] = constants
        return Field(field.cells, field.coefficients + rises[self.domain.cavities.labels[field.cells], None])
