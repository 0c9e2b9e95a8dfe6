"""MUMPS in any of its four arithmetics, of which PETSc offers only its own.

The libraries are those beside the one that PETSc has loaded, so they share its MPI and BLAS.
"""

import ctypes
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from hpcfsi.errors import Error, InputError
from hpcfsi.kernels import library
from hpcfsi.solvers.failures import WORKSPACE_ERRORS, WORKSPACES, mumps_failure
from partition.communication import Communicator, Route

# The fields of mumps_layout.c, in its order.
INTEGERS = "sym", "par", "job", "comm_fortran", "n", "nblk", "nrhs", "nloc_rhs", "lrhs_loc", "lsol_loc"
ARRAYS = "icntl", "info", "infog", "cntl", "rinfog", "nnz_loc"
POINTERS = "irn_loc", "jcn_loc", "a_loc", "blkptr", "perm_in", "rhs_loc", "irhs_loc", "sol_loc", "isol_loc"
TEXTS = "version_number", "ooc_tmpdir"
START, END, ANALYSE, FACTORISE, SOLVE = -1, -2, 1, 2, 3
# A matrix that is scaled already, given in parts by all ranks, as are the right-hand sides and the solutions.
FIXED_CONTROLS = {5: 0, 18: 3, 19: 0, 20: 10, 21: 1}
CONTROLS = {1: 0, 2: 0, 3: 0, 4: 0, 6: 0, 8: 0, 12: 1, 27: 128, 29: 1}  # the last is PT-Scotch, if 28 asks


class Binding(NamedTuple):
    call: Callable[[int], None]
    structure: np.dtype
    version: str


class _Symbol(ctypes.Structure):
    _fields_ = (("file", ctypes.c_char_p), *((name, ctypes.c_void_p) for name in ("base", "name", "address")))


def _function(letter: str) -> Any:
    try:
        loaded, found = ctypes.CDLL(PETSc.__file__).zmumps_c, _Symbol()
        ctypes.CDLL(None).dladdr(loaded, ctypes.byref(found))
        path = Path(found.file.decode())
        return ctypes.CDLL(str(path.with_name(path.name.replace("zmumps", f"{letter}mumps"))))[f"{letter}mumps_c"]
    except (AttributeError, OSError):
        raise Error(f"there is no {letter}mumps library beside the MUMPS of PETSc") from None


