"""Compiles the C files of this folder. Pip runs this file before anything is installed, so it imports no package.

A library's name holds a hash of its sources, so a stale one is never loaded.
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
FLAGS = ["-std=gnu11", "-O3", "-fPIC", "-shared", "-fvisibility=hidden", "-fopenmp-simd", "-fno-math-errno", "-Wall"]


class BuildError(Exception):
    pass


@cache
def source(name: str) -> str:
    """The text of a file, after that of the headers of this folder that it includes."""
    text = (FOLDER / name).read_text("utf-8")
    return "".join(source(header) for header in re.findall(r'^#include "(.+)"', text, re.MULTILINE)) + text


def arithmetics(name: str) -> str:
    """The BLAS letters for which a file is compiled: those of its line "// Arithmetics: dz", or else only d."""
    found = re.search(r"^// Arithmetics: ([sdcz]+)$", source(f"{name}.c"), re.MULTILINE)
    return found[1] if found else "d"


def built(name: str, arithmetic: str) -> Path:
    """The library of NAME.c in one arithmetic, compiled first if it is missing or stale."""
    digest = zlib.crc32(" ".join([source(f"{name}.c"), platform.machine(), *FLAGS]).encode())
    path = BUILT / f"{name}-{arithmetic}-{digest:08x}.so"
    if not path.exists():
        _compile(name, arithmetic, path)
    return path


def build_all() -> list[Path]:
    return [built(file.stem, letter) for file in sorted(FOLDER.glob("*.c")) for letter in arithmetics(file.stem)]


def _compile(name: str, arithmetic: str, path: Path) -> None:
    import shlex
    import subprocess
    import tempfile

    compiler = shlex.split(os.environ.get("CC") or "cc")
    try:
        BUILT.mkdir(exist_ok=True)
        # Ranks may do this at the same time, so each writes a file of its own.
        with tempfile.TemporaryDirectory(dir=BUILT) as folder:
            output = Path(folder) / path.name
            command = [*compiler, *FLAGS, f"-DARITHMETIC_{arithmetic.upper()}", str(FOLDER / f"{name}.c")]
            process = subprocess.run([*command, "-o", str(output), "-lm"], capture_output=True, text=True)
            if process.returncode:
                raise BuildError(f"{compiler[0]} cannot compile {FOLDER / name}.c:\n{process.stderr}")
            sys.stderr.write(process.stderr)
            output.replace(path)
        for stale in set(BUILT.glob(f"{name}-{arithmetic}-*.so")) - {path}:
            stale.unlink(missing_ok=True)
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
