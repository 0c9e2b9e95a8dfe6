"""The example cases that come with hpcfsi, and writing a first case."""

import tomllib
from difflib import get_close_matches
from pathlib import Path

from hpcfsi.errors import Error, InputError

_IN_WHEEL = Path(__file__).parent / "example_cases"
FOLDER = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).parents[2] / "runs" / "examples"


def examples() -> dict[str, str]:
    """The name and the description of each shipped example."""
    first_lines = {path.stem: path.read_text("utf-8").partition("\n")[0] for path in sorted(FOLDER.glob("*.toml"))}
    return {name: line.lstrip("# ") for name, line in first_lines.items()}


def is_body(name: str | Path) -> bool:
    """Whether a name given to `init` is that of a file of geometry, and not of an example."""
    return Path(name).suffix not in ("", ".toml")


def init(name: str | Path, folder: str | Path = ".") -> list[Path]:
    """Writes an example, or a first case for a body's file, into a folder. Nothing is overwritten. Local.

    It gives the files, the case first.
    """
    if not is_body(name):
        return _write(_example(str(name).removesuffix(".toml"), Path(folder)), "the example's")
    from hpcfsi.api.drafting import draft  # which starts MPI

    text = draft(Path(name), Path(folder))
    return _write({Path(folder) / f"{Path(name).stem}.toml": text.encode()}, "a new draft")


def _example(name: str, folder: Path) -> dict[Path, bytes]:
    if name not in (known := examples()):
        guess = "".join(f' Did you mean "{near}"?' for near in get_close_matches(name, known, 1))
        raise InputError(f'There is no example "{name}".{guess} The examples are {", ".join(known)}.')
    table = tomllib.loads((FOLDER / f"{name}.toml").read_text("utf-8"))["mesh"]
    meshes = table.get("file") or table.get("body", [])
    names = [f"{name}.toml", *([meshes] if isinstance(meshes, str) else meshes)]
    return {folder / name: (FOLDER / name).read_bytes() for name in names}


def _write(contents: dict[Path, bytes], what: str) -> list[Path]:
    try:
        for path, content in contents.items():
            if path.exists() and path.read_bytes() != content:
                raise InputError(f"{path} exists and is not {what}. Move it away, or use another folder.")
        for path, content in contents.items():
            if not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)
    except OSError as error:
        raise Error(f"Cannot write {error.filename}: {error.strerror}.") from error
    return list(contents)
