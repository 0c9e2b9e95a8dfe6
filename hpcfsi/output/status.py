"""Where a folder's run stands. It reads only the summary and the lock, so it is quick and disturbs nothing."""

from pathlib import Path
from typing import Any

from hpcfsi.output.folder import is_locked, read_summary

_INTERRUPTED = "The run was killed, or its machine failed. Run the same command again to resume."


def standing(folder: Path) -> dict[str, Any]:
    """The summary, whose status may also be "running" or "interrupted"; empty if the folder holds no run."""
    was_locked = is_locked(folder)  # asked before and after, for a run that ends or begins meanwhile
    summary = read_summary(folder)
    if summary.get("status") == "running" and was_locked is None:
        return summary | {"message": "Or else it was killed: this file system has no locks to tell by."}
    if summary.get("status") == "running" and not (was_locked or is_locked(folder)):
        return summary | {"status": "interrupted", "message": _INTERRUPTED}
    if was_locked and summary.get("status") != "running" and is_locked(folder):
        return summary | {"status": "running", "message": "The run is starting."}
    return summary


def describe(summary: dict[str, Any]) -> str:
    """A few lines for people, from what `standing` gave."""
    lines = {"status": f"{summary['status']}. {summary.get('message', '')}".strip()}
    if "step" in summary:
        lines["last step"] = "{step}: {cells:,} cells, {unknowns:,} unknowns, {seconds:.1f} s".format(**summary)
        goal = "" if summary.get("tolerance") is None else f" (tolerance {summary['tolerance']:g})"
        lines["estimate"] = f"{summary['estimate']:.3e}{goal}"
        if summary.get("decibels") and "decibels_wanted" in summary:
            lines["accuracy"] = "{decibels:.2g} dB ({decibels_wanted:g} dB asked for)".format(**summary)
        if summary.get("error") is not None:
            lines["error"] = f"{summary['error']:.3e}"
    if "ranks" in summary:
        job = f", SLURM job {summary['slurm_job']}" if "slurm_job" in summary else ""
        lines["run"] = f"{summary['model']} on {summary['ranks']} rank(s), from {summary['host']}{job}"
        lines["time spent"] = f"{sum(summary['timings'].values()):.1f} s"
        lines["updated"] = summary["updated"]
    return "\n".join(f"{name:<11}{text}" for name, text in lines.items())


def in_bytes(size: float) -> str:
    if size >= 1e9:
        return f"{size / 1e9:,.1f} GB"
    return f"{size / 1e6:.{0 if size >= 1e7 else 1}f} MB"
