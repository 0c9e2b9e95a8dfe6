"""The backscatter of a solid cylinder in NGSolve, harmonic by harmonic on its half-section, inside a box layer.

The matrices are assembled once for all harmonics, and the loads of all aspects are cut to their rank.
"""

from itertools import pairwise

import ngsolve as ng
import numpy as np
from netgen import geom2d
from protocol import answer, pairs, task, timed
from scipy import sparse
from with_ngsolve import moduli

STRENGTH = 7


def section(problem, settings):
    """Rectangles, with lines along the inner edges of the layer, and cells that shrink towards the corners."""
    margins = np.cumsum([0, settings["gap"], settings["layer"]])
    r, half = np.append(0, problem["radius"] + margins), problem["length"] / 2 + margins
    z = np.append(-half[::-1], half)
    geometry, points = geom2d.SplineGeometry(), {}

    def domain(i, j):
        return 1 + max(i, abs(j - 2)) if 0 <= i < 3 and 0 <= j < 5 else 0

    def line(start, end, left, right, is_kept):
        if left != right or is_kept:
            for i, j in {start, end} - points.keys():
                points[i, j] = geometry.AppendPoint(r[i], z[j], hpref=int(i == 1 and j in (2, 3)))
            name = "axis" if start[0] == end[0] == 0 else "wet" if 1 in (left, right) else "other"
            geometry.Append(["line", points[start], points[end]], leftdomain=left, rightdomain=right, bc=name)

    for i in range(4):
        for j, above in pairwise(range(6)):
            line((i, j), (i, above), domain(i - 1, j), domain(i, j), i == 2)
    for j in range(6):
        for i, beyond in pairwise(range(4)):
            up, down = domain(i, j), domain(i, j - 1)
            if up == 2 and down == 1:  # the normal points out of the solid
                line((beyond, j), (i, j), down, up, False)
            else:
                line((i, j), (beyond, j), up, down, j in (1, 4))
    for number, name in enumerate(["solid", "fluid", "layer"], 1):
        geometry.SetMaterial(number, name)
        geometry.SetDomainMaxH(number, settings["solid_size" if name == "solid" else "size"])
    mesh = ng.Mesh(geometry.GenerateMesh(maxh=settings["solid_size"], grading=0.9))
    if settings["layers"]:
        mesh.RefineHP(settings["layers"], factor=settings["factor"])
    return mesh, r[2], z[4]


def matrices(mesh, problem, settings, inner, omega):
    """The space of (a, b, W, P), and the parts of the matrix that go with 1, m and m^2."""
    order, solid, fluid, r = settings["order"], problem["solid"], problem["fluid"], ng.x
    impedance, k = fluid["density"] * fluid["sound_speed"], omega / fluid["sound_speed"]
    regions = ["solid"] * 3 + ["fluid|layer"]
    spaces = [ng.Compress(ng.H1(mesh, order=order, definedon=name, complex=True)) for name in regions]
    space = ng.FESpace(spaces)
    (*u, p), (*v, q) = space.TnT()
    lame_lambda, mu = moduli(solid)

    def strains(a, b, w):
        (u_r, u_z), (v_r, v_z), (w_r, w_z) = ng.grad(a) + ng.grad(b), ng.grad(a) - ng.grad(b), ng.grad(w)
        return (
            [u_r, (a + b) / r, w_z, u_z + w_r, v_r - (a - b) / r, v_z],
            [0, (a - b) / r, 0, 0, -(a + b) / r, -w / r],
        )

    def energy(e, f):
        products = [x * y for x, y in zip(e, f, strict=True)]
        return lame_lambda * sum(e[:3]) * sum(f[:3]) + 2 * mu * sum(products[:3]) + mu * sum(products[3:])

    def stretched(coordinate, start):
        depth = ng.IfPos(coordinate - start, coordinate - start, 0) / settings["layer"]
        shift = ng.ParameterC(1j * STRENGTH / k)
        return coordinate + shift * depth**2, 1 + 2 * shift * depth / settings["layer"]

    (e0, e1), (f0, f1), n = strains(*u), strains(*v), ng.specialcf.normal(2)
    (radius, s_r), (_, s_z) = stretched(r, inner[0]), stretched(ng.IfPos(ng.y, ng.y, -ng.y), inner[1])
    weight = impedance**2 / fluid["density"] * radius * s_r * s_z
    inertia = solid["density"] * omega**2 * (2 * u[0] * v[0] + 2 * u[1] * v[1] + u[2] * v[2])
    helmholtz = ng.grad(p)[0] * ng.grad(q)[0] / s_r**2 + ng.grad(p)[1] * ng.grad(q)[1] / s_z**2 - k**2 * p * q
    coupling = p * ((v[0] + v[1]) * n[0] + v[2] * n[1]) + q * ((u[0] + u[1]) * n[0] + u[2] * n[1])
    in_solid, in_fluid = (ng.dx(name, bonus_intorder=2) for name in ("solid", "fluid|layer"))
    terms = [
        ((energy(e0, f0) - inertia) * r).Compile() * in_solid
        + (helmholtz * weight).Compile() * in_fluid
        + omega * impedance * coupling * r * ng.ds("wet", bonus_intorder=2),
        ((energy(e0, f1) + energy(e1, f0)) * r).Compile() * in_solid,
        (energy(e1, f1) * r).Compile() * in_solid + (p * q / radius**2 * weight).Compile() * in_fluid,
    ]
    forms = [ng.BilinearForm(term, symmetric=True, symmetric_storage=True) for term in terms]
    return space, [form.Assemble().mat for form in forms]


