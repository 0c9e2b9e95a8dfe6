"""The adaptive loop. It knows no physics and touches no file. Everything here is collective."""

from collections.abc import Iterator
from math import inf
from time import perf_counter
from typing import Any

from hpcfsi.errors import InputError
from hpcfsi.protocol import Discretisation, Model
from hpcfsi.stopwatch import Stopwatch
from hpcfsi.studies.adaptive.corners import CornerWatch
from hpcfsi.studies.adaptive.marking import DEFAULT_FRACTION, MARKINGS
from hpcfsi.studies.adaptive.planning import Planner
from hpcfsi.studies.adaptive.step import Solved, Step, companion_order, recorded, solve
from partition import refinement
from partition.balancing import balance
from partition.mesh import Mesh

PATIENCE = 6  # steps in which the bars must halve
LEAST_GAIN = 1.3  # for which a step that has been cut to fit a limit is still taken
LEAST_GROWTH = 1.1  # of the unknowns in such a step; else a run would creep up to the limit in many


class Study:
    """What the loop leaves to the run that it is part of. This one solves the case as it is, and allows all."""

    def solve(self, discretisation: Discretisation, stopwatch: Stopwatch) -> Solved:
        return solve(discretisation, stopwatch)

    def room(self, discretisation: Discretisation) -> float:
        """How many times its memory is at hand."""
        return inf

    def before_solve(self, discretisation: Discretisation) -> None:
        """May raise, to keep it from being solved."""


