"""How a contender, in whatever environment, hears its task and answers. It needs only the standard library."""

import json
import resource
import sys
from pathlib import Path
from typing import Any

MARK = "result: "


def task() -> dict[str, Any]:
    return json.loads(sys.argv[1])


def peak_memory() -> int:
    """The most bytes that this process has had resident."""
    status = Path("/proc/self/status")
    if not status.exists():
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])


def answer(**figures: Any) -> None:
    print(MARK + json.dumps({"memory": peak_memory(), **figures}), flush=True)
