"""Turns what validation finds into one message for the user."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

import numpy as np
from pydantic import ValidationError

from hpcfsi.case.schema import Table, options, spelling
from hpcfsi.case.values import shown

MAX_PROBLEMS = 5
_RULES = {
    "greater_than": "must be greater than {gt:g}",
    "greater_than_equal": "must be at least {ge:.12g}",
    "less_than": "must be less than {lt:g}",
    "less_than_equal": "must be at most {le:.12g}",
    "too_short": "must have at least {min_length} entries",
    "bool_parsing": "must be true or false",
    "bool_type": "must be true or false",
    "string_type": "must be text in quotes",
    "tuple_type": "must be a list in square brackets",
    "dict_type": "must be a table",
    "model_type": "must be one table, under a heading in single square brackets",
}


def nearest(word: str, known: Iterable[str]) -> str:
    """A sentence, after a space, that suggests the known word closest to this one; empty if none is close."""
    by_spelling = {spelling(name): name for name in known}
    word = spelling(word)[:100]
    within = [name for name in by_spelling if min(len(name), len(word)) > 3 and (name in word or word in name)]
    close = get_close_matches(word, by_spelling, 1, 0.8) or within or get_close_matches(word, by_spelling, 1, 0.65)
    return f' Did you mean "{by_spelling[close[0]]}"?' if close else ""


def not_an_option(value: Any, words: Iterable[str]) -> str:
    choices = ", ".join(map(shown, words))
    return f"must be one of {choices}, not {shown(value)}.{nearest(str(value), words)}"


def explain(error: ValidationError, schema: type[Table]) -> str:
    """The problems, each after the dotted name of its key."""
    found = error.errors(include_url=False)
    # A misspelt key is also a missing one, and a list of refused entries is also too short.
    causes = [problem for problem in found if problem["type"] not in ("missing", "too_short")] or found
    lines = [_line(dict(problem), schema) for problem in causes[:MAX_PROBLEMS]]
    if len(causes) > MAX_PROBLEMS:
        lines.append(f"... and {len(causes) - MAX_PROBLEMS} more.")
    return lines[0] if len(lines) == 1 else "\n  ".join([f"{len(causes)} things need mending:", *lines])


def _line(problem: dict[str, Any], schema: type[Table]) -> str:
    place = [step for step in problem["loc"] if not str(step).startswith("<")]  # "<...>" names a form of a value
    text = _problem(problem, tuple(step for step in place if isinstance(step, str)), dict(schema.subtables()))
    return (".".join(map(str, place)) + ": " if place else "") + text + ("" if text[-1] in ".?" else ".")


def _problem(problem: dict[str, Any], keys: tuple[str, ...], tables: dict[tuple[str, ...], type[Table]]) -> str:
    kind, value, context = problem["type"], problem["input"], problem.get("ctx", {})
    fields = tables[keys[:-1]].model_fields if keys[:-1] in tables else {}
    if kind == "value_error":
        return str(context["error"])
    if kind == "extra_forbidden":
        homes = [path for path, table in tables.items() if keys[-1] in table.model_fields]
        places = " or ".join(f"in [{'.'.join(path)}]" if path else "at the top, before any table" for path in homes)
        advice = nearest(keys[-1], fields) + (f" This key belongs {places}." if homes else "")
        return f"unknown key.{advice or ' The keys here are ' + ', '.join(fields)}"
    if kind == "missing" and keys[-1] in fields:
        return f"is missing. {fields[keys[-1]].description or f'Add a table [{keys[-1]}]'}"
    if kind == "literal_error" and keys[-1] in fields:
        return not_an_option(value, options(fields[keys[-1]].annotation))
    if kind == "too_long":
        return f"may have at most {context['max_length']} entries, not {len(value)}"
    rule = _RULES[kind].format(**context) if kind in _RULES else problem["msg"].replace("Input should", "must")
    return f"{rule}, not {shown(value)}".replace("1 entries", "1 entry")


def place(points: np.ndarray) -> str:
    """The centre of some points (..., axis), as "(0.5, 1)"."""
    points = points.reshape(-1, points.shape[-1])
    centre = points.mean(axis=0)
    centre[np.abs(centre) < 1e-9 * np.abs(points).max()] = 0
    return "(" + ", ".join(f"{coordinate + 0:.6g}" for coordinate in centre) + ")"
