"""How a loop that ran to its end has ended, in words. Collective."""

from typing import NamedTuple

import numpy as np

from hpcfsi.case.messages import place
from hpcfsi.studies.adaptive.loop import Loop
from hpcfsi.studies.adaptive.planning import Planner
from hpcfsi.studies.adaptive.step import Step


class Verdict(NamedTuple):
    status: str  # "converged", "limit" or "stopped"
    reason: str
    message: str


def verdict(loop: Loop) -> Verdict:
    assert loop.last
    adapt, step, ending = loop.adapt, loop.last, loop.ending
    if ending == "goal" and loop.model.modelling_error and (step.companion or loop.model.is_flawed):
        message = "Not converged: the mesh is fine enough, but no accuracy can be stated, because "
        return Verdict("limit", "modelling", message + loop.model.modelling_error)
    if ending == "goal":
        return Verdict("converged", "decibels" if step.companion else "tolerance", f"Converged: {_standing(step)}.")
    if ending == "floor":
        return Verdict("limit", ending, f"Not converged: {_standing(step)}. The cause is {step.accuracy.obstacle}")
    if ending == "stalled" and (corner := loop.corners.place):
        where = f"{'(r, z) = ' * loop.model.case.mesh.revolve}{place(np.array(corner))}"
        return Verdict(
            "limit",
            ending,
            f"Not converged: the probe at {where} is on a corner or an edge where the stress is infinite, so that it "
            "only grows with refinement. Move the probe a little, or round the corner. Its other values, and all "
            "else, have their bars in the tables.",
        )
    if ending == "stalled":
        return Verdict(
            "limit",
            ending,
            f"Not converged: {_standing(step)}, and refinement no longer helps. Look for the widest bars in the "
            "tables. A probe on a corner or an edge may have no finite answer, so move it a little.",
        )
    limit, cure = {
        "max_steps": (f"the limit adapt.max_steps = {adapt.max_steps} is reached", "Raise the limit"),
        "max_unknowns": (
            f"the next mesh would exceed the limit adapt.max_unknowns = {adapt.max_unknowns:,}",
            "Raise the limit",
        ),
        "memory": ("the next step would not fit in memory", "Run again with more memory or more nodes"),
    }[ending]
    return Verdict("limit", ending, f"Not converged: {limit}, and {_standing(step)}.{_needs(step)} {cure} to go on.")


def _standing(step: Step) -> str:
    model, estimate = step.discretisation.model, step.estimate
    adapt, phrases = model.case.adapt, []
    if not estimate.trusted:
        return f"the estimate {estimate.total:.3g} cannot be trusted on so coarse a mesh"
    if step.companion and not model.modelling_error:
        goal = "of the" if step.accuracy.is_met else "but not the"
        phrases.append(f"every value is within {step.accuracy.decibels:.2g} dB, {goal} {adapt.decibels:g} dB asked for")
    if adapt.tolerance is not None:
        side = "below" if estimate.total < adapt.tolerance else "above"
        phrases.append(f"the estimate {estimate.total:.3g} is {side} the tolerance {adapt.tolerance:g}")
    return ", and ".join(phrases) or "the mesh is still too coarse"


def _needs(step: Step) -> str:
    if not step.companion or step.discretisation.model.case.adapt.tolerance == 0:
        return ""
    unknowns = Planner(step).unknowns_for_goal()
    gigabytes = step.discretisation.expected_memory() * (unknowns / step.discretisation.unknowns) ** 1.25 / 1e9
    return f" The goal would need about {_roughly(unknowns)} unknowns and {_roughly(gigabytes)} GB."


def _roughly(number: float) -> str:
    return f"{float(f'{number:.2g}'):,.0f}" if number >= 10 else f"{number:.2g}"
