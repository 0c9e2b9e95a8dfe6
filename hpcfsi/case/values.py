"""The kinds of value that keys take. Each accepts the usual ways of writing it, and stores one of them."""

import math
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    WrapSerializer,
)

from hpcfsi.case import formulas
from hpcfsi.errors import InputError

MAX_MAGNITUDE = 1e30
MAX_NAMES = 10_000
MAX_POINTS = 100_000

Item = TypeVar("Item")


@dataclass(frozen=True)
class Kind:
    """What the reference page calls a kind of value."""

    words: str


def shown(value: Any) -> str:
    """A value roughly as the user wrote it, cut short."""
    if isinstance(value, dict):
        return "a table"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(shown, value[:4])) + (", ...]" if len(value) > 4 else "]")
    if isinstance(value, bool):
        return str(value).lower()
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    text = text if len(text) <= 60 else text[:57] + "..."
    return f'"{text}"' if isinstance(value, str) else text


def _number(value: Any) -> float:
    if isinstance(value, str) and re.fullmatch(r"\s*[-+]?[\d.]+,\d[\d.,eE+-]*\s*", value):
        raise ValueError(f"{shown(value)} has a comma; write a decimal point, and no separator of thousands")
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        advice = " (write it in SI units, with no unit after it)" if isinstance(value, str) else ""
        raise ValueError(f"must be a finite number, not {shown(value)}{advice}")
    if abs(number) > MAX_MAGNITUDE:
        raise ValueError(f"must be at most {MAX_MAGNITUDE:g} in size, not {shown(value)}")
    return number


def _positive(number: float) -> float:
    if number < 1 / MAX_MAGNITUDE:
        raise ValueError(f"must be {'positive' if number <= 0 else f'at least {1 / MAX_MAGNITUDE:g}'}, not {number:g}")
    return number


def _whole(value: Any) -> int:
    if not (number := _number(value)).is_integer():
        raise ValueError(f"must be a whole number, not {shown(value)}")
    return int(number)


def _value(value: Any) -> float | str:
    if isinstance(value, complex):
        return _value(str(value).strip("()"))
    if not isinstance(value, str):
        return _number(value)
    formulas.parse(value)
    try:
        if formulas.is_constant(value):
            _number(abs(formulas.evaluate(value, np.zeros(3))))
    except InputError:
        raise ValueError(f"{shown(value)} has no finite value") from None
    return value


def _complex(value: Any) -> complex:
    value = _value(value)
    if not formulas.is_constant(value):
        raise ValueError(f"must be a constant, but {shown(value)} varies in space")
    number = complex(formulas.evaluate(value, np.zeros(3)))
    return number if number.imag else number.real


def _name(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or value == "":
        raise ValueError(f"must be a name or a whole number, not {shown(value)}")
    return unicodedata.normalize("NFC", str(value))  # an accent may be stored apart from its letter


def _path(value: Any, info: ValidationInfo) -> Path:
    if not isinstance(value, str | Path) or not str(value).strip():
        raise ValueError(f"must be the path of a file, in quotes, not {shown(value)}")
    if re.search(r"[\x00-\x1f]", str(value)):
        raise ValueError("a backslash in double quotes starts an escape, such as \\t or \\n; write the path with /")
    folder = (info.context or {}).get("folder", Path())
    path = Path(str(value).replace("\\", "/"))
    return (folder / (path.expanduser() if path.parts[:1] == ("~",) else path)).absolute()


def _spatial(vector: tuple) -> tuple:
    if len(vector) not in (2, 3):
        advice = "; is a decimal point written as a comma?" if len(vector) > 3 else ""
        raise ValueError(f"must have an entry for each of 2 or 3 axes, not {len(vector)}{advice}")
    return vector


def listed(value: Any) -> Any:
    """One item stands for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


def _listed_vectors(value: Any) -> Any:
    return [value] if isinstance(value, list | tuple) and value and not isinstance(value[0], list | tuple) else value


# For the case file that is written out: a list of one goes back to being that one.
Unlisted = WrapSerializer(lambda items, dump: dump(items)[0] if len(items) == 1 else dump(items), when_used="json")

Number = Annotated[float, BeforeValidator(_number), Kind("number")]
Positive = Annotated[Number, AfterValidator(_positive), Kind("positive number")]
Whole = Annotated[int, BeforeValidator(_whole), Kind("whole number")]
Complex = Annotated[
    complex,
    PlainValidator(_complex),
    PlainSerializer(lambda number: str(number).strip("()") if number.imag else number.real),
    Kind("real or complex number"),
]
Value = Annotated[float | str, PlainValidator(_value), Kind("value")]
Vector = Annotated[tuple[Number, ...], AfterValidator(_spatial), Kind("vector")]
Vectors = Annotated[tuple[Vector, ...], BeforeValidator(_listed_vectors), Kind("vector, or a list of them")]
VectorValue = Annotated[tuple[Value, ...], AfterValidator(_spatial), Kind("vector of values")]
ValueOrVector = Annotated[
    float | str | tuple[float | str, ...],
    PlainValidator(lambda value: _spatial(tuple(map(_value, value))) if value == listed(value) else _value(value)),
    Kind("value, or a vector of values"),
]
Names = Annotated[
    tuple[Annotated[str, PlainValidator(_name)], ...],
    Field(min_length=1, max_length=MAX_NAMES),
    BeforeValidator(listed),
    Unlisted,
    Kind("name or number, or a list of them"),
]
File = Annotated[Path, PlainValidator(_path), PlainSerializer(str), Kind("path")]
Several = Annotated[tuple[Item, ...], Field(max_length=MAX_NAMES), BeforeValidator(listed)]