def in_pattern(part, whole):
    """The entries of a matrix, in the places of one that has more."""

    def keys(matrix):
        _, columns, starts = map(np.array, matrix.CSR())
        return np.repeat(np.arange(matrix.height), np.diff(starts).astype(int)) * matrix.width + columns

    places = keys(whole)
    values = np.zeros(len(places), complex)
    values[np.searchsorted(places, keys(part))] = part.AsVector().FV().NumPy()
    return values


def wet_moments(mesh, order):
    """Quadrature points (r, z), their normals and weights, and the matrix from values there to loads on v.n and q."""
    rules = ng.comp.IntegrationRuleSpaceSurface(mesh, order=order + 1, definedon=mesh.Boundaries("wet"))
    measure, n = ng.ds("wet", intrules=rules.GetIntegrationRules()), ng.specialcf.normal(2)
    weights, *moments = (
        ng.LinearForm(f * rules.TestFunction() * measure).Assemble().vec.FV().NumPy().copy()
        for f in (ng.CF(1), ng.x, ng.y, n[0], n[1])
    )
    used = weights > 0
    r, z, n_r, n_z = np.array(moments)[:, used] / weights[used]

    def mass(region):
        real = ng.Compress(ng.H1(mesh, order=order, definedon=region))
        matrix = ng.BilinearForm(rules.TrialFunction() * real.TestFunction() * ng.x * measure).Assemble().mat
        return sparse.csr_matrix(matrix.CSR(), shape=(matrix.height, matrix.width))[:, used]

    solid, fluid = mass("solid"), mass("fluid|layer")
    on_solid = sparse.vstack([solid.multiply(n_r), solid.multiply(n_r), solid.multiply(n_z)])
    return r, z, n_r, n_z, weights[used], sparse.block_diag([on_solid, fluid], "csr")


def bessels(highest, x):
    """J_0 to J_highest, by the downward recurrence of their ratios."""
    ratios = [np.zeros_like(x)]
    for n in range(highest + 20, 0, -1):
        ratios.append(x / (2 * n - x * ratios[-1]))
    values = np.cumprod([np.ones_like(x), *ratios[:0:-1]], axis=0)
    return values[: highest + 1] / (2 * values[::2].sum(axis=0) - 1)


def backscatter(mesh, problem, settings, inner):
    omega, fluid = 2 * np.pi * problem["frequency"], problem["fluid"]
    k, impedance = omega / fluid["sound_speed"], fluid["density"] * fluid["sound_speed"]
    space, parts = matrices(mesh, problem, settings, inner, omega)
    r, z, n_r, n_z, weights, moments = wet_moments(mesh, settings["order"])
    angles = np.radians(problem["aspects"])[:, None]
    table, phase = bessels(settings["harmonics"] + 1, k * np.sin(angles) * r), np.exp(1j * k * np.cos(angles) * z)
    matrix, axis = parts[0].CreateMatrix(), np.array(space.GetDofs(mesh.Boundaries("axis")), bool)
    values, (a0, a1, a2) = matrix.AsVector().FV().NumPy(), (in_pattern(part, matrix) for part in parts)
    rows = np.flatnonzero(moments.getnnz(axis=1))
    moments, rhs, x = moments[rows], matrix.CreateColVector(), matrix.CreateColVector()
    scale = np.abs(sparse.csr_matrix(parts[0].CSR()).diagonal()[rows, None]) ** -0.5
    far, inverse = np.zeros(len(angles), complex), None
    for m in range(settings["harmonics"] + 1):
        values[:] = a0 + m * a1 + m**2 * a2
        if m > 2:
            inverse.Update()
        else:
            fixed = axis.copy()
            for component in [(2, 3), (1,), ()][m]:
                fixed[space.Range(component).start : space.Range(component).stop] = False
            inverse = matrix.Inverse(ng.BitArray((~fixed).tolist()), inverse="sparsecholesky")
        slope = (table[m - 1] - table[m + 1]) / 2 if m else -table[1]
        g = 1j**m * table[m] * phase
        normal = 1j**m * k * np.sin(angles) * slope * phase * n_r + 1j * k * np.cos(angles) * g * n_z
        loads = moments @ np.hstack([-g, normal * impedance / (fluid["density"] * omega)]).T
        scaled = loads * scale
        sizes, axes = np.linalg.eigh(scaled.conj().T @ scaled)
        axes = axes[:, sizes > 1e-7 * sizes[-1]]
        solutions = []
        for load in (loads @ axes).T:
            rhs[:] = 0
            rhs.FV().NumPy()[rows] = load
            x.data = inverse * rhs
            solutions.append(x.FV().NumPy()[rows])
        direct = (normal * g) @ (weights * r) / (fluid["density"] * omega**2)
        far += min(m + 1, 2) * ((loads.T @ np.transpose(solutions) * axes.conj()).sum(axis=1) + direct)
    return space.ndof, far * fluid["density"] * omega**2 / 2


def main():
    given = task()
    problem, settings = given["problem"], given["settings"]
    ng.SetNumThreads(1)
    ng.SetHeapSize(100_000_000)
    mesh, *inner = section(problem, settings)
    backscatter(mesh, problem, settings | {"order": 1, "harmonics": 0}, inner)  # which loads the libraries
    with timed():
        unknowns, far = backscatter(mesh, problem, settings, inner)
    answer(cells=mesh.ne, unknowns=unknowns, values=pairs(far))


if __name__ == "__main__":
    main()
