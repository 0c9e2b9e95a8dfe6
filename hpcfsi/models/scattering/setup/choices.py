"""What the product chooses where a scattering case is silent: the rule, the order, the first mesh and the harmonics.

The numbers are fits to runs against exact series; a poor choice costs a step, never accuracy.
"""

from math import inf, pi, sqrt

import numpy as np

from hpcfsi.case.tables import DECIBELS, TOLERANCE, Fluid, Sizing, Solid
from hpcfsi.models.scattering.case import ScatteringCase
from hpcfsi.physics.elasticity import Hooke, solid_at
from hpcfsi.physics.fluids import AcousticFluid, fluid_at
from partition.communication import max_everywhere
from partition.mesh import Mesh

ORDERS = range(2, 7)
FEW_CELLS = {2: 3000, 3: 1000}
WIDTH_OF_BARS = 6  # over the largest error
WIDEST_CELL = 1.4  # radians of a wave for each order; beyond that the orders do not yet converge
GREATEST_GRADING = 10
GREATEST_LAYERING = 150
IN_SPACE = 1.6  # by how much longer than a triangle's the longest edge of a tetrahedron may be
IN_SPACE_BY_GMSH = 1.3  # whose cells vary more in size than those of the built-in sphere
THIN = 0.97  # a shell's inner radius over its outer one
SOLID_OVER_FLUID = 1.3  # of Gmsh's edges: a solid's inner cells are few, and its resonances magnify their error


def with_rule(case: ScatteringCase) -> ScatteringCase:
    """The case with the default rules, if it names none."""
    if case.adapt.tolerance is not None or case.adapt.decibels is not None:
        return case
    keeps_energy = not (case.mesh.body or case.mesh.revolve)
    return case.filled({"adapt.decibels": DECIBELS, "adapt.tolerance": TOLERANCE if keeps_energy else None})


def error_sought(case: ScatteringCase) -> float:
    """Of the far field over its peak, which goes with the square of the estimate."""
    adapt = case.adapt
    errors = [adapt.epsilon * adapt.floor / WIDTH_OF_BARS] if adapt.decibels else []
    errors += [adapt.tolerance**2] if adapt.tolerance else []
    return max(min(errors, default=TOLERANCE**2), 1e-9)


def cell_in_radians(order: int, error: float) -> float:
    """The longest edge, times the wavenumber, at which the far field has about this error."""
    return min(6 * sqrt(order) * error ** (1 / (2 * order)), WIDEST_CELL * order)


def cheapest_order(case: ScatteringCase) -> int:
    """On a mesh that is sized from the waves."""
    return case.discretisation.order or (4 if error_sought(case) > 5e-5 else 5)


def sizing(case: ScatteringCase) -> Sizing | None:
    """For the first mesh; None keeps the plain sizes of the energy rule."""
    if case.mesh.sizing or not (case.frequencies and (case.adapt.decibels or case.mesh.body)):
        return case.mesh.sizing
    order, error = cheapest_order(case), error_sought(case)
    is_in_space = bool(case.adapt.decibels) and not _is_plane(case)
    allowance = (IN_SPACE if case.mesh.shape else IN_SPACE_BY_GMSH) if is_in_space else 1.0
    radians = allowance * cell_in_radians(max(order, 2), error)
    widest = max(allowance / 1.3, 1) * WIDEST_CELL * order
    edges: dict[str, float] = {}
    wavelengths: dict[str, float] = {}
    for table in _materials(case):
        wavelength = _wavelength(case, table)
        edge = min(_slack(case, table) * radians, widest) * _shortest(case, table, wavelength) / (2 * pi)
        edges |= dict.fromkeys(table.regions, float(f"{edge:.3g}"))
        wavelengths |= dict.fromkeys(table.regions, float(f"{wavelength:.3g}"))
    if is_in_space and not case.mesh.shape and case.fluid:
        most = SOLID_OVER_FLUID * max(edges[name] for table in case.fluid for name in table.regions)
        edges = {name: float(f"{np.clip(most, 0.6 * edge, edge):.3g}") for name, edge in edges.items()}
    is_delicate = bool(case.adapt.decibels) and (error < 1e-4 or bool(case.mesh.inner_radius))  # as to its curving
    is_layered = is_in_space and bool(case.mesh.body)
    steepest = GREATEST_LAYERING if is_layered else GREATEST_GRADING
    return Sizing(
        edges=edges,
        wavelength=wavelengths.get("fluid"),
        grading=round(float(np.clip(((0.012 if is_layered else 3e-3) / error) ** 0.75, 1, steepest)), 1),
        layered=is_layered,
        order=max(case.discretisation.order or ORDERS[-1] - 1, 7 if case.mesh.shape and is_delicate else 0),
    )


def shortcuts(case: ScatteringCase) -> list[str]:
    """Notes of a far quicker way to the goal."""
    mesh = case.mesh
    if not (case.adapt.decibels and mesh.shape == "sphere" and (mesh.inner_radius or 0) > THIN * (mesh.radius or 0)):
        return []
    return [
        'So thin a shell needs many cells in 3D, for its short bending waves. With mesh.shape = "disc" and '
        "mesh.revolve = true it is the same sphere, and is solved far more quickly."
    ]


