"""Runs what the manual tells users to type."""

import re
import subprocess

from tests.parallel import ENVIRONMENT, ROOT


def blocks(page, language):
    """The fenced blocks of one language on a page of docs/."""
    return re.findall(rf"^```{language}\n(.*?)^```$", (ROOT / "docs" / page).read_text(), re.MULTILINE | re.DOTALL)


def bash(script, folder, timeout=300, **variables):
    """What a script prints. It must succeed."""
    command = ["timeout", str(timeout), "bash", "-e", "-c", script]  # `timeout` ends the script's children too
    process = subprocess.run(
        command, cwd=folder, env=ENVIRONMENT | variables, stdin=subprocess.DEVNULL, capture_output=True, text=True
    )
    assert process.returncode == 0, process.stdout + process.stderr
    return process.stdout
