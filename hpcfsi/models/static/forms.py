"""The matrices and loads of the weak form, whose unknowns are u in the solid and phi and p in the fluid:

        [  A    0   -C ] [ u ]   [bS]       A: (sigma(u), eps(v))        L: (grad p, grad psi)
    K = [  0    0    L ] [phi] = [bF]       C: <p, v.n> on the interface, with n out of the fluid
        [ -C^T  L   -D ] [ p ]   [ 0]       D: (beta p, q)

Each is given cell by cell, in the order of the medium's cells. Everything here is collective.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hpcfsi.errors import together
from hpcfsi.fem import lagrange_forms
from hpcfsi.fem.constraints import functions_on, number_free
from hpcfsi.fem.fields import Field
from hpcfsi.fem.mapping import Points
from hpcfsi.fem.numbering import Numbering, Space
from hpcfsi.fem.system import Blocks, System
from hpcfsi.models.static.domain import Fluid, StaticDomain
from hpcfsi.models.structures import Solid
from hpcfsi.physics.elasticity import Hooke, symmetric


def _by_cell(domain: StaticDomain, medium: np.ndarray, shape: tuple[int, ...], kernel: Callable) -> Field:
    """The rows of this shape that `kernel(material, cells)` gives, for all cells of a medium."""
    rows, place = np.empty((medium.sum(), *shape)), np.cumsum(medium) - 1
    with together(domain.mesh.comm):
        for material, cells in domain.cells_of(medium, max(int(np.prod(shape)), 64)):
            rows[place[cells]] = kernel(material, cells)
    return Field(np.flatnonzero(medium), rows)


def _rule(domain: StaticDomain, cells: np.ndarray, degree: int, solid: Solid | None = None) -> tuple[Points, int]:
    """Points for an integrand of this degree, and the degree taken: higher where the integrand is no polynomial."""
    if domain.geometry.curved[cells[0]] or (solid and (solid.law.varies if isinstance(solid.law, Hooke) else degree)):
        degree += 4
    return domain.geometry.inside(cells, degree), degree


def stiffness(domain: StaticDomain, displacement: Field | None = None) -> Field:
    """A; for a nonlinear solid its tangent at this displacement, or at rest."""
    element, dimension = domain.solid_element, domain.mesh.dimension

    def kernel(solid: Solid, cells: np.ndarray) -> np.ndarray:
        points, degree = _rule(domain, cells, 2 * element.degree - 2, solid)
        strain = np.zeros((dimension, dimension, 1, 1))
        if displacement is not None:
            strain = symmetric(points.gradient(element, displacement[cells]))
        tangent = solid.law.stiffness(points.x) if isinstance(solid.law, Hooke) else solid.law.tangent(strain)
        return lagrange_forms.elastic_stiffness(points, element, degree, tangent)

    return _by_cell(domain, domain.solid, (dimension * len(element),) * 2, kernel)


def internal_force(domain: StaticDomain, displacement: Field) -> Field:
    """(sigma(u), eps(v))."""
    element = domain.solid_element

    def kernel(solid: Solid, cells: np.ndarray) -> np.ndarray:
        points, _ = _rule(domain, cells, 2 * element.degree - 2, solid)
        stress = solid.law.stress(points.gradient(element, displacement[cells]), points.x)
        return lagrange_forms.gradient_moments(points, element, stress)

    return _by_cell(domain, domain.solid, (domain.mesh.dimension, len(element)), kernel)


def solid_mass(domain: StaticDomain) -> Field:
    """(rho u, v)."""
    element, dimension = domain.solid_element, domain.mesh.dimension

    def kernel(solid: Solid, cells: np.ndarray) -> np.ndarray:
        points, degree = _rule(domain, cells, 2 * element.degree)
        return lagrange_forms.for_each_component(
            lagrange_forms.mass(points, element, degree, solid.law.density), dimension
        )

    return _by_cell(domain, domain.solid, (dimension * len(element),) * 2, kernel)


def laplacian(domain: StaticDomain) -> Field:
    """L."""
    element = domain.fluid_element

    def kernel(fluid: Fluid, cells: np.ndarray) -> np.ndarray:
        points, degree = _rule(domain, cells, 2 * element.degree - 2)
        return lagrange_forms.laplacian(points, element, degree)

    return _by_cell(domain, domain.fluid, (len(element),) * 2, kernel)


def fluid_mass(domain: StaticDomain) -> Field:
    """D."""
    element = domain.fluid_element

    def kernel(fluid: Fluid, cells: np.ndarray) -> np.ndarray:
        points, degree = _rule(domain, cells, 2 * element.degree)
        return lagrange_forms.mass(points, element, degree, fluid.compressibility)

    return _by_cell(domain, domain.fluid, (len(element),) * 2, kernel)


def cavity_means(domain: StaticDomain, field: Field) -> np.ndarray:
    """The mean of p or phi over each cavity."""

    def kernel(fluid: Fluid, cells: np.ndarray) -> np.ndarray:
        points, _ = _rule(domain, cells, domain.fluid_element.degree)
        return np.column_stack(
            [points.integral(points.value(domain.fluid_element, field[cells])), points.weights.sum(0)]
        )

    totals, volumes = domain.cavities.sum(field.cells, _by_cell(domain, domain.fluid, (2,), kernel).coefficients).T
    return totals / volumes


def coupling(domain: StaticDomain) -> np.ndarray:
    """C, for each piece of the solid's side: (piece, axis, solid function, fluid function)."""
    side = domain.sides[Solid.medium]
    test, trial = domain.solid_element.tabulate(side.points.reference), domain.fluid_element.tabulate(side.beyond)
    return np.einsum("aqp,qpi->paiq", -side.points.normal * side.points.weights, test) @ trial.swapaxes(0, 1)[:, None]


