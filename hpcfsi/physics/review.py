"""What to tell users about their materials: the numbers used, and those that are probably wrong. All local."""

from collections.abc import Iterator

import numpy as np

from hpcfsi.case import substances
from hpcfsi.case.materials import Elastic, Fluid, Material, NamedFluid
from hpcfsi.case.tables import Case
from hpcfsi.physics.fluids import fluid_at
from hpcfsi.physics.porous import MEASURED_RANGE

ROUNDING = 1e-12


def material_facts(case: Case) -> dict[str, str]:
    """The numbers of each material that is named or depends on the frequency; of the latter, at the band's ends."""
    facts: dict[str, str] = {}
    band = case.sample_frequencies
    for path, table in case.walk():
        if not isinstance(table, Elastic | NamedFluid):
            continue
        if any(table.varying()) or (isinstance(table, Fluid) and table.given("porous", "attenuation")):
            facts |= {f"{path} at {end:.6g} Hz": _numbers(table, end) for end in (band[0], band[-1])}
        elif table.material:
            facts[path] = f"{table.material}: {_numbers(table, band[0] if band else 1.0)}"
    return facts


def _numbers(table: Material, frequency: float) -> str:
    numbers = {key: value for key, value in table.at(frequency) if key not in ("region", "material", "body_force")}
    if isinstance(table, Fluid) and table.given("porous", "attenuation"):
        fluid = fluid_at(table, frequency)
        numbers = {"density": fluid.density, "bulk_modulus": fluid.bulk_modulus, "wavenumber": fluid.wavenumber}
    return ", ".join(f"{key} {_shown(value)}" for key, value in numbers.items() if value)


def _shown(value: object) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_shown, value))}]"
    return f"{value:.7g}".replace("j", "i") if isinstance(value, float | complex) else str(value)


def material_warnings(case: Case) -> list[str]:
    warnings: list[str] = []
    for path, table in case.walk():
        if isinstance(table, NamedFluid):
            warnings += (f"{path}: {warning}" for warning in _of_the_state(table))
        if isinstance(table, Fluid):
            warnings += (f"{path}: {warning}" for warning in _of_the_losses(table, case.sample_frequencies))
    return warnings


def _of_the_state(table: NamedFluid) -> Iterator[str]:
    if table.material is None:
        return
    if table.material == "seawater":
        for key, (low, high) in substances.MACKENZIE_RANGE.items():
            if not low <= (value := getattr(table, key)) <= high:
                yield (
                    f"{key} is {value:g}, and the sound speed of sea water is known from {low:g} to {high:g}. "
                    "If you have a measured one, give it as sound_speed."
                )
    # A saved case has both the state and its numbers, so a change to the state alone would go unnoticed.
    named = table.named_constants
    is_ordinary = named == substances.fluid(table.material, substances.STATES[table.material])
    if not is_ordinary and all(getattr(table, key) != value for key, value in named.items()):
        yield (
            f"its density and its sound speed are given, so the state of the {table.material} has no effect. "
            "Remove them to have them follow it."
        )


def _of_the_losses(table: Fluid, band: list[float]) -> Iterator[str]:
    frequencies = np.array(band or [1.0])
    fluids = [fluid_at(table, frequency) for frequency in frequencies.tolist()]
    signs = {
        "its density has a negative": [-np.angle(fluid.density) for fluid in fluids],
        "its bulk modulus has a positive": [np.angle(fluid.bulk_modulus) for fluid in fluids],
    }
    cure = (
        'The law does not hold there; "jca" does at any frequency.'
        if table.porous
        else "The time factor here is exp(-i omega t): conjugate data that were written for exp(+j omega t)."
    )
    for words, phases in signs.items():
        if (gains := np.array(phases) > ROUNDING).any():
            where = f" at {_span(frequencies[gains])}" * bool(band)
            yield f"{words} imaginary part{where}, so it gives off energy where it should absorb it. {cure}"
    if table.porous in ("delany_bazley", "miki"):
        ratios = np.array([f / (table.at(f).flow_resistivity or 1) for f in band])
        if (outside := (ratios < MEASURED_RANGE[0]) | (ratios > MEASURED_RANGE[1])).any():
            yield (
                f'porous = "{table.porous}" was fitted for {MEASURED_RANGE[0]:g} < f / flow_resistivity < '
                f"{MEASURED_RANGE[1]:g}, and here that is {_span(ratios, '')}, so it is unreliable at "
                f'{outside.sum() / len(band):.0%} of the frequencies. Narrow the band, or use "jca".'
            )


def _span(values: np.ndarray, unit: str = " Hz") -> str:
    return " to ".join(dict.fromkeys(f"{end:.4g}" for end in (values.min(), values.max()))) + unit
