"""The output folder: which files in it are ours, and who may write there. Nothing here communicates."""

import errno
import fcntl
import json
import logging
import os
import time
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import IO, Any

CHECKPOINT = "checkpoint.h5"
PREVIOUS_CHECKPOINT = "checkpoint.previous.h5"
DAMAGED_CHECKPOINT = "checkpoint.damaged.h5"
HISTORY = "history.csv"
SUMMARY = "summary.json"
TABLES = "results.h5"
STOP = "STOP"
SOLVES = "sweep"  # the saved solves of a sweep
UNFINISHED = "unfinished"  # the finished solves of the step in hand
PARTS = "part-*"  # the folders, within that of a whole sweep, of the runs that solve parts of it
LOCK = ".lock"
CASE_HEADING = "# Written by hpcfsi: the case as it ran, with every default filled in.\n"
RESULTS = (
    *(
        f"{name}.csv"
        for name in ("probes", "far_field", "power", "modes", "sweep", "flows", "ports", "panel", "surfaces")
    ),
    *(f"{name}.{suffix}" for name in ("solution", "animation") for suffix in ("xdmf", "h5")),
    TABLES,
    "report.html",
    "conventions.txt",
)
PATIENCE = 3.0  # seconds to wait for the lock: ranks outlive a killed launcher by a second or two

log = logging.getLogger("hpcfsi")


def lock(folder: Path) -> IO[str]:
    """Creates the folder and holds it until the returned file is closed or the process dies, however it dies.

    Raises BlockingIOError if another run holds it.
    """
    folder.mkdir(parents=True, exist_ok=True)
    file = (folder / LOCK).open("a")
    if not os.access(folder, os.W_OK):
        file.close()
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    deadline = time.monotonic() + PATIENCE
    while True:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() < deadline:
                time.sleep(0.1)
                continue
            file.close()
            raise
        except OSError:  # file systems refuse with many codes, some of them their own
            log.warning("The file system of %s has no locks. Take care that only one run writes there.", folder)
        return file


def is_locked(folder: Path) -> bool | None:
    """None if the file system cannot tell."""
    try:
        with (folder / LOCK).open() as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except OSError as error:
        return False if isinstance(error, FileNotFoundError | NotADirectoryError) else None
    return False


def read_summary(folder: Path) -> dict[str, Any]:
    """The summary of the folder's run; empty if there is none, or if the file is someone else's."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        summary = json.loads((folder / SUMMARY).read_bytes())
        if "hpcfsi" in summary["versions"]:
            return summary
    return {}


def case_file(folder: Path) -> Path:
    """Where the resolved case goes: case.toml, unless that is the user's own file."""
    path = folder / "case.toml"
    with suppress(FileNotFoundError):
        if not path.read_bytes().startswith(CASE_HEADING.encode()):
            return folder / "case.resolved.toml"
    return path


def run_files(folder: Path) -> list[Path]:
    """The files in the folder that a run would write."""
    listed = [Path(name).name for name in read_summary(folder).get("files", [])]
    names = CHECKPOINT, PREVIOUS_CHECKPOINT, DAMAGED_CHECKPOINT, HISTORY, SUMMARY, *RESULTS, *listed
    return [path for path in dict.fromkeys([*(folder / name for name in names), case_file(folder)]) if path.exists()]


def set_aside(folder: Path) -> Path | None:
    """Moves what a new run would overwrite into a new subfolder, if there is anything of value."""
    paths = run_files(folder)
    worthless = {folder / SUMMARY, case_file(folder)} if read_summary(folder) else set()
    if set(paths) <= worthless:
        return None
    aside = next(path for number in count(1) if not (path := folder / f"old-{number}").exists())
    aside.mkdir()
    for path in paths:
        path.rename(aside / path.name)
    return aside


def remove_drafts(folder: Path) -> None:
    """Removes the half-written files of a run that was killed."""
    for name in (CHECKPOINT, HISTORY, SUMMARY, case_file(folder).name, *RESULTS):
        for draft in (*folder.glob(f".{name}.part"), *folder.glob(f".{name}.[0-9]*.part")):
            draft.unlink(missing_ok=True)
    for draft in folder.glob(f"{SOLVES}/*/.*.part"):
        draft.unlink(missing_ok=True)
