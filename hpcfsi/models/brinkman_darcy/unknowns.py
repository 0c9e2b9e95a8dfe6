"""What is left to solve for once the cells are eliminated: vorticity, face pressures and the multiplier."""

from collections.abc import Iterable

import numpy as np

from hpcfsi.fem.fields import Field
from hpcfsi.fem.numbering import Numbering
from hpcfsi.fem.system import Blocks
from hpcfsi.models.brinkman_darcy.domain import FlowDomain
from hpcfsi.models.brinkman_darcy.multiplier import Surface
from partition import simplex
from partition.boundary import Facets
from partition.communication import any_everywhere
from partition.entities import Entities
from partition.mesh import Mesh

# Whether each face of a tetrahedron holds each edge, (face, edge).
HOLDS_EDGE = (simplex.parts(3, 1) != np.arange(4)[:, None, None]).all(axis=2)


class Unknowns:
    """Cells see a pressure on each face. On the interface, that is the projection of the continuous multiplier.

    Values that are prescribed have negative numbers. All methods are collective unless they say otherwise.
    """

    def __init__(self, domain: FlowDomain) -> None:
        mesh, family, self.domain = domain.mesh, domain.family, domain
        tied = domain.interface & domain.problem.continuous_multiplier
        self.tied = Facets.where(mesh, tied)
        self.restriction, nodes = self._locate_multiplier()
        self.expansion = family.projection @ self.restriction  # (tied face, face pressure, multiplier function)
        self.coupled, self.has_vorticity = vorticity_coupling(domain)

        parts = [(2, ~domain.open & ~tied, len(family.face_pressure))]
        parts += _free_vorticity(domain) if self.has_vorticity else []
        subsets = [_in_order_of_cells(mesh, dimension, free) for dimension, free, _ in parts]
        multiplier, places = Entities.named_in(mesh.comm, nodes[..., None])
        groups = [(entities, width) for (entities, _), (_, _, width) in zip(subsets, parts, strict=True)]
        self.numbering = Numbering(mesh.comm, [(multiplier, 1), *groups])

        self.multiplier = self.numbering.numbers[0][places, 0]  # (tied face, function)
        tables = []
        for numbers, (_, index), (_, free, width) in zip(self.numbering.numbers[1:], subsets, parts, strict=True):
            table = np.full((*free.shape, width), -1)
            table[free] = numbers[index]
            tables.append(table.reshape(len(mesh), free.shape[1] * width))
        self.pressure = tables[0].reshape(len(mesh), 4, len(family.face_pressure))
        self.vorticity = np.hstack([np.zeros((len(mesh), 0), int), *tables[1:]])  # (cell, function or none)
        self.is_pressure = np.arange(self.numbering.size) < sum(self.numbering.counts[:2])
        self._tied_place = np.full(tied.shape, -1, np.int32)
        self._tied_place[tied] = np.arange(len(self.tied))

    def _locate_multiplier(self) -> tuple[np.ndarray, np.ndarray]:
        mesh, element = self.domain.mesh, self.domain.family.multiplier
        if not len(self.tied):
            return np.zeros((0, len(element), len(element))), np.zeros((0, len(element)), int)
        surface = Surface.attached(mesh, "multiplier")
        cover = surface.cover(mesh.points[self.tied.vertices])
        return cover.restriction(element), surface.unknowns(element)[cover.parents]

    def assemble(self, vorticity: np.ndarray, faces: np.ndarray) -> np.ndarray:
        """The vector of each cell's moments against the vorticity's and its face pressures' functions."""
        tied = np.einsum("ftm,ft->fm", self.expansion, faces[self.tied.cells, self.tied.sides])
        parts = [(self.vorticity, vorticity), (self.pressure, faces), (self.multiplier, tied)]
        return self.numbering.assemble(parts, float)

    def assemble_multiplier(self, moments: Iterable[tuple[Facets, np.ndarray]]) -> np.ndarray:
        """The vector of moments against `family.multiplier` on faces of the interface."""
        parts = []
        for facets, values in moments:
            places = self._tied_place[facets.cells, facets.sides]
            parts.append((self.multiplier[places], np.einsum("fnm,fn->fm", self.restriction[places], values)))
        return self.numbering.assemble(parts, float)

    def take(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's vorticity and face pressures, zero where they are prescribed."""
        faces = self.numbering.take(vector, self.pressure)
        multiplier = self.numbering.take(vector, self.multiplier)
        faces[self.tied.cells, self.tied.sides] = np.einsum("ftm,fm->ft", self.expansion, multiplier)
        return self.numbering.take(vector, self.vorticity), faces

    def interface_pressure(self, vector: np.ndarray) -> Field:
        """The multiplier of either kind on the cells at the interface, as (cell, face, `family.multiplier`)."""
        family, interface = self.domain.family, self.domain.interface
        cells = np.flatnonzero(interface.any(axis=1))
        values = np.zeros((len(cells), 4, len(family.multiplier)))
        if self.domain.problem.continuous_multiplier:
            nodal = np.einsum("fnm,fm->fn", self.restriction, self.numbering.take(vector, self.multiplier))
        else:
            table = family.face_pressure.tabulate(simplex.lattice(2, family.order))
            nodal = self.numbering.take(vector, self.pressure[interface]) @ table.T
        values[interface[cells]] = nodal
        return Field(cells, values)

    def blocks(self, cells: np.ndarray, matrices: np.ndarray) -> list[Blocks]:
        """Cell matrices in (vorticity if any, face pressures), as blocks in the unknowns. Local."""
        mesh, pressures = self.domain.mesh, self.pressure[cells].reshape(len(cells), -1)
        centres = mesh.positions[mesh.cells[cells]].mean(axis=1)
        first = matrices.shape[1] - pressures.shape[1]
        vorticity, blocks = self.vorticity[cells, :first], []
        if first and not self.coupled:  # the terms between the two cancel from cell to cell
            blocks.append(Blocks(vorticity, matrices[:, :first, :first].copy(), centres))
            vorticity, matrices = vorticity[:, :0], matrices[:, first:, first:]
        numbers = np.hstack([vorticity, pressures])
        tied = (self._tied_place[cells] >= 0).sum(axis=1)
        for count in np.unique(tied):
            chosen = tied == count
            rows, entries = numbers[chosen], matrices[chosen]
            if count:
                rows, entries = self._widen(cells[chosen], rows, entries)
            blocks.append(Blocks(rows, entries, centres[chosen]))
        return blocks

    def _widen(self, cells: np.ndarray, numbers: np.ndarray, matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Adds rows for the multiplier to cells that all have the same number of tied faces."""
        places, (count, size) = self._tied_place[cells], numbers.shape
        sides = np.nonzero(places >= 0)[1].reshape(count, -1)
        places = np.take_along_axis(places, sides, axis=1)
        width, functions = self.expansion.shape[1:]
        spread = np.zeros((count, 4, width, sides.shape[1], functions))
        spread[np.arange(count)[:, None], sides, :, np.arange(sides.shape[1])] = self.expansion[places]
        change = np.zeros((count, size, size + sides.shape[1] * functions))
        change[:, :, :size] = np.eye(size)
        change[:, -4 * width :, size:] = spread.reshape(count, 4 * width, -1)
        widened = np.hstack([numbers, self.multiplier[places].reshape(count, -1)])
        return widened, change.swapaxes(1, 2) @ matrices @ change


def _free_vorticity(domain: FlowDomain) -> list[tuple[int, np.ndarray, int]]:
    """For edges and faces: their dimension, which of each cell's have a free vorticity, and their unknowns."""
    (edges, index), layout, brinkman = domain.mesh.entities(1), domain.family.vorticity.layout, domain.brinkman[:, None]
    free = domain.inner | domain.outlets
    on_rim = edges.collect(index, ((brinkman & ~free) @ HOLDS_EDGE).view(np.int8), np.maximum)[index] > 0
    return [part for part in [(1, brinkman & ~on_rim, layout[1]), (2, brinkman & free, layout[2])] if part[2]]


def _in_order_of_cells(mesh: Mesh, dimension: int, chosen: np.ndarray) -> tuple[Entities, np.ndarray]:
    """Like `Entities.subset`. Refinement keeps neighbouring cells together in memory, but not their vertices."""
    entities, index = mesh.entities(dimension)
    used, first, places = np.unique(index[chosen], return_index=True, return_inverse=True)
    order = np.argsort(first)
    subset = Entities(mesh.comm, entities.keys[used[order]], entities.holders[used[order]] > 1)
    return subset, np.argsort(order)[places]


def vorticity_coupling(domain: FlowDomain) -> tuple[bool, bool]:
    """Whether the vorticity depends on the pressure, and whether it can differ from zero at all. Collective.

    Testing with v = curl z gives a (w, z) + nu (curl w, curl z) = (f, curl z) wherever the resistance is constant.
    """
    comm, zones = domain.mesh.comm, domain.materials
    between = domain.inner & domain.brinkman[:, None]
    coupled = domain.has_shear_layers
    varying = any(zone.brinkman and callable(zone.body_force) for zone in zones)
    forces = [zone.body_force for zone in zones]
    kinds = np.array([forces.index(force) for force in forces])
    jumping = any_everywhere(comm, between & (kinds[domain.beyond] != kinds[domain.material, None]))
    return coupled, coupled or varying or jumping


def count_unknowns(domain: FlowDomain) -> int:
    """Of the conforming spaces, before cells are eliminated and with the prescribed values. Collective."""
    mesh, family = domain.mesh, domain.family

    interface = mesh.comm.allreduce(int(domain.interface[domain.brinkman].sum()))
    count = domain.count_functions(family.velocity, domain.everywhere) + interface * family.velocity.layout[2]
    count += domain.count_functions(family.vorticity, domain.brinkman) + mesh.total_cells * len(family.pressure)
    if not (domain.problem.continuous_multiplier and interface):
        return count + interface * len(family.face_pressure)
    return count + int(Surface.attached(mesh, "multiplier").unknowns(family.multiplier).max()) + 1
