"""The kinds of value that keys take. Each accepts the usual ways of writing it, and stores one of them."""

import math
import re
import unicodedata
from collections.abc import Callable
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
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapSerializer,
    WrapValidator,
)

from hpcfsi.case import formulas, spreadsheets
from hpcfsi.case.spectra import FormulaInFrequency, Spectrum, written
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
    if formulas.holds_frequency(value):
        return FormulaInFrequency(value)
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


def _real(value: Any) -> float:
    if isinstance(value, complex) and value.imag:
        raise ValueError(f"must be real, not {written(value)}. Damping is given by loss_factor")
    return _number(value.real if isinstance(value, complex) else value)


def _positive_real_part(value: Any) -> complex:
    number = _complex(value) if isinstance(value, complex) else _number(value)
    if isinstance(number, complex) and number.real <= 0:
        raise ValueError(f"must have a positive real part, not {written(number)}")
    _positive(number.real)
    return number


def _spectrum(table: dict, info: ValidationInfo, checked: Callable[[complex], complex]) -> Spectrum:
    """From `frequency` and `value`, or from a `file` and perhaps its `column`."""
    keys = {str(key).casefold(): entry for key, entry in table.items()}
    if keys.keys() in ({"file"}, {"file", "column"}):
        meanings = [str(word) for word in (info.field_name, (info.data or {}).get("type")) if word]
        column = _name(keys["column"]) if "column" in keys else None
        frequencies, values = spreadsheets.read_spectrum(_path(keys["file"], info), column, meanings)
    elif keys.keys() == {"frequency", "value"}:
        frequencies, values = listed(keys["frequency"]), listed(keys["value"])
    else:
        raise ValueError(
            'write a table as { frequency = [1e3, 4e3], value = [0.1, 0.4] } or as { file = "rubber.csv" }; '
            f"this one has {', '.join(map(str, table)) or 'no key'}"
        )
    if len(frequencies) != len(values):
        raise ValueError(f"the table has {len(frequencies)} frequencies, but {len(values)} values")
    rows: dict[float, complex] = {}
    for frequency, value in zip(map(_number, frequencies), values, strict=True):
        try:
            number = checked(_complex(value))
        except ValueError as error:
            raise ValueError(f"in the row for {frequency:.9g} Hz, it {_reason(error)}") from None
        if frequency < 0 or rows.setdefault(frequency, number) != number:
            raise ValueError(f"the table has {'a row' if frequency < 0 else 'two values'} for {frequency:.9g} Hz")
    if not 2 <= len(rows) <= MAX_POINTS:
        raise ValueError(f"a table needs from 2 to {MAX_POINTS:,} rows, and this one has {len(rows)}")
    return Spectrum(tuple(sorted(rows)), tuple(rows[frequency] for frequency in sorted(rows)))


def _reason(error: ValueError) -> str:
    return str(error.errors()[0]["ctx"]["error"] if isinstance(error, ValidationError) else error)


def _value_or_table(value: Any, info: ValidationInfo) -> formulas.Scalar:
    return _spectrum(value, info, _complex) if isinstance(value, dict) else _value(value)


def _value_or_vector(value: Any, info: ValidationInfo) -> formulas.Scalar | tuple[formulas.Scalar, ...]:
    if isinstance(value, list | tuple):
        return _spatial(tuple(_value_or_table(entry, info) for entry in value))
    return _value_or_table(value, info)


def _property(value: Any, checked: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    """A number, a formula in the frequency or a table. What is not a number yet is checked at each frequency."""
    if isinstance(value, dict):
        return _spectrum(value, info, checked)
    # A number with a unit or a comma is better explained as a faulty number than as a faulty formula.
    if not isinstance(value, str) or re.fullmatch(r"\s*[-+]?[\d.,]++([eE][-+]?\d+)?+\s*((?![ij]\b)[^\W\d].*)?", value):
        return checked(value)
    if not formulas.is_constant(value := _value(value)):
        raise ValueError(f"{shown(value)} varies in space, but a material is the same throughout its regions")
    return value if isinstance(value, FormulaInFrequency) else checked(_complex(value))


def material_property(check: Callable[[Any], complex], words: str) -> tuple:
    """The annotations of a key that may depend on the frequency. It is a number once its table is taken `at` one."""
    return PlainValidator(check), WrapValidator(_property), PlainSerializer(written), Kind(f"{words}, or varying")


def bounded(low: float, high: float, *, ends: bool) -> Callable[[Any], float]:
    """The check of a real number between two others."""

    def check(value: Any) -> float:
        if (number := _real(value)) < low or (number == low and not ends):
            raise ValueError(f"must be {'at least' if ends else 'greater than'} {low:g}, not {number:.12g}")
        if number > high or (number == high and not ends):
            raise ValueError(f"must be {'at most' if ends else 'less than'} {high:g}, not {number:.12g}")
        return number

    return check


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
    PlainSerializer(written),
    Kind("real or complex number"),
]
RealProperty = Annotated[float, *material_property(_real, "number")]
PositiveProperty = Annotated[float, *material_property(lambda value: _positive(_real(value)), "positive number")]
ComplexProperty = Annotated[complex, *material_property(_positive_real_part, "real or complex number")]
Value = Annotated[float | str, PlainValidator(_value_or_table), PlainSerializer(written), Kind("value")]
Vector = Annotated[tuple[Number, ...], AfterValidator(_spatial), Kind("vector")]
Vectors = Annotated[tuple[Vector, ...], BeforeValidator(_listed_vectors), Kind("vector, or a list of them")]
VectorValue = Annotated[tuple[Value, ...], AfterValidator(_spatial), Kind("vector of values")]
ValueOrVector = Annotated[
    float | str | tuple[float | str, ...],
    PlainValidator(_value_or_vector),
    PlainSerializer(written),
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
