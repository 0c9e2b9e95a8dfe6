"""Prints the reference page of the case file, from the schemas of all models."""

import sys
from collections.abc import Iterator
from inspect import cleandoc
from typing import Any

from pydantic.fields import FieldInfo

from hpcfsi.case import formulas, reading, values
from hpcfsi.case.schema import Table, options, parts
from hpcfsi.case.tables import Case
from hpcfsi.models import MODELS, schema_of

COMMAND = "python -m hpcfsi.models.reference > docs/case-file.md"
INTRODUCTION = f"""\
<!-- Written from the schemas by `{COMMAND}`. Edit those, not this page. -->
# The case file

A case is a [TOML](https://toml.io) file. Units are SI, frequencies are in Hz and angles in degrees.
This one is complete:

```toml
model = "scattering"

[mesh]
shape = "disc"
radius = 1.0

[[solid]]
region = "solid"
density = 7850
young = 200e9
poisson = 0.3

[[fluid]]
region = "fluid"
density = 1000
sound_speed = 1480

[excitation]
direction = [1, 0]
frequency = 1200
```

The tables of [all models](#all-models) come first, then what each model adds or changes: \
{", ".join(f"[{name}](#{name})" for name in MODELS)}. A table in double brackets may be repeated.
An unknown key is refused. [Meshes](meshes.md) has more on `[mesh]`.

## Writing values

| kind | written as |
|---|---|
| number | `7850`, `2e11`, `2_000_000`: with a decimal point, no unit, and at most {values.MAX_MAGNITUDE:g} in size |
| complex number | `"1 + 2i"`, `"2*exp(i*pi/4)"`. The time factor is exp(-i omega t). |
| value | a number, a complex number, a formula in quotes, `"1e5 * (1 - x^2)"`, or a table against frequency |
| varying | a formula in the frequency, `"1e7 * f / 3000"`, or a table: see [materials](materials.md) |
| vector | `[1, 0]` or `[1, 0, 0]`: an entry for each axis of the mesh |
| option word | in quotes, in any letter case |
| name | exactly as in the mesh; `hpcfsi check` lists them |
| path | relative to the case file, with `/`; or with `\\` between single quotes |

A formula may hold numbers, `x`, `y`, `z` (0 in 2D), the frequency `f` and `omega` = 2 pi `f`, \
{", ".join(f"`{name}`" for name in formulas.CONSTANTS)}, \
`+ - * /`, `^` or `**`, the comparisons `< <= > >=`, which give 0 or 1, and these functions: \
{", ".join(f"`{name}`" for name in formulas.FUNCTIONS)}.
`where(c, a, b)` is `a` where `c` holds and `b` elsewhere. A formula is parsed, and never run as Python.

The file may be UTF-8, UTF-16 or in a Windows code page, with or without a byte-order mark, and with any line ending.
Outside UTF-8, UTF-16 and the Western code page, keep paths to ASCII.

## Overriding keys

`--set` takes a dotted key and a TOML value; a bare word needs no quotes. Repeated tables count from 0.

```sh
hpcfsi run case.toml --out results --set adapt.tolerance=1e-3 --set solid.0.young=2e11 --set adapt.marking=bulk
```

## Limits

A case file may have {reading.MAX_BYTES >> 20} MB, a formula {formulas.MAX_LENGTH:,} characters and \
{formulas.MAX_DEPTH} levels of operations, and a list of names or of repeated tables {values.MAX_NAMES:,} entries.
There may be {values.MAX_POINTS:,} frequencies, probes and far-field angles. The tables below give the other limits.
"""
_PLAIN_KINDS = {bool: "true or false", str: "text"}
_BOUNDS = {"gt": "> {:g}", "ge": ">= {:g}", "lt": "< {:g}", "le": "<= {:,}", "max_length": "up to {:,} entries"}

Rows = dict[str, str]


def page() -> str:
    shared = {path: _rows(Case, path, table) for path, table in Case.subtables()}
    shared[()]["model"] = _row("model", ", ".join(f'`"{name}"`' for name in MODELS), "required", "The physics.")
    sections = [INTRODUCTION, "## All models\n", *_sections(Case, shared, {})]
    for name in MODELS:
        schema = schema_of(name)
        own = {path: _rows(schema, path, table) for path, table in schema.subtables()}
        del own[()]["model"]
        sections += [f"## {name}\n", *_sections(schema, own, shared)]
    return "\n".join(sections)


def _sections(
    schema: type[Case], rows: dict[tuple[str, ...], Rows], shared: dict[tuple[str, ...], Rows]
) -> Iterator[str]:
    """Each table of a schema, with those of its rows that are not among the shared ones."""
    for path, table in schema.subtables():
        lines = [row for key, row in rows[path].items() if row != shared.get(path, {}).get(key)]
        if not lines:
            continue
        if path:
            repeats = any(part is Ellipsis for part in parts(schema.model_fields[path[0]].annotation))
            yield f"### `{'[' * (1 + repeats)}{'.'.join(path)}{']' * (1 + repeats)}`\n"
        yield ("As for all models, except:" if path and path in shared else cleandoc(table.__doc__ or "")) + "\n"
        yield "\n".join(["| key | takes | default | meaning |", "|---|---|---|---|", *lines, ""])


def _rows(schema: type[Case], path: tuple[str, ...], table: type[Table]) -> Rows:
    rows = {}
    for key, field in table.model_fields.items():
        if kind := _kind(field):
            dotted = ".".join((*path, key))
            default = "required" if field.is_required() else _shown(schema.defaults.get(dotted, field.default))
            if dotted in schema.exact_defaults:
                default = f"{default}; {_shown(schema.exact_defaults[dotted])} with `exact`".lstrip("; ")
            rows[key] = _row(key, kind, default, field.description or "")
    return rows


def _row(key: str, *columns: str) -> str:
    return "| " + " | ".join([f"`{key}`", *(column.replace("|", "\\|") for column in columns)]) + " |"


def _shown(default: Any) -> str:
    return "" if default in (None, (), {}) else f"`{values.shown(default)}`"


def _kind(field: FieldInfo) -> str:
    """What a key takes, in words; empty if it is a table."""
    if words := options(field.annotation):
        return ", ".join(f'`"{word}"`' for word in words)
    # The last word on a kind is the outermost.
    annotations = [field.metadata, *(getattr(part, "__metadata__", ()) for part in parts(field.annotation))]
    kinds = [item.words for metadata in annotations for item in reversed(metadata) if isinstance(item, values.Kind)]
    kinds += [_PLAIN_KINDS[part] for part in parts(field.annotation) if part in (bool, str)]
    bounds = [
        text.format(getattr(item, name))
        for item in field.metadata
        for name, text in _BOUNDS.items()
        if getattr(item, name, None) is not None
    ]
    return ", ".join([kinds[0], *bounds]) if kinds else ""


if __name__ == "__main__":
    sys.stdout.buffer.write(page().encode())