class Loop:
    """Solves, estimates and refines until a rule of [adapt] ends it: from the first mesh, or on from `last`."""

    def __init__(
        self,
        model: Model,
        stopwatch: Stopwatch | None = None,
        study: Study | None = None,
        last: Step | None = None,
        history: list[dict[str, Any]] | None = None,
    ) -> None:
        self.model = model
        self.adapt = model.case.adapt
        self.stopwatch = stopwatch or Stopwatch()
        self.study = study or Study()
        self.last = last
        # Then it is solved once more, as a step of its own.
        self._outgrown = last if last and last.discretisation.has_outgrown(last.solution) else None
        self.reached = [row["decibels"] for row in history or [] if row.get("decibels")]  # by each step
        self.corners = CornerWatch()
        # Once it has ended: "goal", "floor" or "stalled", or the limit "max_steps", "max_unknowns" or "memory".
        self.ending = ""

    def resume(self) -> Step | None:
        """The last step under today's rule, which may be another, or ask for other values."""
        if (last := self.last) and self.adapt.decibels and last is not self._outgrown:
            if not last.companion:
                other = self.model.discretise(last.solution.mesh, companion_order(last.discretisation.order))
                self.study.before_solve(other)
                last = self.last = Step(last.solved, last.row, self.study.solve(other, self.stopwatch))
            with self.stopwatch("estimate"):
                last.row["decibels"] = last.decibels
        return self.last

    def __iter__(self) -> Iterator[Step]:
        while not (ending := self.reason_to_end()):
            start = perf_counter()
            discretisation = self._next(self.last) if self.last else self._first()
            if discretisation is None:
                return
            number = self.last.row["step"] + 1 if self.last else 0
            self.last = recorded(self.solve(discretisation), self.stopwatch, number, start)
            self.reached += [self.last.accuracy.decibels] if self.last.companion else []
            yield self.last
        self.ending = ending

    def reason_to_end(self) -> str:
        """Empty if a further step is wanted."""
        if (step := self.last) is None or step is self._outgrown:
            return ""
        adapt, estimate = self.adapt, step.estimate
        if estimate.trusted and step.companion and not step.accuracy.is_met and step.accuracy.shortfall <= 1:
            return "floor"  # whatever the estimate is, as rounding spoils that too
        self.corners.see(step)
        if self.corners.place:
            return "stalled"
        if estimate.trusted and (adapt.tolerance is None or estimate.total < adapt.tolerance):
            if not step.companion or step.accuracy.is_met:
                return "goal"
            if len(self.reached) > PATIENCE and min(self.reached[-PATIENCE:]) > min(self.reached[:-PATIENCE]) / 2:
                return "stalled"
        return "max_steps" if step.row["step"] + 1 >= adapt.max_steps else ""

    def solve(self, discretisation: Discretisation) -> Step:
        if self.adapt.decibels is None:
            self.study.before_solve(discretisation)
            return Step(self.study.solve(discretisation, self.stopwatch))
        last, order = self.last, companion_order(discretisation.order)
        # A step whose band has been swept is followed by one at other frequencies.
        if last and not last.band and last.solution.mesh is discretisation.mesh and last.discretisation.order == order:
            self.study.before_solve(discretisation)
            return Step(self.study.solve(discretisation, self.stopwatch), companion=last.solved)
        other = self.model.discretise(discretisation.mesh, order)
        self.study.before_solve(other if order > discretisation.order else discretisation)
        companion = self.study.solve(other, self.stopwatch)
        return Step(self.study.solve(discretisation, self.stopwatch), companion=companion)

    def _first(self) -> Discretisation:
        """At a lower order than the model's choice, if only that fits."""
        with self.stopwatch("mesh"):
            mesh = prepared(self.model, balanced(self.model, self.model.first_mesh))
        discretisation = self._discretise(mesh, None)
        while min(self._room(discretisation).values()) < 1 and discretisation.order - 1 in self.model.orders:
            discretisation = self._discretise(mesh, discretisation.order - 1)
        if discretisation.unknowns > self.adapt.max_unknowns:
            raise InputError(
                f"The first mesh already has {discretisation.unknowns:,} unknowns, more than adapt.max_unknowns = "
                f"{self.adapt.max_unknowns:,}. Raise that limit, or use a coarser mesh or a lower order."
            )
        return discretisation

    def _next(self, step: Step) -> Discretisation | None:
        """None if a limit forbids it."""
        if step is self._outgrown:
            return step.discretisation
        if step.companion and self.adapt.marking == "maximum" and self.adapt.fraction is None:
            return self._planned(step)
        with self.stopwatch("refine"):
            mesh = prepared(self.model, refine(self.model, step))
        discretisation = self._discretise(mesh, step.discretisation.order)
        if discretisation.unknowns <= self.adapt.max_unknowns:
            return discretisation
        self.ending = "max_unknowns"
        return None

    def _planned(self, step: Step) -> Discretisation | None:
        """The step that should meet the goal, or the best that fits."""
        with self.stopwatch("refine"):
            planner = Planner(step)
            is_last = step.row["step"] + 2 >= self.adapt.max_steps
            most_unknowns, limit = planner.usual_room, ""
        while True:
            with self.stopwatch("refine"):
                plan = planner.plan(most_unknowns, is_last or bool(limit))
                if plan.shortfall * (LEAST_GAIN if limit else 1) > planner.predictor.shortfall and plan.shortfall > 1:
                    self.ending = limit or "stalled"
                    return None
                mesh = plan.mesh if plan.mesh is step.solution.mesh else prepared(self.model, plan.mesh)
            discretisation = self._discretise(mesh, plan.order)
            cut_by = limit
            limit, room = min(self._room(discretisation).items(), key=lambda pair: pair[1])
            if room >= 1 and cut_by and discretisation.unknowns < LEAST_GROWTH * planner.unknowns:
                self.ending = cut_by
                return None
            if room >= 1:
                return discretisation
            most_unknowns = 0.97 * min(most_unknowns, discretisation.unknowns) * room

    def _discretise(self, mesh: Mesh, order: int | None) -> Discretisation:
        with self.stopwatch("assemble"):  # counting the unknowns is numbering them
            discretisation = self.model.discretise(mesh, order)
            _ = discretisation.unknowns
        return discretisation

    def _room(self, discretisation: Discretisation) -> dict[str, float]:
        """How many times its unknowns each limit allows. Memory grows a little faster than they do."""
        memory = self.study.room(discretisation) if self.adapt.decibels else inf
        return {"max_unknowns": self.adapt.max_unknowns / discretisation.unknowns, "memory": memory**0.8}


def steps(model: Model) -> Iterator[Step]:
    """Those of a whole run."""
    return iter(Loop(model))


def balanced(model: Model, mesh: Mesh) -> Mesh:
    return balance(mesh, model.media(mesh))


def prepared(model: Model, mesh: Mesh) -> Mesh:
    return balanced(model, model.prepare(mesh))


def refine(model: Model, step: Step) -> Mesh:
    """The step's mesh, marked and refined as [adapt] says."""
    adapt, mesh = model.case.adapt, step.solution.mesh
    if adapt.marking == "uniform":
        return refinement.split_uniformly(mesh)
    marked = MARKINGS[adapt.marking](mesh.comm, step.estimate.indicators, adapt.fraction or DEFAULT_FRACTION)
    return model.refine(mesh, marked)