def bind(dtype: np.dtype) -> Binding:
    """Raises an Error that says why, if MUMPS cannot be reached in this arithmetic. Local."""
    names = *INTEGERS, *ARRAYS, *POINTERS, *TEXTS
    fields, letters = np.zeros((len(names), 2), np.int64), np.zeros(64, np.intc)
    if not (size := library("mumps_layout", dtype).layout(fields, letters)):
        raise Error("hpcfsi was built without the headers of MUMPS")
    if fields[0, 1] != 4:
        raise Error("this MUMPS has 64-bit indices")
    lengths, real = dict(zip(names, fields[:, 1].tolist(), strict=True)), np.finfo(dtype).dtype
    formats: dict[str, Any] = dict.fromkeys(INTEGERS, np.intc) | dict.fromkeys(POINTERS, np.uintp)
    formats |= {name: (np.intc, lengths[name] // 4) for name in ("icntl", "info", "infog")}
    formats |= {name: (real, lengths[name] // real.itemsize) for name in ("cntl", "rinfog")}
    formats |= {name: f"S{lengths[name]}" for name in TEXTS} | {"nnz_loc": np.int64}
    # With room to spare, in case the library is not that of the headers.
    layout = {"names": names, "formats": [formats[name] for name in names], "offsets": fields[:, 0].tolist()}
    structure = np.dtype({**layout, "itemsize": 4 * size})  # type: ignore[call-overload]
    call = _function("sdcz"["fdFD".index(dtype.char)])
    call.argtypes, call.restype = [ctypes.c_void_p], None
    binding = Binding(call, structure, "".join(map(chr, letters[letters > 0])))
    trial = _Instance(binding, MPI.COMM_SELF)
    if trial.fields["version_number"].item().strip() != binding.version.encode():
        raise Error(f"hpcfsi was built with the headers of MUMPS {binding.version}, but PETSc has loaded another")
    trial.run(END)
    return binding


@cache
def binding_for(dtype: np.dtype) -> Binding | None:
    try:
        return bind(dtype)
    except Error:
        return None


class _Instance:
    def __init__(self, binding: Binding, comm: Communicator) -> None:
        self.call = binding.call
        self.fields = np.zeros((), binding.structure)
        self.arrays: dict[str, np.ndarray] = {}  # which MUMPS points to
        self.set(sym=2, par=1, comm_fortran=comm.py2f())
        self.run(START)
        self.fields["icntl"][:4] = 0

    def set(self, **values: Any) -> None:
        for name, value in values.items():
            if name in POINTERS:
                self.arrays[name] = value = value if value.size else np.zeros(1, value.dtype)
                value = value.ctypes.data
            self.fields[name] = value

    def run(self, job: int) -> int:
        """Returns the error code, which is the same on all ranks, or zero."""
        self.fields["job"] = job
        self.call(self.fields.ctypes.data)
        return min(int(self.fields["infog"][0]), 0)


class Mumps:
    """L D L^T of a sparse symmetric matrix, of which each rank owns a range of rows. All methods are collective."""

    def __init__(
        self,
        binding: Binding,
        comm: Communicator,
        ranges: np.ndarray,
        entries: tuple[np.ndarray, np.ndarray, np.ndarray],
        groups: np.ndarray,
        options: dict[str, str],
    ) -> None:
        """`entries` are any rank's rows, columns and values of one triangle, counted from 1. Repeated ones add up.

        `groups` are the first rows of the runs with one pattern, which the analysis takes as one. Rank 0 has them.
        """
        self.comm, self.dtype = comm, entries[2].dtype
        start, stop, total = ranges[comm.rank], ranges[comm.rank + 1], ranges[-1]
        self._instance = mumps = _Instance(binding, comm)
        mumps.set(n=total, nnz_loc=len(entries[2]), irn_loc=entries[0], jcn_loc=entries[1], a_loc=entries[2])
        mumps.set(nblk=len(groups), blkptr=np.append(groups, total).astype(np.intc) + 1)
        mumps.set(nloc_rhs=stop - start, lrhs_loc=max(stop - start, 1))
        mumps.set(irhs_loc=np.arange(start + 1, stop + 1, dtype=np.intc))
        try:
            self._control(options, comm.bcast(len(groups)))
            self._check(mumps.run(ANALYSE))
            self._factorise()
        except Exception:
            self.close()
            raise
        mumps.set(irn_loc=np.zeros(0), jcn_loc=np.zeros(0), a_loc=np.zeros(0))
        self._ranges, self._solved = ranges, int(mumps.fields["info"][22])
        mumps.set(lsol_loc=max(self._solved, 1), isol_loc=np.zeros(self._solved, np.intc))

    def _control(self, options: dict[str, str], groups: int) -> None:
        fields = self._instance.fields
        # PORD is the best that every MUMPS has, but it ends the process on a small graph. Minimum fill does not.
        controls = {**CONTROLS, 7: 2 if groups < 1000 else 5, 14: WORKSPACES[0], 15: 1}
        if any(name in options for name in ("icntl_7", "icntl_28")):
            controls[15] = int(groups >= 1000 and options.get("icntl_28") != "2")
        if "icntl_4" in options:
            controls |= {1: 6, 3: 6}
        for number, value in controls.items():
            fields["icntl"][number - 1] = value
        for name, text in options.items():
            try:
                if name == "ooc_tmpdir":
                    fields[name] = text.encode()
                elif (found := re.fullmatch(r"(i?cntl)_([1-9]\d*)", name)) is not None:
                    fields[found[1]][int(found[2]) - 1] = int(text) if found[1] == "icntl" else float(text)
            except (ValueError, IndexError, TypeError, AttributeError, OverflowError):
                raise InputError(
                    f"MUMPS has no option -mat_mumps_{name} {text or ''}. Mend it in [solver] or after --."
                ) from None
        for number, value in FIXED_CONTROLS.items():
            fields["icntl"][number - 1] = value

    def _factorise(self) -> None:
        controls = self._instance.fields["icntl"]
        error = self._instance.run(FACTORISE)
        for workspace in WORKSPACES:
            if error in WORKSPACE_ERRORS and workspace > controls[13]:
                controls[13] = workspace
                error = self._instance.run(FACTORISE)
        self._check(error)

    def _check(self, error: int) -> None:
        if error:
            raise mumps_failure(error, int(self._instance.fields["infog"][1]))

    @property
    def counts(self) -> dict[str, float]:
        """What MUMPS says of its work, on all ranks together."""
        integers, reals = self._instance.fields["infog"].tolist(), self._instance.fields["rinfog"].tolist()
        entries = integers[34] if integers[34] > 0 else -1e6 * integers[34]
        return {
            "widest": integers[10],
            "skeleton flops": reals[2],
            "skeleton entries": entries,
            "is parallel analysis": integers[31] == 2,
        }

    def solve(self, block: np.ndarray) -> np.ndarray:
        """For own rows (row, column) of the matrix's type."""
        mumps, solution = self._instance, np.empty((block.shape[1], self._solved), self.dtype)
        mumps.set(nrhs=block.shape[1], rhs_loc=np.ascontiguousarray(block.T, self.dtype), sol_loc=solution)
        self._check(mumps.run(SOLVE))
        rows = mumps.arrays["isol_loc"][: self._solved] - 1
        route = Route(self.comm, np.searchsorted(self._ranges, rows, side="right") - 1)
        own = np.empty(block.shape, self.dtype)
        own[route.send(rows) - self._ranges[self.comm.rank]] = route.send(solution.T)
        return own

    def close(self) -> None:
        self._instance.run(END)
