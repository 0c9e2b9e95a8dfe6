"""Resonances. A model that can state its eigenvalue problem gets them through the ordinary adaptive loop."""

from abc import abstractmethod
from typing import Any, cast

import numpy as np

from hpcfsi.case.tables import Modes
from hpcfsi.columns import Columns
from hpcfsi.fem.fields import Field, Solution, State
from hpcfsi.fem.indicators import Estimate
from hpcfsi.protocol import Discretisation, Model
from hpcfsi.solvers import eigenvalues
from hpcfsi.solvers.eigenvalues import Pencil
from hpcfsi.stopwatch import Stopwatch
from partition import refinement
from partition.communication import max_everywhere, sum_everywhere
from partition.mesh import Mesh

# A mode is the artificial boundary's if a change of that by one part moves it by more than this many parts.
ARTIFICIAL = 0.15
SAFETY = 2.0  # the residuals are calibrated on smooth shapes, and fall short by up to this at re-entrant corners


class Modal(Model):
    """A model whose case has a table `modes`."""

    def prepare(self, mesh: Mesh) -> Mesh:
        """A mesh has only so many modes, and the upper ones are of no use."""
        while self.discretise(mesh).unknowns < 20 * cast(Any, self.case).modes.count + 100:
            mesh = refinement.split_uniformly(mesh)
        return mesh


class ModalDiscretisation(Discretisation):
    """Each state is a mode of unit modal mass. Everything is collective.

    The estimate is the relative error of the worst frequency.
    """

    @abstractmethod
    def pencil(self) -> tuple[Pencil, dict[str, Field]]:
        """The eigenvalue problem, and the numbers of the unknowns of each field."""

    @abstractmethod
    def error_energy(self, state: State) -> np.ndarray:
        """For each cell, an estimate of the stiffness form of the mode's error."""

    def drift(self, state: State) -> complex:
        """x^T dT x, where dT is the change of K + omega D - omega^2 M as the artificial boundary is changed."""
        return 0.0

    def counts(self, state: State) -> bool:
        """Whether the mesh is to be adapted for this mode."""
        return True

    @property
    def is_passive(self) -> bool:
        """Whether nothing puts energy in, so that no mode can grow."""
        return True

    @property
    def wanted(self) -> Modes:
        return cast(Any, self.model.case).modes

    @property
    def solver_method(self) -> str:
        return self.model.case.solver.method

    def basis_memory(self) -> float:
        """Bytes of the Krylov vectors and the modes."""
        return 32.0 * self.unknowns * (7 * self.wanted.count + 40)

    def solve(self, stopwatch: Stopwatch) -> Solution:
        states = []
        for number, state in enumerate(self.find(stopwatch), 1):
            with stopwatch("solve"):
                drift = abs(self.drift(state) / (2 * omega**2)) if (omega := omega_of(state)) else 0.0
            states.append(
                State({"mode": number} | state.labels, state.fields, state.scalars | {"boundary_sensitivity": drift})
            )
        return Solution(self.mesh, states, self.unknowns, 0)

    def find(self, stopwatch: Stopwatch) -> list[State]:
        """The wanted modes, nearest first."""
        with stopwatch("assemble"):
            pencil, numbers = self.pencil()
        with stopwatch("solve"):
            return self.nearest(pencil, numbers, self.wanted.near, self.wanted.count)

    def nearest(self, pencil: Pencil, numbers: dict[str, Field], near: float, count: int) -> list[State]:
        options, states = self.model.case.solver.options, []
        for pair in eigenvalues.nearest(pencil, 2 * np.pi * near, count, self.solver_method, options):
            take, frequency = pencil.numbering.take, pair.omega / (2 * np.pi)
            fields = {name: Field(own.cells, take(pair.vector, own.coefficients)) for name, own in numbers.items()}
            states.append(
                State(
                    {"frequency": frequency.real}, fields, {"frequency_im": frequency.imag, "residual": pair.residual}
                )
            )
        return states

    def _shares(self, state: State) -> np.ndarray:
        """Each cell's part of the frequency's relative error, which is quadratic in the error of the shape."""
        omega = omega_of(state)
        return SAFETY * self.error_energy(state) / (2 * abs(omega) ** 2) if omega else np.zeros(len(self.mesh))

    def estimate(self, solution: Solution) -> Estimate:
        mesh = solution.mesh
        shares = [self._shares(state) for state in list(filter(self.counts, solution.states)) or solution.states]
        total = float(sum_everywhere(mesh.comm, [share.sum() for share in shares]).max())
        # Unlike the largest share, the sum does not depend on how the shapes of a double mode were chosen.
        return Estimate(total * np.sum(shares, axis=0), total)

    def tables(self, solution: Solution) -> dict[str, Columns]:
        mesh = solution.mesh
        errors = sum_everywhere(mesh.comm, [self._shares(state).sum() for state in solution.states])
        rows = zip(solution.states, errors.tolist(), strict=True)
        is_passive = self.is_passive
        return {"modes": Columns.of_rows(_row(state, error, is_passive) for state, error in rows)}

    def figures(self, solution: Solution) -> dict[str, Any]:
        return {"modes": len(solution.states), "artificial_modes": sum(map(is_artificial, solution.states))}


def low_omega(mesh: Mesh, speed: float) -> float:
    """For `Pencil.low`, from the slowest wave. Collective."""
    return 0.3 * speed / max(max_everywhere(mesh.comm, x) + max_everywhere(mesh.comm, -x) for x in mesh.positions.T)


def omega_of(state: State) -> complex:
    return 2 * np.pi * complex(state.labels["frequency"], state.scalars["frequency_im"])


def is_artificial(state: State) -> bool:
    return state.scalars["boundary_sensitivity"] > ARTIFICIAL


def damping(frequency: complex, error: float, is_passive: bool) -> tuple[float, bool]:
    """The imaginary part, and whether it stands out from the relative error. If not, the strongest decay it may hide.

    An exact zero comes from a problem without losses. Growth in a passive body is all error, however large.
    """
    imaginary, noise = frequency.imag, error * abs(frequency)
    is_resolved = imaginary == 0 or (-imaginary if is_passive else abs(imaginary)) > noise
    return (imaginary if is_resolved else -abs(imaginary) - noise), is_resolved


def _row(state: State, error: float, is_passive: bool) -> dict[str, Any]:
    real = state.labels["frequency"]
    imaginary, is_resolved = damping(complex(real, state.scalars["frequency_im"]), error, is_passive)
    return {
        "mode": int(state.labels["mode"]),
        **{name: int(value) for name, value in state.scalars.items() if name == "circumferential_order"},
        "frequency_re": real,
        "frequency_im": imaginary,
        "quality_factor": real / (-2 * imaginary) if imaginary else np.inf,
        "artificial": int(is_artificial(state)),
        "boundary_sensitivity": state.scalars["boundary_sensitivity"],
        "residual": state.scalars["residual"],
        "estimate": error,
        "damping_resolved": int(is_resolved),
    }
