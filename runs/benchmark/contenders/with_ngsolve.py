"""Scattering in NGSolve: Lagrange elements for u and p, static condensation, and its symmetric sparse Cholesky."""

import ngsolve as ng
import numpy as np
from netgen import csg, geom2d
from protocol import answer, task, timed
from scipy import sparse, special
from scipy.sparse.linalg import LinearOperator, gmres


def plane_mesh(problem, settings):
    geometry = geom2d.SplineGeometry()
    geometry.AddCircle((0, 0), problem["outer_radius"], leftdomain=2, rightdomain=0, bc="outer")
    if "outline" in problem:
        corners = [geometry.AppendPoint(*corner, hpref=1) for corner in problem["outline"]]
        for start, end in zip(corners, corners[1:] + corners[:1], strict=True):
            geometry.Append(["line", start, end], leftdomain=1, rightdomain=2, bc="wet")
    else:
        geometry.AddCircle((0, 0), problem["radius"], leftdomain=1, rightdomain=2, bc="wet")
    if "inner_radius" in problem:
        geometry.AddCircle((0, 0), problem["inner_radius"], leftdomain=0, rightdomain=1, bc="inner")
    for number, name in enumerate(["solid", "fluid"], 1):
        geometry.SetMaterial(number, name)
        geometry.SetDomainMaxH(number, settings[f"{name}_size"])
    mesh = ng.Mesh(geometry.GenerateMesh(maxh=max(settings["solid_size"], settings["fluid_size"]), grading=0.7))
    if settings.get("layers"):
        mesh.RefineHP(settings["layers"], factor=settings["factor"])
    return mesh


def sphere_mesh(problem, settings):
    geometry, centre = csg.CSGeometry(), csg.Pnt(0, 0, 0)
    body = csg.Sphere(centre, problem["radius"]).bc("wet")
    geometry.Add(body.mat("solid"))
    geometry.Add((csg.Sphere(centre, problem["outer_radius"]).bc("outer") - body).mat("fluid"))
    return ng.Mesh(geometry.GenerateMesh(maxh=settings["size"], curvaturesafety=0.5))


def moduli(solid):
    if "young" in solid:
        shear = solid["young"] / (2 + 2 * solid["poisson"])
        return 2 * shear * solid["poisson"] / (1 - 2 * solid["poisson"]), shear
    shear = solid["density"] * solid["shear_speed"] ** 2
    return solid["density"] * solid["longitudinal_speed"] ** 2 - 2 * shear, shear


def forms(mesh, problem, order):
    """The symmetric matrix, with the first-order condition, and the load of the wave exp(i k x)."""
    solid, fluid, dimension = problem["solid"], problem["fluid"], mesh.dim
    omega = 2 * np.pi * problem["frequency"]
    k, inertia = omega / fluid["sound_speed"], fluid["density"] * omega**2
    displacements = ng.VectorH1(mesh, order=order, definedon="solid", complex=True)
    space = ng.Compress(displacements) * ng.Compress(ng.H1(mesh, order=order, definedon="fluid", complex=True))
    (u, p), (v, q), normal = *space.TnT(), ng.specialcf.normal(dimension)
    strain, test_strain = ng.Sym(ng.Grad(u)), ng.Sym(ng.Grad(v))
    lame_lambda, shear_modulus = moduli(solid)
    stress = 2 * shear_modulus * strain + lame_lambda * ng.Trace(strain) * ng.Id(dimension)
    a = ng.BilinearForm(space, symmetric=True, symmetric_storage=True, condense=True)
    a += (ng.InnerProduct(stress, test_strain) - solid["density"] * omega**2 * u * v).Compile() * ng.dx("solid")
    a += ((ng.grad(p) * ng.grad(q) - k**2 * p * q) / inertia).Compile() * ng.dx("fluid")
    a += (p * (v * normal) + q * (u * normal)) * ng.ds("wet") - 1j * k / inertia * p * q * ng.ds("outer")
    load = ng.LinearForm(space)
    flux = 1j * k * (ng.x / problem["outer_radius"] - 1) * ng.exp(1j * k * ng.x)
    load += flux / inertia * q * ng.ds("outer", bonus_intorder=4)
    return space, a.Assemble(), load.Assemble(), k, inertia


