import ctypes
import runpy
import shutil

import numpy as np
import pytest

from hpcfsi.kernels import building, library

SOURCE = '#include "kernel.h"\nKERNEL int answer(void) { return %s; }\n'


def builder(folder):
    return runpy.run_path(str(folder / "building.py"))


@pytest.fixture
def folder(tmp_path):
    for name in "building.py", "kernel.h":
        shutil.copy(building.FOLDER / name, tmp_path)
    return tmp_path


def test_a_new_or_changed_source_is_compiled_and_replaces_the_stale_library(folder):
    for answer in 1, 2:
        (folder / "new.c").write_text(SOURCE % answer)
        [path] = builder(folder)["build_all"]()
        assert ctypes.CDLL(str(path)).answer() == answer
        assert list((folder / "built").iterdir()) == [path]


def test_without_a_compiler_the_message_says_so(folder, monkeypatch):
    (folder / "new.c").write_text(SOURCE % 1)
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.raises(Exception, match=r"no-such-compiler.*needs a C compiler"):
        builder(folder)["build_all"]()


def test_arrays_that_a_kernel_would_misread_are_refused():
    solve = library("small_systems").solve
    for matrices in np.eye(2, dtype=complex), np.eye(4)[:2, :2], np.broadcast_to(np.eye(2), (1, 2, 2)):
        with pytest.raises(TypeError, match="matrices of solve must be a contiguous array of float64"):
            solve(1, 2, 1, matrices, np.ones(2))
