"""A stand-in for the folders round a script, in which Gmsh finds every path just as it would in the real ones.

All in it are links to the user's files, but for the scripts. Those are copies in UTF-8 that neither save nor exit.
"""

import contextlib
import re
from itertools import chain, islice
from pathlib import Path

from hpcfsi.case.reading import decode
from hpcfsi.errors import InputError

SCRIPT_SUFFIXES = (".geo", ".geo_unrolled")
MAX_SCRIPTS = 200

_STRING = r""""[^"\n]*"|'[^'\n]*'"""
# Comments, statements that write a file, and strings with the word before them: a path if that word reads a file.
_PIECES = re.compile(
    rf"""//[^\n]*|/\*.*?(?:\*/|\Z)|\b(?:Save|Print)\b(?=\s*[\w("'])(?:{_STRING}|[^;"'])*+;?"""
    rf"|(?P<command>\b(?:Include|Merge\w*|\w+FromFile|FileExists)[\s(]*+)?(?P<string>{_STRING})",
    re.DOTALL,
)
_STARTS_PROGRAM = re.compile(r"\b(?:NonBlocking)?System(?:Call)?\b(?!\s*[-+*/=;,)}\[])|\bOnelabRun\b")


class StagedScript:
    """A script made ready in `folder`, for Gmsh to open at `path`."""

    def __init__(self, script: Path, folder: Path) -> None:
        self._root = folder / "files"
        self._copied: set[Path] = set()
        self._circle: Path | None = None
        self.meshes_itself = False
        self.is_structured = False  # whether it counts out its own cells
        self.path = self._stage(script.resolve(), ())

    def explained(self, problem: str) -> str:
        """A message of Gmsh's, in terms of the user's own files."""
        if self._circle:
            return f"{self._circle.name} includes itself"
        return problem.replace(f"{self.path.parent}/", "").replace(str(self._root), "")

    def _place(self, path: Path) -> Path:
        return self._root / path.relative_to(path.anchor)

    def _open_up(self, folder: Path) -> None:
        """Makes a real folder, full of links, for this one and for each above it."""
        for level in *reversed(folder.parents), folder:
            stand_in = self._place(level)
            if stand_in.is_symlink():
                stand_in.unlink()
            if not stand_in.exists():
                stand_in.mkdir()
                with contextlib.suppress(PermissionError):  # as where /home cannot be listed
                    for entry in level.iterdir():
                        (stand_in / entry.name).symlink_to(entry)

    def _stage(self, script: Path, within: tuple[Path, ...], is_named: bool = True) -> Path:
        """The place of a script's copy. One that is not named is merely a script that a computed path may lead to."""
        copy = self._place(script)
        if script in within and is_named:
            self._circle = script
        if script in self._copied or len(self._copied) >= MAX_SCRIPTS:
            return copy
        self._copied.add(script)
        self._open_up(script.parent)
        text = _PIECES.sub(lambda piece: self._rewritten(piece, (*within, script), is_named), _read(script))
        commands = _PIECES.sub('""', text)
        if is_named and (call := _STARTS_PROGRAM.search(commands)):
            raise InputError(
                f"{script.name} runs another program, with {call[0]}. Mesh it with Gmsh, and name the .msh file."
            )
        self.meshes_itself |= bool(re.search(r"\bMesh\s+[123]\s*;", commands))
        self.is_structured |= is_named and bool(re.search(r"\b(?:Transfinite|Recombine|Layers)\b", commands))
        copy.unlink(missing_ok=True)  # the link, through which the original would be overwritten
        copy.write_text(re.sub(r"\bExit\b\s*\d*\s*;", "Abort;", text) + "\n", "utf-8")
        if re.search(r"\b(?:Include|Merge)\b", commands):  # what is left of these has a computed path
            nearby = chain(script.parent.glob("*.geo"), script.parent.glob("*/*.geo"))
            for other in sorted(islice(nearby, MAX_SCRIPTS)):
                with contextlib.suppress(InputError, OSError):
                    self._stage(other.parent.resolve() / other.name, (), is_named=False)
        return copy

    def _rewritten(self, piece: re.Match, within: tuple[Path, ...], is_named: bool) -> str:
        if not piece["string"]:
            return "\n" * piece[0].count("\n") or " "
        if not (command := piece["command"]):
            return piece[0]
        quote, name = piece["string"][0], piece["string"][1:-1].replace("\\", "/")
        target = within[-1].parent / name
        is_script = command.startswith("Include") or target.suffix.lower() in SCRIPT_SUFFIXES
        if is_script and "\0" not in name and target.is_file():
            name = str(self._stage(target.parent.resolve() / target.name, within, is_named))
        return f"{command}{quote}{name}{quote}"


def _read(script: Path) -> str:
    try:
        if not script.is_file():
            raise InputError(f"{script} is not a file.")
        return decode(script.read_bytes()).rstrip("\x1a")
    except OSError as error:
        raise InputError(f"Cannot read {script}: {error.strerror}.") from None
