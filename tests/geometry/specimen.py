"""A small curved mesh with every shape of cell, whose volumes are known, and the programs that write it.

Three unit cubes in a row are bent by a polynomial, which cells of its degree follow exactly. So one node that is taken
for another changes a volume.
"""

import gmsh
import meshio
import numpy as np
import pytest

from tests.geometry.helpers import exterior, largest_gap, volume


def corner(x, y, z):
    return 4 * x + 2 * y + z


def cube(x):
    return np.array([corner(x + dx, dy, z) for z in (0, 1) for dx, dy in ((0, 0), (1, 0), (1, 1), (0, 1))])


CENTRE = 16
POINTS = np.array([*np.ndindex(4, 2, 2), (2.5, 0.5, 0.5)], float)
LID = cube(2)[[[4, 5, 6], [4, 6, 7]]]
BASES = cube(2)[[[0, 1, 2, 3], [0, 4, 5, 1], [1, 5, 6, 2], [2, 6, 7, 3], [3, 7, 4, 0]]]
# The name and dimension of each group, and its elements by Gmsh's types.
GROUPS = [
    ("solid", 3, {5: [cube(0)]}),
    (
        "fluid",
        3,
        {
            6: cube(1)[[[0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 7]]],
            7: np.c_[BASES, [CENTRE] * 5],
            4: np.c_[LID[:, ::-1], [CENTRE] * 2],
        },
    ),
    ("lid", 2, {2: LID, 3: [cube(0)[4:]]}),
]


def bent(points, order):
    x, y, z = np.moveaxis(points, -1, 0)
    shifts = [y**order + x * z ** (order - 1), z**order + y * x ** (order - 1) / 3, y ** (order - 1) * z]
    return points + (0.05 * np.stack(shifts, axis=-1) if order > 1 else 0)


def exact_volume(order, start, end):
    places, weights = np.polynomial.legendre.leggauss(8)
    unit = np.stack(np.meshgrid(*[(places + 1) / 2] * 3, indexing="ij"), axis=-1)
    points = unit * [end - start, 1, 1] + [start, 0, 0]
    jacobians = np.stack([bent(points + 1e-20j * step, order).imag / 1e-20 for step in np.eye(3)], axis=-1)
    return np.einsum("ijk,i,j,k", np.linalg.det(jacobians), weights, weights, weights) * (end - start) / 8


def in_gmsh(order, seed=0, complete=True):
    """Makes it Gmsh's model, with nodes and elements numbered at random, and with gaps."""
    gmsh.clear()
    random, mesh = np.random.default_rng(seed), gmsh.model.mesh
    for number, (name, dimension, elements) in enumerate(GROUPS, 1):
        gmsh.model.addDiscreteEntity(dimension, number)
        if number == 1:
            mesh.addNodes(3, 1, 1 + np.arange(len(POINTS)), POINTS.ravel())
        for kind, rows in elements.items():
            mesh.addElementsByType(number, kind, [], 1 + random.permutation(rows).ravel())
        gmsh.model.addPhysicalGroup(dimension, [number], number, name)
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", not complete)
    mesh.setOrder(order)
    tags, points, _ = mesh.getNodes()
    for tag, point in zip(tags, bent(points.reshape(-1, 3), order), strict=True):
        mesh.setNode(tag, point, [])
    mesh.renumberNodes(tags, 1 + random.choice(5000, len(tags), replace=False))
    elements = np.concatenate(mesh.getElements()[1])
    mesh.renumberElements(elements, 1 + random.choice(5000, len(elements), replace=False))


def in_meshio(seed=0):
    """The straight one, with its groups as the numbers 1, 2 and 3 in a cell array."""
    random = np.random.default_rng(seed)
    numbers = random.permutation(len(POINTS))
    kinds = {2: "triangle", 3: "quad", 4: "tetra", 5: "hexahedron", 6: "wedge", 7: "pyramid"}
    blocks = [
        (kinds[kind], numbers[random.permutation(rows)], np.full(len(rows), number))
        for number, (_, _, elements) in enumerate(GROUPS, 1)
        for kind, rows in elements.items()
    ]
    cells, tags = [block[:2] for block in blocks], [block[2] for block in blocks]
    return meshio.Mesh(POINTS[np.argsort(numbers)], cells, cell_data={"tags": tags})


def check(mesh, order, names=("solid", "fluid", "lid"), error=1e-9):
    solid, fluid, lid = names
    assert volume(mesh, solid) == pytest.approx(exact_volume(order, 0, 1), rel=error)
    assert volume(mesh, fluid) == pytest.approx(exact_volume(order, 1, 3), rel=error)
    assert (len(mesh), exterior(mesh).sum()) == (6 + 6 + 12, 28)
    assert largest_gap(mesh) < 1e-12
    if lid:
        on_lid = mesh.on_boundary([lid])
        assert on_lid.sum() == 4
        assert (mesh.points[mesh.cells[np.nonzero(on_lid)[0]]][..., 2] > 0.9).sum() == 3 * 4
