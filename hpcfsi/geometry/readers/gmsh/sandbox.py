"""The program in which Gmsh runs: it has limits on time and memory, and can start no other program.

Its argument is a folder that holds task.json. It calls `work(task, folder)` of the module that the task names, with
Gmsh initialised, and leaves result.json, or the reason for a failure in error.txt.
"""

import ctypes
import errno
import importlib
import json
import os
import platform
import resource
import struct
import sys
import types
from pathlib import Path

# For each kind of processor: its number in Linux, the system call clone, and the calls that only start programs.
_SYSTEM_CALLS = {
    "x86_64": (0xC000003E, 56, (57, 58, 59, 322)),
    "aarch64": (0xC00000B7, 220, (221, 281)),
    "ppc64le": (0xC0000015, 120, (2, 189, 11, 362)),
}
_CLONE3, _CLONE_THREAD = 435, 0x10000


def limit(kind: int, value: int) -> None:
    hard = resource.getrlimit(kind)[1]
    resource.setrlimit(kind, (value if hard == resource.RLIM_INFINITY else min(value, hard), hard))


def forbid_programs() -> bool:
    """Has Linux end this process with SIGSYS if it forks or executes anything. False where the system cannot.

    To let the call fail instead would leave a script to go on without what its program should have made.
    """
    if sys.platform != "linux" or platform.machine() not in _SYSTEM_CALLS:
        return False
    processor, clone, starters = _SYSTEM_CALLS[platform.machine()]
    load, if_equal, if_any_bit, answer = 0x20, 0x15, 0x45, 0x06  # the instructions of a seccomp filter
    end, allow = (answer, 0, 0, 0x80000000), (answer, 0, 0, 0x7FFF0000)
    unknown = (answer, 0, 0, 0x50000 | errno.ENOSYS)
    steps = [(load, 0, 0, 4), (if_equal, 1, 0, processor), end, (load, 0, 0, 0)]
    for call in starters:
        steps += [(if_equal, 0, 1, call), end]
    steps += [(if_equal, 0, 1, _CLONE3), unknown]  # a filter cannot see its flags; the C library falls back on clone
    steps += [(if_equal, 0, 3, clone), (load, 0, 0, 16), (if_any_bit, 1, 0, _CLONE_THREAD), end, allow]
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))
    program = struct.pack("HP", len(steps), ctypes.addressof(code))
    prctl, word = ctypes.CDLL(None).prctl, ctypes.c_ulong
    no_new_privileges, set_seccomp, as_filter = 38, 22, word(2)
    return not (prctl(no_new_privileges, word(1), word(0), word(0), word(0)) or prctl(set_seccomp, as_filter, program))


def _skip_package_imports() -> None:
    """Lets the modules of hpcfsi.geometry be imported without its __init__, which would start MPI."""
    geometry = Path(__file__).parents[2]
    for name, folder in ("hpcfsi", geometry.parent), ("hpcfsi.geometry", geometry):
        sys.modules[name] = types.ModuleType(name)
        sys.modules[name].__path__ = [str(folder)]


def main(folder: Path) -> None:
    task = json.loads((folder / "task.json").read_text())
    limit(resource.RLIMIT_CORE, 0)
    limit(resource.RLIMIT_CPU, task["seconds"])
    limit(resource.RLIMIT_AS, task["bytes"])
    _skip_package_imports()
    try:
        import gmsh

        work = importlib.import_module(task["module"]).work
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        for option, value in ("Terminal", 0), ("NumThreads", 1), ("AbortOnError", 2):
            gmsh.option.setNumber(f"General.{option}", value)
        forbid_programs()
        (folder / "result.json").write_text(json.dumps(work(task, folder)))
    except Exception as error:  # Gmsh raises nothing narrower
        (folder / "error.txt").write_text(str(error) or type(error).__name__, "utf-8", "replace")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
    os._exit(0)  # tidying up takes as long as a small mesh does
