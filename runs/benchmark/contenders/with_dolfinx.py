"""Example 1's volume forms in DOLFINx: PEERS and RT0, with MUMPS LDL^T and the AMF ordering.

The exact traces stand in for the multipliers, so nothing couples the media and the time is a lower bound. That also
makes the matrices real: with a real PETSc, the real and imaginary parts are two right sides.
"""

import numpy as np
import ufl
from basix.ufl import element, mixed_element
from dolfinx import fem, mesh
from dolfinx.fem import petsc
from mpi4py import MPI
from petsc4py import PETSc
from protocol import answer, task, timed
from scipy import special

OMEGA = 5.0
JIT = {"cffi_extra_compile_args": ["-O3", "-march=native", "-fcx-limited-range"]}
PARTS = [np.asarray] if np.issubdtype(PETSc.ScalarType, np.complexfloating) else [np.real, np.imag]
MUMPS = {"mat_mumps_icntl_7": 2, "mat_mumps_icntl_14": 50}


def exact_pressure(x):
    return special.hankel1(0, OMEGA * np.hypot(x[0], x[1]))


def exact_displacement(x):
    d = np.array([x[0] - 1, x[1]])
    z, slow = 1j * OMEGA * np.hypot(*d), 3**-0.5
    psi = special.kv(0, z) + (special.kv(1, z) - slow * special.kv(1, slow * z)) / z
    chi = special.kv(2, z) - special.kv(2, slow * z) / 3
    return (np.outer([1, 0], psi) - chi * d[0] * d / (d**2).sum(axis=0)) / (2 * np.pi)


def solid_forms(domain, trace):
    row, bubble = element("RT", "triangle", 1), element("Bubble", "triangle", 3)
    space = fem.functionspace(domain, mixed_element([row, row, bubble, bubble, element("P", "triangle", 1)]))

    def fields(function):
        first, second, b1, b2, r = ufl.split(function)
        stress = ufl.as_matrix([[w[0] + b.dx(1), w[1] - b.dx(0)] for w, b in ((first, b1), (second, b2))])
        return stress, ufl.as_vector([ufl.div(first), ufl.div(second)]), ufl.as_matrix([[0, r], [-r, 0]])

    (sigma, div_sigma, gamma), (tau, div_tau, eta) = fields(ufl.TrialFunction(space)), fields(ufl.TestFunction(space))
    strain = (sigma - ufl.tr(sigma) * ufl.Identity(2) / 4) / 2
    a = (ufl.inner(strain + gamma, tau) - ufl.inner(div_sigma, div_tau) / OMEGA**2 + ufl.inner(sigma, eta)) * ufl.dx
    return space, a, ufl.inner(trace, tau * ufl.FacetNormal(domain)) * ufl.ds, lambda x: -fields(x)[1] / OMEGA**2


def fluid_forms(domain, trace):
    space = fem.functionspace(domain, ("RT", 1))
    w, z = ufl.TrialFunction(space), ufl.TestFunction(space)
    a = (ufl.inner(w, z) - ufl.inner(ufl.div(w), ufl.div(z)) / OMEGA**2) * ufl.dx
    return space, a, ufl.inner(trace * ufl.FacetNormal(domain), z) * ufl.ds, lambda x: -ufl.div(x) / OMEGA**2


def solve(points, cells, forms, exact, shape):
    """The unknowns, the L2 error of u or p, and the factors. Compiling is not timed."""
    used, cells = np.unique(cells, return_inverse=True)
    geometry = ufl.Mesh(element("P", "triangle", 1, shape=(2,)))
    domain = mesh.create_mesh(MPI.COMM_SELF, cells.reshape(-1, 3), geometry, points[used])
    trace = fem.Function(fem.functionspace(domain, ("P", 1, shape)))
    with timed():
        space, a, load, recovered = forms(domain, trace)
    x = fem.Function(space)
    error = recovered(x) - trace
    a, load, error = (fem.form(form, jit_options=JIT) for form in (a, load, ufl.inner(error, error) * ufl.dx))
    with timed():
        matrix = petsc.assemble_matrix(a)
        matrix.assemble()
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        ksp = PETSc.KSP().create(MPI.COMM_SELF)
        ksp.setOperators(matrix)
        ksp.setFromOptions()
    squared_error = 0
    for part in PARTS:
        trace.interpolate(lambda points, part=part: part(exact(points)))
        with timed():
            ksp.solve(petsc.assemble_vector(load), x.x.petsc_vec)
        squared_error += abs(fem.assemble_scalar(error))
    return x.x.array.size, squared_error**0.5, ksp


def main():
    given = task()
    direct = {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}
    for key, value in (direct | MUMPS).items():
        PETSc.Options()[key] = value
    arrays = np.load(given["mesh"])
    solid = solve(arrays["points"], arrays["solid"], solid_forms, exact_displacement, (2,))
    fluid = solve(arrays["points"], arrays["fluid"], fluid_forms, exact_pressure, ())
    answer(unknowns=solid[0] + fluid[0], error_displacement=solid[1], error_pressure=fluid[1])


if __name__ == "__main__":
    main()
