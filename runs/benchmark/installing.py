"""Installs the other contenders, each in a folder of its own."""

import shutil
import sys
from pathlib import Path

from runs.benchmark.processes import call, require

ROOT = Path(__file__).parents[2]
RELEASE = "2057ca5"


def installed(name: str, peers: Path) -> Path:
    """The folder of "ngsolve", "dolfinx-real", "dolfinx-complex" or "release"."""
    home = peers / name
    if not (home / "installed").exists():
        print(f"Installing {name} in {home}", flush=True)
        peers.mkdir(parents=True, exist_ok=True)
        shutil.rmtree(home, ignore_errors=True)
        {"ngsolve": _ngsolve, "release": _release}.get(name, _dolfinx)(home)
        (home / "installed").touch()
    return home


def _ngsolve(home: Path) -> None:
    call([sys.executable, "-m", "venv", home])
    call([home / "bin/python", "-m", "pip", "install", "--quiet", "ngsolve", "scipy"])


def _dolfinx(home: Path) -> None:
    program = next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))), None)
    require(program is not None, "DOLFINx comes from conda-forge, which needs micromamba, mamba or conda on the PATH")
    arithmetic = home.name.removeprefix("dolfinx-")
    packages = "fenics-dolfinx", f"petsc=*={arithmetic}*", "mpich", "libblas=*=*openblas", "scipy", "c-compiler"
    channel = "--override-channels", "--channel", "conda-forge"
    call([program, "create", "--yes", "--quiet", "--prefix", home, *channel, *packages])


def _release(home: Path) -> None:
    """From this checkout's history. It is pure Python, and borrows the libraries of this environment."""
    home.mkdir()
    archive = home / "release.tar"
    call(["git", "-C", ROOT, "archive", "--output", archive, RELEASE, "hpcfsi", "partition", "runs/examples"])
    call(["tar", "--extract", "--file", archive, "--directory", home])
    call([sys.executable, "-m", "compileall", "-q", home])
