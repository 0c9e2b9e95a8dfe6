"""Has pip compile the kernels, and put them in the wheel."""

import runpy
import sysconfig
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class Kernels(BuildHookInterface):
    def initialize(self, version, build_data):
        libraries = runpy.run_path(str(Path(self.root) / "hpcfsi" / "kernels" / "building.py"))["build_all"]()
        if version != "editable":
            build_data["artifacts"] += [f"/{path.relative_to(self.root)}" for path in libraries]
            build_data["pure_python"] = False
            # They are plain C libraries, which serve any Python.
            build_data["tag"] = "py3-none-" + sysconfig.get_platform().replace("-", "_").replace(".", "_")
