"""From the bytes of a case file, and the overrides of the command line, to a plain dictionary."""

import codecs
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hpcfsi.errors import InputError

MAX_BYTES = 8 * 2**20
_CODE_PAGES = [f"cp{number}" for number in (*range(1250, 1259), 874, 932, 936, 949, 950)]
_WESTERN = {code: bytes([code]).decode("cp1252", "ignore") or chr(code) for code in range(128, 160)}
_HINTS = {
    r'"[^"]*\\': "In double quotes a backslash starts an escape. Write paths with /, or in single quotes.",
    r"^[^#\[{]*=\s*[-+]?[\d.]+,\d": "Write numbers with a decimal point, not a comma, and 7850 or 7_850 for thousands.",
    "[\u201c\u201d\u201e\u2018\u2019]": 'Use straight quotes ("), not typographic ones.',
    "[\u2212\u2013]": "Use the plain minus sign (-).",
    r"[=\[,]\s*[-+]?(\.\d|\d+\.(?!\d))": "A decimal point needs a digit on each side, as in 0.5 and 2.0e9.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*[-+]?[\d._]+([eE][-+]?\d+)?(?![eE][-+]?\d)\s*[A-Za-z]": (
        "Write numbers in SI units with no unit after them, and a complex number or a formula in quotes."
    ),
    r"=[^#\"']*;": "Separate the entries of a list by commas, and start comments with #.",
    r"=\s*\(": "Write a list in square brackets.",
    r"=\s*[^\W\d]|=\s*\d[^#]*[*^]": "Put words, paths and formulas in quotes.",
    r"^\s*\[\w+\]": "A table may appear once. Materials and boundaries repeat under double brackets, as [[solid]].",
}


def decode(raw: bytes) -> str:
    """Text saved as UTF-8, UTF-16, UTF-32 or in the Western Windows code page, with any kind of line ending."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in raw[:2]:
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        # Line by line, since editors leave files that are partly one and partly the other.
        text = "".join(map(_decode_line, raw.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)))
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decode_line(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1").translate(_WESTERN)


def is_same_name(first: str, second: str) -> bool:
    """Whether one name is what `decode` makes of the other, saved in some Windows code page."""
    pairs = (first, second), (second, first)
    return any(decode(true.encode(page, "replace")) == read for true, read in pairs for page in _CODE_PAGES)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read the case file {path}: {error.strerror}.") from None
    if raw.startswith(b"$MeshFormat") or path.suffix.lower() == ".geo":
        raise InputError(f'{path} is a mesh, not a case file. Name it in a case file, as [mesh] file = "{path.name}".')
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path} is larger than {MAX_BYTES >> 20} MB, the limit for a case file.")
    # Text pasted from a web page brings spaces that TOML does not know.
    text = re.sub(
        r"""("[^"\n]*"|'[^'\n]*')|[\u00a0\u202f\u200b\ufeff]""", lambda found: found[1] or " ", decode(raw)
    ).rstrip("\x1a")
    if re.search(r"^[ \t\[]*(?:[\w\"' -]++\.){50}", text, re.MULTILINE):
        raise InputError(f"{path} has keys that are nested too deeply.")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} has lists or tables that are nested too deeply.") from None
    except ValueError as error:
        raise InputError(_syntax_message(path, text, str(error))) from None


def _syntax_message(path: Path, text: str, problem: str) -> str:
    if not (place := re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", problem)):
        return f"{path} is not valid TOML: {problem}."
    lines = text.split("\n")
    number = int(place[1] or text.rstrip().count("\n") + 1)
    line = "".join(letter if letter.isprintable() else " " for letter in lines[number - 1].strip()[:200])
    hint = next((hint for pattern, hint in _HINTS.items() if re.search(pattern, line)), "")
    if problem.startswith("Cannot overwrite") and "=" in line:
        hint = "This key is given twice in one table."
    return f"{path}, line {number}, is not valid TOML ({problem[: place.start()]}):\n    {line}\n{hint}".rstrip()


def plain(value: Any) -> Any:
    """A copy in the types of TOML, of what a script may build from arrays and tuples. None stands for no key."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [plain(item) for item in value] if isinstance(value, list | tuple | range) else value


def parse_override(text: str) -> tuple[str, Any]:
    """The key and value of "adapt.tolerance=1e-3". What is not a TOML value is taken as a word."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise InputError(f'Cannot read the setting "{text}". Write it as key=value, as in adapt.tolerance=1e-3.')
    # The shell has often removed the quotes around words in a list.
    quoted = re.sub(r"(?<=[\[,])\s*([^\W\d][^,\[\]]*?)\s*(?=[,\]])", r'"\1"', value)
    for attempt in value, quoted:
        try:
            return key, tomllib.loads(f"value = {attempt}")["value"]
        except (ValueError, RecursionError):
            continue
    return key, value


def assign(data: dict[str, Any], key: str, value: Any, overwrite: bool = True) -> None:
    """Sets a dotted key, in which a number picks from a list; a list of one table needs none. None removes the key."""
    steps = re.sub(r"\[(\d+)\]", r".\1", key).split(".")
    holder: Any = data
    for position, step in enumerate(steps):
        last, before = position == len(steps) - 1, ".".join(steps[:position])
        if isinstance(holder, list) and len(holder) == 1 and not step.isdecimal():
            holder = holder[0]
        if isinstance(holder, list):
            if not (step.isdecimal() and len(step) < 10 and int(step) <= len(holder)):
                raise InputError(f"Cannot set {key}: pick one of {before}.0 to {before}.{max(len(holder) - 1, 0)}.")
            if int(step) == len(holder):
                holder.append({})
            if last:
                holder[int(step)] = value
            holder = holder[int(step)]
        elif not isinstance(holder, dict):
            if overwrite:
                raise InputError(f"Cannot set {key}: {before} is not a table. Set {before} as a whole.")
            return
        elif last and value is None:
            holder.pop(step, None)
        elif last:
            holder[step] = value if overwrite else holder.get(step, value)
        elif not (step == "0" and holder):  # a lone [solid] is also solid.0
            holder = holder.setdefault(step, [] if steps[position + 1].isdecimal() else {})
