"""Compiles the C files of this folder. Pip runs this file before anything is installed, so it imports no package.

A library's name holds a hash of its sources and one of the system's headers, so a stale one is never loaded.
"""

import os
import platform
import re
import sys
import zlib
from functools import cache
from pathlib import Path

FOLDER = Path(__file__).parent
BUILT = FOLDER / "built"
SYSTEM = Path("/usr/include")
FLAGS = ["-std=gnu11", "-O3", "-fPIC", "-shared", "-fvisibility=hidden", "-fopenmp-simd", "-fno-math-errno", "-Wall"]


class BuildError(Exception):
    pass


@cache
def source(name: str) -> str:
    """The text of a file, after that of the headers of this folder that it includes."""
    text = (FOLDER / name).read_text("utf-8")
    return "".join(source(header) for header in re.findall(r'\n#include "(.+)"', text)) + text


def arithmetics(name: str) -> str:
    """The BLAS letters for which a file is compiled: those of its line "// Arithmetics: dz", or else only d."""
    found = re.search(r"\n// Arithmetics: ([sdcz]+)\n", source(f"{name}.c"))
    return found[1] if found else "d"


def system_headers(name: str) -> list[Path]:
    """Where the headers are that a file can do without, and asks for with __has_include."""
    petsc = Path(os.environ.get("PETSC_DIR") or sys.prefix)
    folders = [Path(sys.prefix), petsc / os.environ.get("PETSC_ARCH", ""), petsc]
    folders = [folder / "include" for folder in folders]
    folders += [Path(folder) for folder in os.environ.get("CPATH", "").split(os.pathsep) if folder]
    found = []
    for header in re.findall(r"__has_include\(<(.+?)>\)", source(f"{name}.c")):
        found += [folder / header for folder in [*folders, SYSTEM] if (folder / header).is_file()][:1]
    return found


def built(name: str, arithmetic: str) -> Path:
    """The library of NAME.c in one arithmetic, compiled first if it is missing or stale."""
    headers = system_headers(name)
    ours = zlib.crc32(" ".join([source(f"{name}.c"), platform.machine(), *FLAGS]).encode())
    theirs = zlib.crc32(b"".join(header.read_bytes() for header in headers))
    path = BUILT / f"{name}-{arithmetic}-{ours:08x}-{theirs:08x}.so"
    if path.exists():
        return path
    alike = sorted(BUILT.glob(f"{name}-{arithmetic}-{ours:08x}-*.so"))  # built beside other libraries
    if alike and not headers:
        return alike[0]
    try:
        _compile(name, arithmetic, [header.parent for header in headers if header.parent != SYSTEM], path)
    except BuildError:
        if not alike:
            raise
        return alike[0]
    for stale in set(BUILT.glob(f"{name}-{arithmetic}-*.so")) - {path, *alike}:
        stale.unlink(missing_ok=True)
    return path


def build_all() -> list[Path]:
    return [built(file.stem, letter) for file in sorted(FOLDER.glob("*.c")) for letter in arithmetics(file.stem)]


def _compile(name: str, arithmetic: str, includes: list[Path], path: Path) -> None:
    import shlex
    import subprocess
    import tempfile

    own = Path(sys.prefix, "bin", "cc")  # conda's, also where its environment is not activated
    compiler = shlex.split(os.environ.get("CC", "")) or [str(own) if own.exists() else "cc"]
    options = [*FLAGS, f"-DARITHMETIC_{arithmetic.upper()}", *(f"-I{folder}" for folder in includes)]
    try:
        BUILT.mkdir(exist_ok=True)
        # Ranks may do this at the same time, so each writes a file of its own.
        with tempfile.TemporaryDirectory(dir=BUILT) as folder:
            output = Path(folder) / path.name
            command = [*compiler, *options, str(FOLDER / f"{name}.c"), "-o", str(output), "-lm"]
            process = subprocess.run(command, capture_output=True, text=True)
            if process.returncode:
                raise BuildError(f"{compiler[0]} cannot compile {FOLDER / name}.c:\n{process.stderr}")
            sys.stderr.write(process.stderr)
            output.replace(path)
    except OSError as error:
        raise BuildError(
            f"Cannot compile {FOLDER / name}.c: {error.filename}: {error.strerror}. This needs a C compiler (gcc, or"
            " the one that CC names) and the right to write there. In a checkout, `./dev setup` sees to it."
        ) from error


if __name__ == "__main__":
    try:
        build_all()
    except BuildError as error:
        sys.exit(str(error))
