"""What a case must meet for its mesh to be the half-section x = r >= 0, y = z. Everything is collective."""

from dataclasses import replace

import numpy as np

from hpcfsi.case import formulas
from hpcfsi.errors import InputError
from hpcfsi.models.scattering.setup.domain import AcousticDomain
from hpcfsi.physics.elasticity import solid_at
from partition.communication import any_everywhere, max_everywhere
from partition.mesh import Mesh

ON_AXIS = 1e-6  # of the mesh's size, for nodes that have been rounded
AZIMUTHS = 1.0, 2.3, 4.1, 5.3  # at which a wall is compared with itself


def with_axis(mesh: Mesh) -> Mesh:
    """The first mesh, with r exactly zero at the vertices of the axis."""
    (left, low), (right, high) = ([s * max_everywhere(mesh.comm, s * x) for x in mesh.positions.T] for s in (-1, 1))
    tolerance = ON_AXIS * max(right - left, high - low)
    if left < -tolerance:
        cure = "Keep only the half" if right > tolerance else "Mirror it to the side"
        raise InputError(
            f"mesh.revolve: the section {'crosses' if right > tolerance else 'lies behind'} the axis x = 0, as it "
            f"spans x = {left:.4g} to {right:.4g} m. {cure} with x >= 0: x is the radius, and y runs along the axis."
        )
    points = mesh.points.copy()
    points[np.abs(points[:, 0]) <= tolerance, 0] = 0
    return replace(mesh, points=points)


def refuse_what_turns(domain: AcousticDomain) -> None:
    """Loads may vary round the axis, but materials and walls may not."""
    case, comm = domain.case, domain.mesh.comm
    frequency = max(case.frequencies, default=1.0)
    for index, table in enumerate(case.solid):
        law = solid_at(table, frequency, 3)
        if law.is_isotropic:
            continue
        x = domain.in_space(domain.geometry.inside(np.flatnonzero(domain.material == index), 1).x)
        sides = np.array([1, -1, 1])
        stiffness = law.relative.stiffness(x)
        is_odd = np.einsum("i,j,k,l", sides, sides, sides, sides) < 0
        if any_everywhere(comm, not law.is_axisymmetric(x) or np.abs(stiffness[is_odd]).max(initial=0) > 1e-6):
            raise InputError(
                f"solid.{index}.axes: with mesh.revolve the axes must turn with the azimuth, and one must run round "
                'the z axis, as in [["-y", "x", 0], [0, 0, 1]]. For straight or helical fibres, mesh the body in 3D.'
            )
    for index, wall in enumerate(case.boundary):
        if wall.condition.admittance and wall.value is not None:
            r, z = domain.on(domain.facets(domain.condition == index)).x
            first, *others = (
                formulas.evaluate(wall.value, np.array([r * np.cos(t), r * np.sin(t), z]), frequency)
                for t in (0, *AZIMUTHS)
            )
            if any_everywhere(comm, np.abs(np.subtract(others, first)) > 1e-9 * np.abs(first)):
                raise InputError(
                    f"boundary.{index}.value: this impedance varies round the z axis, so the body is not one of "
                    "revolution. Write it in z and sqrt(x**2 + y**2), or mesh the whole body in 3D."
                )
