"""What all tables of a case have in common, and how to walk through them."""

import re
from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationInfo, field_validator

from hpcfsi.case.spectra import Varying


def parts(annotation: Any) -> Iterator[Any]:
    """An annotation and everything nested in it."""
    yield annotation
    for argument in get_args(annotation):
        yield from parts(argument)


def options(annotation: Any) -> list[str]:
    """The words that a key allows; none if it is not a choice."""
    return [word for part in parts(annotation) if get_origin(part) is Literal for word in get_args(part)]


def spelling(word: Any) -> str:
    """What is left of an option word when letter case and separators do not count."""
    return re.sub(r"[\s_-]+", "_", str(word).strip().casefold())


def _flattened(value: Any) -> Iterator[Any]:
    if isinstance(value, tuple):
        for item in value:
            yield from _flattened(item)
    else:
        yield value


class Table(BaseModel):
    """A table of the case file. Its docstring and the descriptions of its keys make the reference page.

    A validator refuses with a ValueError whose text can follow the name of the key or table and a colon.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _any_letter_case(cls, value: Any, info: ValidationInfo) -> Any:
        words = options(cls.model_fields[str(info.field_name)].annotation)
        return next((word for word in words if spelling(word) == spelling(value)), value)

    @classmethod
    def subtables(cls, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], type["Table"]]]:
        """This kind of table and all kinds within it, each with the keys that lead to it."""
        yield path, cls
        for key, field in cls.model_fields.items():
            for part in parts(field.annotation):
                if get_origin(part) is None and isinstance(part, type) and issubclass(part, Table):
                    yield from part.subtables((*path, key))

    def walk(self, path: str = "") -> Iterator[tuple[str, "Table"]]:
        """This table and all within it, each with its dotted path, such as "solid.0"."""
        yield path, self
        for key, value in self:
            place = f"{path}.{key}".lstrip(".")
            if isinstance(value, Table):
                yield from value.walk(place)
            elif isinstance(value, tuple) and value and isinstance(value[0], Table):
                for index, table in enumerate(value):
                    yield from table.walk(f"{place}.{index}")

    def varying(self) -> Iterator[tuple[str, Varying]]:
        """The values of this table that depend on the frequency, each with its key."""
        for key, value in self:
            yield from ((key, item) for item in _flattened(value) if isinstance(item, Varying))

    def given(self, *keys: str) -> list[str]:
        """Those of the keys that have another value than their default."""
        return [key for key in keys if getattr(self, key) != type(self).model_fields[key].default]

    def require(self, reason: str, *keys: str) -> None:
        """For validators: `reason` needs all of these keys."""
        if missing := [key for key in keys if getattr(self, key) in (None, ())]:
            raise ValueError(f"{reason} needs {' and '.join(missing)}")

    def forbid(self, reason: str, *keys: str) -> None:
        """For validators: these keys would be ignored."""
        if given := self.given(*keys):
            raise ValueError(f"{given[0]} has no meaning {reason}; remove one or the other")

    def _fill(self, **defaults: Any) -> None:
        """For validators: gives values to the keys that have none."""
        vars(self).update({key: value for key, value in defaults.items() if getattr(self, key) is None})
