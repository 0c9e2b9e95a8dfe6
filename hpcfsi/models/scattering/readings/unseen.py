"""The errors that all orders share, and that a change of order therefore cannot show. All is local."""

from math import exp, pi, sqrt

from scipy import special

from hpcfsi.models.scattering.setup.frequency import AtFrequency

ROUNDING = 3e-10  # with the solver's residual
CURVING = 1.5  # over the gap between the cells and the true surface, in radians and in parts of the body
STATIC = 1e-4  # radians across the mesh, below which restless fields are the rounding of a free body's motion
LAYER = 8  # over what a wave at right angles keeps, for the waves that meet the layer aslant


def unseen_errors(at: AtFrequency) -> dict[str, float]:
    """As parts of the peak of each kind of value, by their cause and its cure."""
    case, outside = at.problem.case, at.problem.outside
    errors = {"rounding. Ask for fewer decibels or a narrower dynamic range.": ROUNDING}
    if at.outer and (size := abs(at.outer.wavenumber) * outside.body_radius):
        errors["rounding at so low a frequency."] = 1e-11 / size
    errors["the cells' fit to the curved surfaces. Start from a finer mesh, or ask for fewer decibels."] = of_curving(
        at
    )
    if outside.layer:
        errors["the echo of the matched layer. Raise radiation.strength."] = LAYER * exp(-2 * outside.layer.strength)
    if outside.sphere and at.outer and (highest := case.radiation.harmonics) is not None:
        errors["too few harmonics. Raise radiation.harmonics, or leave it out."] = _left_out(
            highest + at.problem.dimension / 2, abs(at.outer.wavenumber) * outside.sphere.reach
        )
    if outside.duct_ends and not at.problem.modelling_error:
        k = max(abs(fluid.wavenumber) for fluid in at.fluids)
        errors['the ends of the duct, which are too near an obstacle. Lengthen it, or give them type = "port".'] = max(
            exp(-end.clearance * sqrt(max((pi / end.width) ** 2 - k**2, 0))) for end in outside.duct_ends
        )
    return errors


def of_curving(at: AtFrequency) -> float:
    """What the polynomials that stand for curved surfaces leave, away from resonances."""
    problem = at.problem
    return float(CURVING * problem.curving_gap * (abs(at.wavenumbers).max() + 2 / problem.extents.max()))


def detuning(at: AtFrequency) -> float:
    """By what part of its frequency rounding and curving may move a resonance."""
    is_static = abs(at.wavenumbers).max() * at.problem.extents.max() < STATIC
    return 0.0 if is_static else ROUNDING + of_curving(at)


def _left_out(degree: float, size: float) -> float:
    """What the first harmonic beyond the exact condition adds to the far field of a body of k a = `size`."""
    return 1.0 if degree < size else float(special.jv(degree, size) ** 2 / min(size, 1) ** 4)