def near_pressure(mesh, problem, settings):
    space, a, load, _, _ = forms(mesh, problem, settings["order"])
    x = ng.GridFunction(space)
    x.vec.data = a.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky") * load.vec
    x.vec.data += a.harmonic_extension * x.vec
    values = x.components[1](mesh(*np.array(problem["probes"]).T)).ravel()
    return {"unknowns": space.FreeDofs(True).NumSet(), "pressure": [values.real.tolist(), values.imag.tolist()]}


def boundary_moments(mesh, space, order, radius, highest):
    """Of the real spherical harmonics: the degrees, and the integrals against each function.

    Then the x of the quadrature points, the harmonics times the weights there, and the harmonics backwards.
    """
    rules = ng.comp.IntegrationRuleSpaceSurface(mesh, order=order + 1, definedon=mesh.Boundaries("outer"))
    measure = ng.ds("outer", intrules=rules.GetIntegrationRules())
    weights = ng.LinearForm(rules.TestFunction() * measure).Assemble().vec.FV().NumPy().copy()
    used = weights > 0
    points = [
        ng.LinearForm(x * rules.TestFunction() * measure).Assemble().vec.FV().NumPy().copy() for x in (ng.x, ng.y, ng.z)
    ]
    x, y, z = np.array(points)[:, used] / weights[used]
    real = ng.Compress(ng.H1(mesh, order=order, definedon="fluid"))
    mass = ng.BilinearForm(rules.TrialFunction() * real.TestFunction() * measure).Assemble().mat
    mass = sparse.csr_matrix(mass.CSR(), shape=(mass.height, mass.width))[:, used]
    degrees, orders = np.array([(n, m) for n in range(highest + 1) for m in range(-n, n + 1)]).T
    polar, azimuth = np.append(np.arctan2(np.hypot(x, y), z), np.pi / 2), np.append(np.arctan2(y, x), np.pi)
    harmonics = special.sph_harm_y_all(highest, highest, polar, azimuth)[degrees, orders].T
    harmonics = np.where(orders < 0, harmonics.imag, harmonics.real) * np.where(orders, 2**0.5, 1) / radius
    return degrees, mass @ harmonics[:-1], x, weights[used, None] * harmonics[:-1], harmonics[-1]


def target_strength(mesh, problem, settings):
    """With the exact condition, which is a low-rank change to the first-order one: GMRES on its few amplitudes."""
    space, a, load, k, inertia = forms(mesh, problem, settings["order"])
    radius, rows = problem["outer_radius"], slice(space.Range(1).start, space.Range(1).stop)
    n, moments, x, tested, backward = boundary_moments(mesh, space, settings["order"], radius, settings["harmonics"])
    hankel, slope = (
        special.spherical_jn(n, k * radius, d) + 1j * special.spherical_yn(n, k * radius, d) for d in (0, 1)
    )
    excess, moments = (k * slope / hankel - 1j * k) / inertia, moments.astype(complex)
    inverse = a.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
    rhs, solution = load.vec.CreateVector(), load.vec.CreateVector()

    def amplitudes(vector):
        solution.data = inverse * vector
        return solution.FV().NumPy()[rows] @ moments

    def feedback(scattered):
        rhs[:] = 0
        rhs.FV().NumPy()[rows] = moments @ (excess * scattered)
        return scattered - amplitudes(rhs)

    first = amplitudes(load.vec) - np.exp(1j * k * x) @ tested
    scattered, _ = gmres(LinearOperator((len(n), len(n)), feedback, dtype=complex), first, rtol=1e-4)
    far = (scattered * backward * (-1j) ** (n + 1) / (k * hankel)).sum()
    return {"unknowns": space.FreeDofs(True).NumSet(), "target_strength": 20 * np.log10(abs(far))}


def main():
    given = task()
    problem, settings = given["problem"], given["settings"]
    build, solve = (sphere_mesh, target_strength) if problem["dimension"] == 3 else (plane_mesh, near_pressure)
    ng.SetNumThreads(given["cores"])
    ng.SetHeapSize(100_000_000)
    mesh = build(problem, settings)
    mesh.Curve(settings.get("curve", settings["order"]))
    with ng.TaskManager(), timed():
        figures = solve(mesh, problem, settings)
    answer(cells=mesh.ne, **figures)


if __name__ == "__main__":
    main()
