"""What the models without a frequency share: one real solution on each mesh, and perhaps an exact one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from hpcfsi import solvers
from hpcfsi.case.tables import Case
from hpcfsi.errors import InputError
from hpcfsi.fem.domain import Domain, materials_of
from hpcfsi.fem.fields import State
from hpcfsi.fem.mapping import FacetPoints, Geometry, Points
from hpcfsi.fem.system import System
from hpcfsi.geometry import load_mesh
from hpcfsi.protocol import Discretisation, Model
from partition.boundary import Facets
from partition.communication import Communicator
from partition.mesh import Mesh

# Of places x (axis, point, cell). What is constant may come back with point and cell axes of length 1.
Function = Callable[[np.ndarray], np.ndarray]
Materials = Sequence[Any]  # each has its `regions` and its `medium`
FACETS_IN_A_BATCH = 1000


class ExactSolution(ABC):
    dimension: int

    @abstractmethod
    def grid(self, divisions: int, comm: Communicator) -> Mesh:
        """Its domain, in regular cells. Collective."""


def first_mesh_of(case: Case, comm: Communicator, exact: ExactSolution | None) -> Mesh:
    """Collective."""
    if exact and case.mesh.divisions:
        case.check_dimension(exact.dimension)
        return exact.grid(case.mesh.divisions, comm)
    mesh = load_mesh(case, comm)
    if exact and mesh.dimension != exact.dimension:
        raise InputError(f'exact = "{case.exact}" is {exact.dimension}D, but the mesh is {mesh.dimension}D.')
    return mesh


def media_of(mesh: Mesh, materials: Materials) -> np.ndarray:
    """The medium of each cell. Local."""
    return np.array([one.medium for one in materials])[materials_of(mesh, [one.regions for one in materials])]


class SteadyModel(Model):
    problem: Any  # its materials, boundary conditions and loads, on any mesh

    def media(self, mesh: Mesh) -> np.ndarray:
        return media_of(mesh, self.problem.materials)


class SteadyDomain(Domain):
    """A domain whose materials do not change from one solve to the next, and so can come with their cells. Local."""

    def __init__(self, geometry: Geometry, materials: Materials, facet_degree: int) -> None:
        super().__init__(geometry, [one.regions for one in materials], [one.medium for one in materials], facet_degree)
        self.materials = materials
        self.everywhere = np.ones(len(self.mesh), bool)

    def cells_of(self, chosen: np.ndarray, numbers_per_cell: int) -> Iterator[tuple[Any, np.ndarray]]:
        """The cells of a mask in batches, each with its material."""
        for cells in self.batches(chosen, numbers_per_cell):
            yield self.materials[self.material[cells[0]]], cells

    def points_in(self, chosen: np.ndarray, degree: int) -> Iterator[tuple[Any, Points]]:
        """The same, with quadrature points."""
        for material, cells in self.cells_of(chosen, 16 * degree + 32):
            yield material, self.geometry.inside(cells, degree)

    def points_on(self, mask: np.ndarray) -> Iterator[tuple[Any, Facets, FacetPoints]]:
        """The facets of a mask in batches, each with its material and its quadrature points."""
        every = self.facets(mask)
        for index, own in self.by_material(every.cells):
            facets = every[own]
            for start in range(0, len(facets), FACETS_IN_A_BATCH):
                batch = facets[start : start + FACETS_IN_A_BATCH]
                yield self.materials[index], batch, self.on(batch)


class SteadyDiscretisation(Discretisation):
    domain: SteadyDomain

    def __init__(self, model: Model, domain: SteadyDomain, order: int) -> None:
        self.model = model
        self.domain = domain
        self.mesh = domain.mesh
        self.geometry = domain.geometry
        self.order = order

    @property
    def solver_method(self) -> str:
        return self.model.case.solver.method

    def factorise(self, system: System, **hints: Any) -> solvers.Solver:
        return solvers.factorise(system, self.solver_method, self.model.case.solver.options, **hints)

    def solver_memory(self, rows: int, cells: int, size: int) -> float:
        """Bytes that it takes to factorise a matrix of `rows` that has a block of this size in each of some cells."""
        return solvers.expected_memory(rows, cells * size**2, self.mesh.dimension, False, self.solver_method)

    @abstractmethod
    def sample_in(self, material: Any, state: State, points: Points) -> dict[str, np.ndarray]:
        """The fields at points of one material. Local."""

    def sample(self, state: State, points: Points) -> dict[str, np.ndarray]:
        samples: dict[str, np.ndarray] = {}
        for index, own in self.domain.by_material(points.cells):
            reference = points.reference[:, own] if points.reference.ndim == 3 else points.reference
            part = points if own.all() else self.geometry.at(points.cells[own], reference)
            for name, values in self.sample_in(self.domain.materials[index], state, part).items():
                samples.setdefault(name, np.empty((*values.shape[:-1], len(own))))[..., own] = values
        return samples


def gradient_of(function: Function, points: Points) -> np.ndarray:
    """(component..., direction, point, cell), by central differences well within each cell."""
    step = 1e-5 * points.volume ** (1 / len(points.x))
    shifts = np.eye(len(points.x))[:, :, None, None] * step
    return np.stack([function(points.x + shift) - function(points.x - shift) for shift in shifts], -3) / (2 * step)
