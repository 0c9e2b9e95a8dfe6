"""Where a run stands. This loads no numerical library, so it is quick."""

from pathlib import Path
from typing import Any

from hpcfsi.errors import InputError
from hpcfsi.output.status import standing


def status(folder: str | Path) -> dict[str, Any]:
    """The summary of a folder's run, whose "status" may also be "running" or "interrupted". Local."""
    if summary := standing(Path(folder)):
        return summary
    fault = "holds no run of hpcfsi" if Path(folder).is_dir() else "is not a folder"
    raise InputError(f"{folder} {fault}. Give the output folder of `hpcfsi run`.")
