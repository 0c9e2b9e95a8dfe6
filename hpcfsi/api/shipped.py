"""The example cases that come with hpcfsi."""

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


def init(name: str, folder: str | Path = ".") -> list[Path]:
    """Writes an example into a folder and gives its files, the case first. Nothing is overwritten. Local."""
    name, known = name.removesuffix(".toml"), examples()
    if name not in known:
        guess = "".join(f' Did you mean "{near}"?' for near in get_close_matches(name, known, 1))
        raise InputError(f'There is no example "{name}".{guess} The examples are {", ".join(known)}.')
    meshes = tomllib.loads((FOLDER / f"{name}.toml").read_text("utf-8"))["mesh"].get("file", [])
    names = [f"{name}.toml", *([meshes] if isinstance(meshes, str) else meshes)]
    contents = {Path(folder) / name: (FOLDER / name).read_bytes() for name in names}
    try:
        for path, content in contents.items():
            if path.exists() and path.read_bytes() != content:
                raise InputError(f"{path} exists and is not the example's. Move it away, or use another folder.")
        for path, content in contents.items():
            if not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)
    except OSError as error:
        raise Error(f"Cannot write the example: {error.filename}: {error.strerror}.") from error
    return list(contents)
