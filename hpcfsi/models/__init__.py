"""The register of models. Each is imported only when a case asks for it."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from hpcfsi.case.messages import nearest, not_an_option
from hpcfsi.case.reading import assign, parse_override, plain, read_toml
from hpcfsi.case.schema import spelling
from hpcfsi.case.tables import Case
from hpcfsi.errors import InputError
from partition.communication import Communicator

if TYPE_CHECKING:
    from hpcfsi.protocol import Model

# The name of a model is that of its folder, which holds its schema in case.py and its class in model.py.
# A case with [modes] is solved by the class of that name and "Modes", in modes.py.
MODELS = {
    "scattering": ("ScatteringCase", "Scattering"),
    "static": ("StaticCase", "Static"),
    "traction": ("TractionCase", "Traction"),
    "brinkman_darcy": ("BrinkmanDarcyCase", "BrinkmanDarcy"),
}

Overrides = Iterable[str] | Mapping[str, Any]


def schema_of(name: str) -> type[Case]:
    return resolve_name(f"{__name__}.{name}.case:{MODELS[name][0]}")


def load_case(source: str | Path | Mapping[str, Any], overrides: Overrides = (), resumes: Path | None = None) -> Case:
    """The case in a TOML file or a dictionary. Overrides are "dotted.key=value" strings, or a dictionary. Local.

    If it `resumes` a folder, it gets the defaults that the folder was started with.
    """
    if isinstance(source, Mapping):
        data, folder, label = plain(source), Path(), "The case"
    else:
        data, folder, label = read_toml(Path(source)), Path(source).parent, str(source)
    for key, value in overrides.items() if isinstance(overrides, Mapping) else map(parse_override, overrides):
        assign(data, key, plain(value))
    if "model" not in data:
        misspelt = next((f' It has "{key}" instead.' for key in data if nearest(key, ["model"]) and key != "modes"), "")
        choices = " or ".join(f'"{name}"' for name in MODELS)
        raise InputError(f"{label}: model: is missing.{misspelt} Before any table, write model = {choices}.")
    if (name := spelling(data["model"])) not in MODELS:
        raise InputError(f"{label}: model: {not_an_option(data['model'], MODELS)}")
    data["model"] = name
    if resumes:
        from hpcfsi.output.restart.version_1 import with_defaults_of  # which starts MPI

        with suppress(InputError):  # the fault is then told of the case as it was given
            return schema_of(name).from_dict(with_defaults_of(resumes, data), folder, label)
    return schema_of(name).from_dict(data, folder, label)


def create_model(case: Case, comm: Communicator) -> "Model":
    """The model of a case, with its first mesh read and checked. Collective."""
    if getattr(case, "modes", None):
        model = resolve_name(f"{__name__}.{case.model}.modes:{MODELS[case.model][1]}Modes")(case, comm)
    else:
        model = resolve_name(f"{__name__}.{case.model}.model:{MODELS[case.model][1]}")(case, comm)
    model.asked = case
    return model
