"""Makes Python functions of the compiled kernels, from their C prototypes."""

import ctypes
import re
from collections.abc import Callable
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from hpcfsi.errors import Error
from hpcfsi.kernels import building

_LETTERS = {"f": "s", "d": "d", "F": "c", "D": "z"}  # from NumPy's to BLAS's
_VALUES = {"void": None, "integer": ctypes.c_int64, "int": ctypes.c_int, "double": ctypes.c_double}
_ENTRIES = {"integer": np.int64, "int": np.intc, "bool": np.bool_, "double": np.float64, "float": np.float32}


def library(name: str, scalar: DTypeLike = float) -> SimpleNamespace:
    """The kernels of NAME.c, in the build whose type `scalar` is this one."""
    return _library(name, np.dtype(scalar))


@cache
def _library(name: str, scalar: np.dtype) -> SimpleNamespace:
    letter = _LETTERS[scalar.char]
    assert letter in building.arithmetics(name), f"{name}.c is not built for {scalar}"
    try:
        compiled = ctypes.CDLL(str(building.built(name, letter)))
    except (building.BuildError, OSError) as error:
        raise Error(str(error)) from error
    text = building.source(f"{name}.c")
    for routine in re.findall(r"\nROUTINE\((\w+)", text):
        compiled[f"bind_{routine}"](ctypes.c_void_p(_address(letter + routine)))
    entries = {**_ENTRIES, "scalar": scalar, "real": np.finfo(scalar).dtype}
    prototypes = re.findall(r"\nKERNEL (\w+) (\w+)\(([^)]*)\)", re.sub(r"//.*", "", text))
    return SimpleNamespace(
        **{kernel: _checked(compiled[kernel], result, listed, entries) for result, kernel, listed in prototypes}
    )


def _checked(function: Any, result: str, listed: str, entries: dict) -> Callable[..., Any]:
    """A pointer takes None or a contiguous array of its type, which must be writable unless it is const."""
    parameters = re.findall(r"(const )?(\w+) (\*?)(?:restrict )?(\w+)", listed)
    function.restype = _VALUES[result]
    function.argtypes = [ctypes.c_void_p if pointer else _VALUES[kind] for _, kind, pointer, _ in parameters]
    arrays = [
        (place, name, np.dtype(entries[kind]), bool(const))
        for place, (const, kind, pointer, name) in enumerate(parameters)
        if pointer
    ]

    def call(*arguments: Any) -> Any:
        if len(arguments) != len(parameters):
            raise TypeError(f"{function.__name__} takes {len(parameters)} arguments, not {len(arguments)}")
        passed = list(arguments)
        for place, name, dtype, const in arrays:
            if (array := arguments[place]) is not None:
                if array.dtype != dtype or not array.flags.c_contiguous or not (const or array.flags.writeable):
                    raise TypeError(f"{name} of {function.__name__} must be a contiguous array of {dtype}")
                passed[place] = array.ctypes.data
        return function(*passed)

    return call


def _address(routine: str) -> int:
    """Where SciPy's BLAS or LAPACK has a routine. Borrowing it spares the build from finding and linking one."""
    from scipy.linalg import cython_blas, cython_lapack

    capsule = cython_blas.__pyx_capi__.get(routine) or cython_lapack.__pyx_capi__[routine]
    name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, name(capsule))
