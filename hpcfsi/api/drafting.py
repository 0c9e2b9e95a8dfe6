"""A first case for a body's file, for the user to fill in."""

import json
import os
from math import isclose, pi
from pathlib import Path

import numpy as np

from hpcfsi.errors import InputError
from hpcfsi.geometry.cad.describing import describe
from hpcfsi.geometry.cad.sources import widths_in_words

UNITS = {"metres": 1.0, "centimetres": 0.01, "millimetres": 1e-3, "micrometres": 1e-6, "inches": 0.0254, "feet": 0.3048}
SOUND_SPEED = 1482.0  # of the water that the draft names
FIRST_KA = 3.0  # the draft's frequency, as the wavenumber times half the body's length


def draft(body: Path, folder: Path) -> str:
    """The text of a case in `folder` that runs as it is, with steel in water."""
    try:
        found = describe(body)
    except InputError as error:
        raise InputError(f"{body}: {error}") from None
    lines = [
        f"# The echo of {body.name}, which is {widths_in_words(found.widths)}. Fill in the materials and the wave.",
        *(f"# {warning}" for warning in found.warnings),
        'model = "scattering"',
        "",
        "[mesh]",
        f"body = {_quoted(Path(os.path.relpath(body, folder)).as_posix())}",
        _remarked("# scale = 0.001", _about_unit(found.unit)),
    ]
    if found.hollows:
        hollows = "its hollow" if found.hollows == 1 else f"its {found.hollows} hollows"
        lines.append(_remarked("# filled = true", f'to fill {hollows}; then give the region "cavity" a material'))
    if found.is_round:
        lines.append(_remarked("# revolve = true", "far quicker, and right here: it is a body of revolution about z"))
    if found.is_section:
        lines.append(_remarked("revolve = true", "its elements are axisymmetric; the wave and the results are in 3D"))
    for name, corners in found.parts.items():
        region = _remarked(f"region = {_quoted(name)}", widths_in_words(np.ptp(corners, axis=0)))
        lines += ["", "[[solid]]", region, _remarked('material = "steel"', "or density, young and poisson")]
    frequency = float(f"{FIRST_KA * SOUND_SPEED / (pi * found.widths.max()):.2g}")
    lines += [
        "",
        "[[fluid]]",
        _remarked('region = "fluid"', "all round the body"),
        _remarked('material = "water"', "or density and sound_speed"),
        "",
        "[excitation]",
        _remarked(f"direction = {[1, 0, 0][: found.dimension + found.is_section]}", "where the wave travels to"),
        _remarked(f"frequency = {frequency:.12g}", "Hz"),
        "",
        "[adapt]",
        _remarked("decibels = 0.1", "the accuracy wanted"),
        "",
        "[output]",
        _remarked("far_field = 72", "angles round the x-y plane"),
    ]
    return "\n".join(lines) + "\n"


def _about_unit(unit: float | None) -> str:
    if unit is None:
        return "if it is drawn in millimetres; the file states no unit, so it is taken to be in metres"
    name = next((name for name, size in UNITS.items() if isclose(size, unit)), f"units of {unit:g} m")
    return f"only to overrule the file, which says that it is in {name}"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _remarked(line: str, remark: str) -> str:
    return f"{line:<24}  # {remark}"