def widest_cell(case: ScatteringCase, mesh: Mesh) -> float:
    """In radians of the waves in it. Collective."""
    radians = 0.0
    for table in _materials(case):
        longest = max_everywhere(mesh.comm, mesh.diameters[mesh.in_region(table.regions)], 0)
        radians = max(radians, 2 * pi * longest / _wavelength(case, table) / _slack(case, table))
    return radians


def first_order(case: ScatteringCase, mesh: Mesh) -> int:
    """The lowest that should meet the goal on this mesh: raising it later wastes nothing. Collective."""
    if case.discretisation.order or not case.adapt.decibels:
        return case.discretisation.order or (3 if mesh.dimension == 2 else 2)
    radians = widest_cell(case, mesh)
    slacks = {3: 1.2, 4: 1.2, 5: 1.2} if mesh.dimension == 2 else {3: 1.2, 4: 1.4 * IN_SPACE, 5: inf}
    fitting = (order for order in slacks if radians < slacks[order] * cell_in_radians(order, error_sought(case)))
    order = next(fitting, ORDERS[-1])
    if mesh.total_cells > FEW_CELLS[mesh.dimension]:
        return order
    # Small solves take less time than what goes with a step, and a higher order finds sharper resonances.
    return min(max(order + 1, 5), ORDERS[-1]) if mesh.dimension == 2 else max(order, 4)


def geometry_degree(case: ScatteringCase, mesh: Mesh, order: int) -> int:
    """Of the mixed scheme's cell maps. An odd degree follows an arc no better than the even one below it.

    So two orders that differed by one in it would share an error, which their bars could not see.
    """
    if order == 1:
        return 1
    exact = max(mesh.atlas.curvature.degree, 2) if len(mesh.atlas.curvature.corners) else 2
    return max(order + 1, min(2 * order - 2, exact, 8)) if case.adapt.decibels else order + 1


def negligible_harmonic(case: ScatteringCase, dimension: int, order: int) -> float:
    """The decay from the body to the exact condition, beyond which harmonics are left out.

    In 3D they make dense columns, so few are taken. Their number grows with the order, so that the bars see it.
    """
    if dimension == 2:
        return 1e-8
    for_energy = 0.12 if case.adapt.tolerance is None else float(np.clip(3 * case.adapt.tolerance, 1e-5, 0.03))
    return for_energy * 0.5 ** (order - 4) if case.adapt.decibels else for_energy


def _is_plane(case: ScatteringCase) -> bool:
    """As far as that shows before the mesh is read. A 2D mesh that is sized for 3D only gets a higher order."""
    given = [*case.output.probes]
    if excitation := case.excitation:
        given += excitation.direction if isinstance(excitation.direction, tuple) else [excitation.position or ()]
    return case.mesh.shape == "disc" or case.mesh.revolve or any(len(vector) == 2 for vector in given)


def greatest_wavenumber(case: ScatteringCase) -> float:
    return 2 * pi / min(_wavelength(case, table) for table in _materials(case))


def _materials(case: ScatteringCase) -> list[Solid | Fluid]:
    return [*case.solid, *case.fluid]


def _laws(case: ScatteringCase, table: Solid | Fluid) -> dict[float, Hooke | AcousticFluid]:
    return {
        f: fluid_at(table, f) if isinstance(table, Fluid) else solid_at(table, f, 3) for f in case.sample_frequencies
    }


def _wavelength(case: ScatteringCase, table: Solid | Fluid) -> float:
    """The shortest in the band."""
    return min(law.slowest_speed / frequency for frequency, law in _laws(case, table).items())


def _shortest(case: ScatteringCase, table: Solid | Fluid, wavelength: float) -> float:
    """The wall of a built-in disc also carries bending waves. Uneven cells excite them, even if the sound does not."""
    mesh = case.mesh
    is_wall = mesh.shape == "disc" and isinstance(table, Solid) and "solid" in table.regions
    if not (is_wall and mesh.radius and mesh.inner_radius):
        return wavelength
    thickness, shear = (mesh.radius - mesh.inner_radius) * mesh.factor, 2 * pi / wavelength
    densities = [abs(law.density) for fluid in case.fluid for law in _laws(case, fluid).values()]
    loading = max(densities, default=0) / min(abs(law.density) for law in _laws(case, table).values())
    # A plate of stiffness D = mu t^3 / 4 has D k^4 = omega^2 (rho t + rho_fluid / k).
    bending = max((4 * shear**2 / thickness**2) ** (1 / 4), (4 * loading * shear**2 / thickness**3) ** (1 / 5))
    return min(wavelength, 2 * pi / bending)


def _slack(case: ScatteringCase, table: Solid | Fluid) -> float:
    """Shear waves that die out within a few lengths do not build up, so their cells may be larger."""
    is_lossy = isinstance(table, Solid) and min(law.loss_factor for law in _laws(case, table).values()) > 0.02
    return 1.4 if is_lossy else 1.0
