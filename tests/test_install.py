"""Installs outside the checkout, by the commands of docs/install.md."""

import json
import os
import re
import shutil
import sys
import tomllib
from pathlib import Path

import pytest

import hpcfsi
from tests.manual import bash, blocks
from tests.parallel import ENVIRONMENT, ROOT

FROM_CONDA, ENVIRONMENT_BLOCK, FROM_GIT, FROM_WHEEL, TRY_IT = blocks("install.md", "bash")


def install_and_try(folder, install, try_it):
    checkout = folder / "checkout"
    shutil.copytree(ROOT, checkout, ignore=shutil.ignore_patterns(".*", "__pycache__", "results", "tests", "docs"))
    bash("git init -q && git add . && git -c user.name=test -c user.email=test@localhost commit -qm test", checkout)
    own = str(Path(sys.executable).parent)
    path = os.pathsep.join(part for part in ENVIRONMENT["PATH"].split(os.pathsep) if part != own)
    script = "\n".join([install, "mv checkout gone", try_it])
    printed = bash(script, folder, timeout=900, PATH=path, CHECKOUT=str(checkout), REPOSITORY=checkout.as_uri())
    results = folder / "results" / "steel_cylinder"
    assert json.loads((results / "summary.json").read_text())["status"] == "converged"
    assert (results / "report.html").exists()
    return printed


@pytest.mark.slow
@pytest.mark.parametrize("install", [FROM_GIT, FROM_WHEEL], ids=["git", "wheel"])
def test_a_new_environment_with_all_dependencies(tmp_path, install):
    assert "hpcfsi is ready" in install_and_try(tmp_path, ENVIRONMENT_BLOCK + install, TRY_IT)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("micromamba"), reason="this needs micromamba on the PATH")
def test_a_new_environment_from_conda_forge(tmp_path):
    printed = install_and_try(tmp_path, FROM_CONDA, TRY_IT)
    assert "MPICH" in printed and "FAILED" not in printed


def test_the_conda_environment_lists_every_dependency():
    """Pip adds none to it."""
    listed = re.findall(r"^  - (?:python-)?([\w-]+)", (ROOT / "environment.yml").read_text(), re.MULTILINE)
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert {re.match(r"[\w-]+", name)[0] for name in needed} <= set(listed)


def test_the_wheel_holds_all_that_a_run_needs(tmp_path):
    """Quick, as it borrows the dependencies of this environment."""
    script = """
        pip wheel --quiet --no-deps --wheel-dir dist "$CHECKOUT"
        python -m zipfile -e dist/hpcfsi-*.whl unpacked
        export PYTHONPATH=$PWD/unpacked CC=no-compiler
        python -c 'import hpcfsi, partition; print(hpcfsi.__file__, partition.__file__)'
        hpcfsi init
        hpcfsi init steel_cylinder
        hpcfsi run steel_cylinder.toml --set adapt.max_steps=1
    """
    printed = bash(script, tmp_path, CHECKOUT=str(ROOT))
    assert printed.count(str(tmp_path / "unpacked")) == 2
    assert all(name in printed for name in hpcfsi.examples())
    assert (tmp_path / "results" / "steel_cylinder" / "report.html").exists()
    assert (tmp_path / "unpacked" / "hpcfsi" / "py.typed").exists()
