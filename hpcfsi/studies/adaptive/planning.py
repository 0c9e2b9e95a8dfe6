"""The order and the mesh of the next step, under the rule of decibels. Everything here is collective."""

from math import inf, log

from hpcfsi.studies.adaptive.prediction import Prediction, Predictor
from hpcfsi.studies.adaptive.step import Step, companion_order

# By dimension. Far from the goal a prediction is rough, so one step adds no more than this.
GREATEST_GROWTH = {2: 10.0, 3: 4.0}
ROUGH = 0.25  # an estimate above which the indicators only say where to begin
GROWTH_IF_ROUGH = 2.5
COST_OF_SHORTFALL = 0.7  # a plan that leaves errors x times too large has to be followed by one x^this times dearer


class Planner:
    def __init__(self, step: Step) -> None:
        self.step = step
        self.predictor = Predictor(step)
        self.mesh = step.solution.mesh
        self.order = step.discretisation.order
        self.unknowns = step.discretisation.unknowns

    @property
    def usual_room(self) -> float:
        """The most unknowns of the next step, if nothing else limits them."""
        growth = GROWTH_IF_ROUGH if self.step.estimate.total > ROUGH else GREATEST_GROWTH[self.mesh.dimension]
        return growth * self.unknowns

    def plan(self, most_unknowns: float, is_last: bool = False) -> Prediction:
        """The cheapest way to the goal; or if no step can follow, the closest to it. It may be the step itself."""
        highest = max([self.order, *self.step.discretisation.model.orders])
        best = Prediction(self.mesh, self.order, inf)
        least = inf, inf
        for order in range(min(self.order + 2, highest), self.order - 1, -1):
            most_cells = most_unknowns / self._unknowns_per_cell(order)
            if most_cells < self.mesh.total_cells:
                continue
            if best.shortfall <= 1:  # only a cheaper one can be better
                relative = (least[1] / self._cost(order, 1, with_companion=True)) ** (1 / self._powers[0])
                most_cells = min(most_cells, relative)
            prediction = self.predictor.predict(order, most_cells)
            if prediction.mesh is self.mesh and order == self.order:
                continue
            is_reused = prediction.mesh is self.mesh and companion_order(order) == self.order
            cost = self._cost(order, prediction.mesh.total_cells, with_companion=not is_reused)
            shortfall = max(prediction.shortfall, 1)
            # Two steps cost more than their sizes say.
            worth = shortfall if is_last else 1, cost * shortfall**COST_OF_SHORTFALL * (1 + (shortfall > 1.3))
            if worth < least:
                best, least = prediction, worth
        if best.mesh is self.mesh and best.order > self.order + 1 and not is_last:  # the order between is needed anyway
            return self.predictor.predict(self.order + 1, 0)
        return best

    def unknowns_for_goal(self) -> float:
        """A rough forecast, from the rate at which an unhindered plan would gain."""
        plan = self.plan(self.usual_room, is_last=True)
        unknowns = plan.mesh.total_cells * self._unknowns_per_cell(plan.order)
        if not 1 < plan.shortfall < inf:
            return unknowns
        rate = log(self.predictor.shortfall / plan.shortfall) / log(unknowns / self.unknowns)
        return unknowns * plan.shortfall ** (1 / max(rate, 1))

    @property
    def _powers(self) -> tuple[float, float]:
        return self.step.discretisation.cost_powers

    def _cost(self, order: int, cells: float, with_companion: bool) -> float:
        orders = [order, companion_order(order)] if with_companion else [order]
        return cells ** self._powers[0] * sum(each ** self._powers[1] for each in orders)

    def _unknowns_per_cell(self, order: int) -> float:
        per_cell = self.step.discretisation.unknowns_per_cell
        return per_cell(order) / per_cell(self.order) * self.unknowns / self.mesh.total_cells
