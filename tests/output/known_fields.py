"""A model that solves nothing: its fields are formulas, so that the output can be checked exactly."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from hpcfsi.case.tables import Case
from hpcfsi.columns import Columns
from hpcfsi.fem.fields import Solution, State
from hpcfsi.fem.indicators import Estimate
from hpcfsi.fem.mapping import Geometry
from hpcfsi.protocol import Discretisation, Model
from tests.sector import sector

AWKWARD = '=1+1, <b>"µ"</b> & more'


def pressure(x, turn=0):
    return np.exp(1j * (3 * x[0] + turn)) * x[1]


def displacement(x):
    return (1 + 2j) * x**2


def stress(x):
    return np.multiply.outer([[1, 4, 5], [4, 2, 6], [5, 6, 3]], x[0])


class KnownFields(Model):
    """The ring's sector is solid inside the radius 1.125 and fluid outside, with a pressure beyond x = 5 too."""

    field_units: ClassVar = {"pressure": "Pa", "displacement": "m", "stress": "Pa", "medium": ""}

    def __init__(self, comm, dimension=2, order=2, turns=(0,), **output):
        mesh = sector(comm, dimension)
        tags = np.where(mesh.points[mesh.cells, 0].mean(axis=1) < 0.125, 7, 3).astype(np.int32)
        self.first_mesh = replace(mesh, cell_tags=tags, atlas=replace(mesh.atlas, regions={AWKWARD: (7,), "sea": (3,)}))
        shape = {"shape": "disc", "radius": 1}
        self.case = Case.from_dict(
            {"model": "known", "mesh": shape, "discretisation": {"order": order}, "output": output}
        )
        self.notes = []
        states = [State({"frequency": 50.0, "turn": float(turn)}, {}) for turn in turns]
        self.solution = Solution(self.first_mesh, states, 1, 0)
        self.discretisation = KnownDiscretisation(self)

    def media(self, mesh):
        return (mesh.cell_tags == 7).astype(int)

    def discretise(self, mesh, order=None):
        return self.discretisation


class KnownDiscretisation(Discretisation):
    unknowns = 1

    def __init__(self, model):
        self.model, self.mesh, self.order = model, model.first_mesh, model.case.discretisation.order
        self.geometry = Geometry(self.mesh, self.order + 1)

    def expected_memory(self):
        return 0

    def solve(self, stopwatch):
        return self.model.solution

    def estimate(self, solution):
        return Estimate(solution.mesh.cell_tags**2.0, 1.0)

    def sample(self, state, points):
        (medium,) = set(self.model.media(self.mesh)[points.cells])
        x = points.x
        own = (
            {"displacement": displacement(x), "stress": stress(x)}
            if medium
            else {"pressure": pressure(x, state.labels["turn"])}
        )
        return own | {"medium": np.full(x.shape[1:], float(medium))}

    def reaches_beyond(self, x):
        return x[0] > 5

    def sample_beyond(self, state, x):
        return {"pressure": np.where(self.reaches_beyond(x), pressure(x, state.labels["turn"]), complex("nan+nanj"))}

    def tables(self, solution):
        return {"flows": Columns({"boundary": AWKWARD, "flow": -1.5}), "nothing": Columns()}