def solid_load(domain: StaticDomain) -> Field:
    """bS = (fS, v) + <g, v>."""
    element, mesh = domain.solid_element, domain.mesh

    def kernel(solid: Solid, cells: np.ndarray) -> np.ndarray:
        points, _ = _rule(domain, cells, domain.degree)
        return points.moments(element.tabulate(points.reference), solid.force(points.x)) if solid.force else np.zeros(1)

    load = _by_cell(domain, domain.solid, (mesh.dimension, len(element)), kernel)
    points = domain.on(domain.facets(domain.exterior | domain.interface, domain.solid))
    with together(mesh.comm):
        moments = points.moments(element.tabulate(points.reference), domain.traction(points))
    np.add.at(load.coefficients, np.searchsorted(load.cells, points.cells), moments)
    return load


def fluid_load(domain: StaticDomain) -> Field:
    """bF = (fF, grad psi)."""

    def kernel(fluid: Fluid, cells: np.ndarray) -> np.ndarray:
        points, _ = _rule(domain, cells, domain.degree)
        return (
            lagrange_forms.gradient_moments(points, domain.fluid_element, fluid.force(points.x))
            if fluid.force
            else np.zeros(1)
        )

    return _by_cell(domain, domain.fluid, (len(domain.fluid_element),), kernel)


def displacement_space(domain: StaticDomain) -> tuple[Space, np.ndarray]:
    """The space of u and its fixed functions, as `number_free` takes them."""
    space = Space(domain.mesh, domain.solid_element, np.flatnonzero(domain.solid), domain.mesh.dimension)
    return space, functions_on(space.element, domain.held[space.cells].swapaxes(1, 2))


def fluid_space(domain: StaticDomain, pinned: bool) -> tuple[Space, np.ndarray]:
    """The space of p, zero on open surfaces; `pinned`, as for phi, also at a vertex of each closed cavity."""
    mesh, cavities = domain.mesh, domain.cavities
    space = Space(mesh, domain.fluid_element, np.flatnonzero(domain.fluid))
    fixed = functions_on(space.element, domain.open[space.cells, None])
    if pinned:
        first_vertex = mesh.vertex_ids[mesh.cells[space.cells, 0]]
        fixed[:, 0, 0] |= np.isin(first_vertex, -cavities.max(space.cells, -first_vertex)[domain.closed])
    return space, fixed


def blocks(domain: StaticDomain, cells: np.ndarray, numbers: np.ndarray, matrices: np.ndarray) -> Blocks:
    """Matrices that lie in these cells, with numbers (block, ...) in the order of their rows. Local."""
    centres = domain.mesh.positions[domain.mesh.cells[cells]].mean(axis=1)
    return Blocks(numbers.reshape(matrices.shape[:2]), matrices, centres)


@dataclass(frozen=True, eq=False)
class Coupled:
    """K as one system, and the numbers of its unknowns: u (cell, axis, function), phi and p (cell, function)."""

    system: System
    u: Field
    phi: Field
    p: Field

    @property
    def numbering(self) -> Numbering:
        return self.system.numbering


def coupled_system(domain: StaticDomain) -> Coupled:
    """K without the fixed unknowns, for a solid at rest. It is symmetric, indefinite and not scaled."""
    spaces = [displacement_space(domain), fluid_space(domain, pinned=True), fluid_space(domain, pinned=False)]
    numbering, numbers = number_free(domain.mesh.comm, spaces)
    solid, fluid, side = spaces[0][0].cells, spaces[1][0].cells, domain.sides[Solid.medium]
    u, phi, p = Field(solid, numbers[0]), Field(fluid, numbers[1][:, 0]), Field(fluid, numbers[2][:, 0])
    size = domain.mesh.dimension * len(domain.solid_element)
    pieces = side.facets.cells
    across = -coupling(domain).reshape(len(pieces), size, len(domain.fluid_element))
    in_fluid = _bordered(laplacian(domain).coefficients, -fluid_mass(domain).coefficients)
    parts = [
        blocks(domain, solid, u.coefficients, stiffness(domain).coefficients),
        blocks(domain, fluid, np.hstack([phi.coefficients, p.coefficients]), in_fluid),
        blocks(domain, pieces, np.hstack([u[pieces].reshape(-1, size), side.fetch(p)]), _bordered(across, 0.0)),
    ]
    return Coupled(System(numbering, parts, domain.mesh.dimension), u, phi, p)


def _bordered(border: np.ndarray, corner: np.ndarray | float) -> np.ndarray:
    """[[0, border], [border^T, corner]] for each block."""
    count, rows, columns = border.shape
    matrices = np.zeros((count, rows + columns, rows + columns))
    matrices[:, :rows, rows:], matrices[:, rows:, :rows] = border, border.swapaxes(1, 2)
    matrices[:, rows:, rows:] = corner
    return matrices
