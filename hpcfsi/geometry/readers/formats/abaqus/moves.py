"""The cards that move nodes. Each function takes points (node, 3) to where the card puts them."""

import numpy as np

from hpcfsi.errors import InputError
from hpcfsi.geometry.readers.formats.abaqus.cards import Card
from hpcfsi.geometry.readers.parsing import frames

FLATTEN = "Import the file into Abaqus/CAE and write it again, which gives every node its final place."
_SYSTEMS = {"R": lambda points: points, "C": frames.from_cylindrical, "S": frames.from_spherical}


def by_node_card(card: Card, points: np.ndarray) -> np.ndarray:
    if (system := card.option("SYSTEM", "R")[:1]) not in _SYSTEMS:
        raise ValueError("SYSTEM must be R, C or S")
    return _SYSTEMS[system](points)


def by_system(card: Card, points: np.ndarray) -> np.ndarray:
    """The origin; a point on the x axis; one in the x-y plane, without which the z axis stays as it is."""
    rows = card.rows(6)
    if not len(rows):
        return points
    origin, on_x = rows[0].reshape(2, 3)
    if len(rows) > 1:
        return origin + points @ frames.axes(on_x - origin, rows[1, :3] - origin)
    if len(card.lines()[0]) <= 3 or not (on_x - origin).any():
        return origin + points
    return origin + points @ frames.axes_round(np.array([0.0, 0.0, 1.0]), on_x - origin)


def by_instance(card: Card, points: np.ndarray) -> np.ndarray:
    """A translation, and then a rotation round the line through two points."""
    for row, line in zip(card.rows(7), card.lines(), strict=True):
        points = frames.rotated(points, row[:3], row[3:6] - row[:3], row[6]) if len(line) > 3 else points + row[:3]
    return points


def by_map(card: Card, points: np.ndarray) -> np.ndarray:
    kind, lines = card["TYPE"].upper(), card.lines()
    first, second, third = np.vstack([card.rows(6), np.zeros((3, 6))])[:3]
    a, b, c = first[:3], first[3:], second[:3]
    has_gaps = "\n\n" in card.data.strip().replace(" ", "")  # a blank line would stand for a line of defaults
    if card.option("DEFINITION", "COORDINATES") == "COORDINATES" and lines and not has_gaps:
        scaled = points * np.where(third[:3], third[:3], 1)
        if kind == "RECTANGULAR" and len(lines) == 1 and len(lines[0]) <= 3:
            return a + points
        if kind == "RECTANGULAR":
            return a + scaled @ frames.axes(b - a, c - a)
        if kind == "CYLINDRICAL":
            return a + frames.from_cylindrical(scaled) @ frames.axes_round(b - a, c - a)
        if kind == "TRANSLATION" and len(lines) == 2:
            return points + second[0] * frames.unit(b - a)
        if kind == "ROTATION" and len(lines) == 3:
            return frames.rotated(points, c, b - a, third[0])
        if kind == "SCALE" and len(lines) == 2:
            return a + (points - a) * np.where(c, c, 1)
    raise InputError(f"*NMAP, at {card.place}, is not read in this form, with TYPE={kind}. {FLATTEN}")
