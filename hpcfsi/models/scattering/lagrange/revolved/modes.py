"""The modes of a body of revolution: an eigenvalue problem for each circumferential order m."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import count, islice

import numpy as np

from hpcfsi.errors import SolveError
from hpcfsi.fem.connectivity import Parts
from hpcfsi.fem.fields import State
from hpcfsi.fem.mapping import Points
from hpcfsi.models.scattering.lagrange.eigenproblem import Eigenproblem, as_column, order_of
from hpcfsi.models.scattering.lagrange.revolved.calculus import circumference
from hpcfsi.models.scattering.lagrange.revolved.spaces import RevolvedSpaces
from hpcfsi.models.scattering.lagrange.revolved.synthesis import Azimuth, Synthesis
from hpcfsi.models.scattering.lagrange.revolved.teams import Answers, Teams, team_size
from hpcfsi.physics.elasticity import von_mises
from hpcfsi.stopwatch import Stopwatch
from hpcfsi.studies.modes import omega_of

HIGHEST_ORDER = 500
RISES = 3  # orders in a row whose lowest frequency rises beyond those listed, after which no order is searched


class RevolvedEigenproblem(Eigenproblem):
    spaces: RevolvedSpaces

    @cached_property
    def team_size(self) -> int:
        return team_size(self.mesh.comm, self.problem.case.solver.ranks_per_harmonic, super().expected_memory())

    def expected_memory(self) -> float:
        return super().expected_memory() * (self.mesh.comm.size // self.team_size)

    def find(self, stopwatch: Stopwatch) -> list[State]:
        """A thin shell's lowest frequency falls with m before it rises, so the search ends only on the rise."""
        wanted, teams = self.wanted, Teams(self.mesh, self.team_size)
        team = (
            self
            if teams.mesh is self.mesh
            else type(self)(self.model, RevolvedSpaces(self.problem, teams.mesh, self.order))
        )
        target = 2 * np.pi * wanted.near
        orders: Iterator[int] = (
            iter(sorted(set(wanted.circumferential_order))) if wanted.circumferential_order else count()
        )
        found: list[State] = []
        lowest: list[float] = []
        while tasks := list(islice(orders, teams.count)):
            if tasks[0] > HIGHEST_ORDER and not wanted.circumferential_order:
                raise SolveError(
                    f"Modes near {wanted.near:g} Hz go on beyond the circumferential order {HIGHEST_ORDER}. "
                    "Name the orders that you want in modes.circumferential_order."
                )
            answers = list(teams.share(tasks, lambda m: team.of_order(m, stopwatch), stopwatch))
            for m in tasks:
                own = [
                    (replace(state, fields=fields), least) for (state, least), fields in answers if order_of(state) == m
                ]
                found = sorted(found + [state for state, _ in own], key=lambda state: abs(omega_of(state) - target))
                found, lowest = found[: wanted.count], [*lowest, own[0][1]]
                reach = target + abs(omega_of(found[-1]) - target)
                rises = len(lowest) >= RISES and (np.diff([reach, *lowest[-RISES:]]) > 0).all()
                if rises and not wanted.circumferential_order:
                    return found
        return found

    def of_order(self, m: int, stopwatch: Stopwatch) -> Answers[tuple[State, float]]:
        """The nearest modes, each with the lowest |omega| of that order."""
        wanted = self.wanted
        with stopwatch("assemble"):
            pencil, numbers = self.pencil(m)
        with stopwatch("solve"):
            states = self.nearest(pencil, numbers, wanted.near, wanted.count)
            lowest = self.nearest(pencil, numbers, 0, 1) if wanted.near and not wanted.circumferential_order else states
        return [
            (
                (State(state.labels, {}, state.scalars | {"circumferential_order": m}), abs(omega_of(lowest[0]))),
                dict(state.fields),
            )
            for state in states
        ]

    def rigid_motions(self, m: int = 0) -> int:
        """At m = 0 a body may slide along the axis and spin. At m = 1 it may slide across it and rock."""
        if m > 1 or not self.problem.body_count:
            return 0
        bodies, held = Parts.among(self.mesh, self.spaces.solid), self.spaces.held
        facets = self.spaces.facets(held.any(axis=2))
        boxes = bodies.boxes()[bodies.labels[facets.cells]]
        r, z = (
            (self.mesh.positions[facets.vertices] - boxes[:, :1] * [0, 1])
            / np.ptp(boxes, axis=1).max(axis=1)[:, None, None]
        ).T
        zero, one = np.zeros_like(r), np.ones_like(r)
        motions = [[one, one, zero], [z, z, -r]] if m else [[zero, zero, one], [zero, r, zero]]
        stopped = motions * held[facets.cells, facets.sides].T[:, None]
        restraint = np.linalg.eigvalsh(bodies.sum(facets.cells, np.einsum("iavf,javf->fij", stopped, stopped)))
        return int(np.count_nonzero(restraint <= 1e-13 * restraint[:, -1:]))

    def count_rigid_modes(self) -> int:
        return self.rigid_motions(0) + self.rigid_motions(1)

    def sample(self, state: State, points: Points, azimuth: Azimuth = 0.0) -> dict[str, np.ndarray]:
        """Of the even parity, and at m = 0 of torsion too."""
        m = order_of(state)
        mixing = np.array([[[1, m == 0]]]) / np.sqrt(circumference(m))
        synthesis = Synthesis(self.spaces, as_column(state), np.array([m]), mixing)
        if self.spaces.fluid[points.cells[0]]:
            return {"pressure": omega_of(state) * synthesis.psi(points, azimuth)[0]}
        u, stress = synthesis.solid(points, azimuth, self.at.solids)
        return {"displacement": u[0], "stress": stress[0], "von_mises": von_mises(stress[0])}
