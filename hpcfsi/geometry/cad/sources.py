"""A file of geometry, made ready for the Gmsh process, and what comes back from that."""

import json
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcfsi.case.messages import place
from hpcfsi.case.reading import decode
from hpcfsi.errors import InputError
from hpcfsi.geometry.building.listing import Listing
from hpcfsi.geometry.cad.meshes import read_body_mesh, skin_of
from hpcfsi.geometry.cad.step import Step, iges_unit
from hpcfsi.geometry.readers.files import refuse_absent
from hpcfsi.geometry.readers.gmsh.process import MeshingError, OutOfTime, run
from hpcfsi.geometry.readers.gmsh.staging import SCRIPT_SUFFIXES, StagedScript

CAD_FORMATS = {".step": "step", ".stp": "step", ".iges": "iges", ".igs": "iges", ".brep": "brep", ".brp": "brep"}
MILLIMETRE = 1e-3  # OpenCASCADE converts to it all that states a unit
SECONDS = 120  # of processor time for each stage, and more for a large mesh
MOST_SECONDS = 3600


class Crossing(InputError):
    """The meshes of faces cut through each other. Finer ones may not."""

    def __init__(self, message: str, where: list[float]) -> None:
        super().__init__(message)
        self.where = where


@dataclass(frozen=True, eq=False)
class Source:
    path: Path
    folder: Path  # a temporary one
    task: dict[str, Any]  # how the Gmsh process is to open it
    factor: float  # metres for each unit of Gmsh's model
    unit: float | None = None  # that which the file states, in metres
    script: StagedScript | None = None
    mesh: Listing | None = field(default=None, repr=False)  # if it is one

    @classmethod
    def of(cls, path: Path, folder: Path, scale: float | None, region_array: str | None = None) -> "Source":
        refuse_absent(path)
        suffix = path.suffix.lower()
        if suffix in SCRIPT_SUFFIXES:
            script = StagedScript(path, folder)
            return cls(path, folder, {"format": "script", "path": str(script.path)}, scale or 1.0, script=script)
        if suffix not in CAD_FORMATS:
            mesh = read_body_mesh(path, region_array)
            return cls(path, folder, {}, scale or mesh.unit, None if mesh.unit == 1 else mesh.unit).with_mesh(mesh)
        kind, unit, solids = CAD_FORMATS[suffix], None, []
        try:
            text = decode(path.read_bytes())
        except OSError as error:
            raise InputError(f"Cannot read it: {error.strerror}.") from None
        if kind == "step":
            step = Step(text)
            unit = step.unit()
            solids = step.solids((unit or MILLIMETRE) / MILLIMETRE)
        elif kind == "iges":
            unit = iges_unit(text)
        copy = folder / f"body.{kind}"  # OpenCASCADE knows no byte-order marks
        copy.write_text(text, "utf-8")
        factor = (scale or unit or 1.0) * (MILLIMETRE / unit if unit else 1.0)
        return cls(path, folder, {"format": kind, "path": str(copy), "solids_named": solids}, factor, unit)

    def with_mesh(self, mesh: Listing) -> "Source":
        """With this mesh as the body. It takes the place of any earlier one in the folder."""
        points, facets, has_cells = skin_of(mesh)
        np.savez(self.folder / "skin.npz", points=points, facets=facets)
        task = {"format": "skin", "path": str(self.folder / "skin.npz"), "has_cells": has_cells}
        return replace(self, task=task, mesh=mesh)

    def run(self, task: dict[str, Any]) -> dict[str, Any]:
        """The result of a task of modelling/program.py, or an InputError with the place and the cure."""
        last_place = self.folder / "place.json"
        last_place.unlink(missing_ok=True)
        try:
            result = run(f"{__package__}.modelling.program", self.task | task, self.folder, SECONDS, MOST_SECONDS)
        except MeshingError as error:
            problem = (self.script.explained(str(error)) if self.script else str(error))[:500]
            if not (where := json.loads(last_place.read_text() or "[]") if last_place.exists() else []):
                raise InputError(f"Gmsh cannot use it: {problem}.") from None
            cure = (
                "Look there for faces that cross or only just touch, and for slivers. Unite the parts or part them, "
                "remove tiny features, and export it again"
            )
            if isinstance(error, OutOfTime):
                problem = f"it was still at work there after {SECONDS} s of processor time"
            message = f"Gmsh cannot mesh it near {self._place(where)}: {problem}. {cure}."
            if re.search("PLC Error|overlapping facets|intersect|recover", problem):
                raise Crossing(message, where) from None
            raise InputError(message) from None
        if "fault" in result:
            text = result["fault"].replace("{size}", widths_in_words(self.factor * np.array(result["size"])))
            raise InputError(text.replace("{place}", self._place(result["place"] or [0])))
        return result

    def _place(self, where: list[float]) -> str:
        return f"{place(self.factor * np.array([where]))} m"


def widths_in_words(widths: np.ndarray) -> str:
    return " x ".join(f"{width:.3g}" for width in widths) + " m"
