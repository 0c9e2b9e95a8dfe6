"""Scattering in NGSolve: Lagrange elements for u and p, static condensation, and its symmetric sparse Cholesky."""

import ngsolve as ng
import numpy as np
from netgen import csg, geom2d
from protocol import answer, pairs, task, timed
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
    ball = body = csg.Sphere(centre, problem["radius"]).bc("wet")
    if "inner_radius" in problem:
        body = ball - csg.Sphere(centre, problem["inner_radius"]).bc("inner")
    geometry.Add(body.mat("solid").maxh(settings.get("solid_size", settings["size"])))
    geometry.Add((csg.Sphere(centre, problem["outer_radius"]).bc("outer") - ball).mat("fluid"))
    return ng.Mesh(geometry.GenerateMesh(maxh=settings["size"], curvaturesafety=0.5))


def moduli(solid):
    if "young" in solid:
        shear = solid["young"] / (2 + 2 * solid["poisson"])
        return 2 * shear * solid["poisson"] / (1 - 2 * solid["poisson"]), shear
    shear = solid["density"] * solid["shear_speed"] ** 2
    return solid["density"] * solid["longitudinal_speed"] ** 2 - 2 * shear, shear


def waves(problem):
    omega = 2 * np.pi * problem["frequency"]
    return omega, omega / problem["fluid"]["sound_speed"], problem["fluid"]["density"] * omega**2


def form(mesh, problem, order, admittance):
    """The symmetric matrix with the outer condition dp/dn = admittance p. It is real if it can be."""
    solid, dimension = problem["solid"], mesh.dim
    omega, k, inertia = waves(problem)
    damping = 1 - 1j * solid["loss_factor"] if "loss_factor" in solid else 1.0
    options = {"order": order, "complex": np.iscomplexobj(damping * admittance)}
    displacements = ng.VectorH1(mesh, definedon="solid", **options)
    space = ng.Compress(displacements) * ng.Compress(ng.H1(mesh, definedon="fluid", **options))
    (u, p), (v, q), normal = *space.TnT(), ng.specialcf.normal(dimension)
    strain, test_strain = ng.Sym(ng.Grad(u)), ng.Sym(ng.Grad(v))
    lame_lambda, shear_modulus = moduli(solid)
    stress = 2 * shear_modulus * strain + lame_lambda * ng.Trace(strain) * ng.Id(dimension)
    a = ng.BilinearForm(space, symmetric=True, symmetric_storage=True, condense=True)
    a += (damping * ng.InnerProduct(stress, test_strain) - solid["density"] * omega**2 * u * v).Compile() * ng.dx(
        "solid"
    )
    a += ((ng.grad(p) * ng.grad(q) - k**2 * p * q) / inertia).Compile() * ng.dx("fluid")
    a += (p * (v * normal) + q * (u * normal)) * ng.ds("wet") - admittance / inertia * p * q * ng.ds("outer")
    return space, a.Assemble()


def near_pressure(mesh, problem, settings):
    """Under the first-order condition, for the wave exp(i k x)."""
    _, k, inertia = waves(problem)
    space, a = form(mesh, problem, settings["order"], 1j * k)
    flux = 1j * k * (ng.x / problem["outer_radius"] - 1) * ng.exp(1j * k * ng.x)
    load = ng.LinearForm(flux / inertia * space.TestFunction()[1] * ng.ds("outer", bonus_intorder=4)).Assemble()
    x = ng.GridFunction(space)
    x.vec.data = a.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky") * load.vec
    x.vec.data += a.harmonic_extension * x.vec
    values = x.components[1](mesh(*np.array(problem["probes"]).T)).ravel()
    return {"unknowns": space.FreeDofs(True).NumSet(), "values": pairs(values)}


def spherical_harmonics(highest, x, y, z):
    """The degrees, and the real harmonics (point, harmonic)."""
    degrees, orders = np.array([(n, m) for n in range(highest + 1) for m in range(-n, n + 1)]).T
    values = special.sph_harm_y_all(highest, highest, np.arctan2(np.hypot(x, y), z), np.arctan2(y, x))[
        degrees, orders
    ].T
    return degrees, np.where(orders < 0, values.imag, values.real) * np.where(orders, 2**0.5, 1)


def outer_rule(mesh, order):
    """Quadrature on the outer sphere: points, weights, and the weighted values (pressure function, point)."""
    rules = ng.comp.IntegrationRuleSpaceSurface(mesh, order=order + 1, definedon=mesh.Boundaries("outer"))
    measure = ng.ds("outer", intrules=rules.GetIntegrationRules())
    weights = ng.LinearForm(rules.TestFunction() * measure).Assemble().vec.FV().NumPy().copy()
    used = weights > 0
    points = [
        ng.LinearForm(x * rules.TestFunction() * measure).Assemble().vec.FV().NumPy().copy() for x in (ng.x, ng.y, ng.z)
    ]
    real = ng.Compress(ng.H1(mesh, order=order, definedon="fluid"))
    mass = ng.BilinearForm(rules.TrialFunction() * real.TestFunction() * measure).Assemble().mat
    mass = sparse.csr_matrix(mass.CSR(), shape=(mass.height, mass.width))[:, used]
    return np.array(points)[:, used] / weights[used], weights[used], mass


def far_field(mesh, problem, settings):
    """The exact condition is a low-rank change to the matrix: GMRES on its few amplitudes.

    So the matrix may have a rigid outer sphere, and be real, unless the solid is damped.
    """
    _, k, inertia = waves(problem)
    radius, highest = problem["outer_radius"], settings["harmonics"]
    admittance = 0.0 if settings.get("real") else 1j * k
    space, a = form(mesh, problem, settings["order"], admittance)
    x, weights, mass = outer_rule(mesh, settings["order"])
    n, harmonics = spherical_harmonics(highest, *x)
    harmonics /= radius
    touched = np.flatnonzero(np.diff(mass.indptr))
    rows, mass = space.Range(1).start + touched, mass[touched]
    moments = mass @ harmonics
    hankel, slope = (
        special.spherical_jn(n, k * radius, d) + 1j * special.spherical_yn(n, k * radius, d) for d in (0, 1)
    )
    excess = (k * slope / hankel - admittance) / inertia
    inverse = a.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
    right, solution = a.mat.CreateColVector(), a.mat.CreateColVector()
    steps = []

    def solved(values):
        right[:] = 0
        right.FV().NumPy()[rows] = values
        solution.data = inverse * right
        return solution.FV().NumPy()[rows]

    def times(matrix, vector):
        return matrix @ vector.real + 1j * (matrix @ vector.imag)

    def amplitudes(load):
        return times(moments.T, solved(load) if space.is_complex else solved(load.real) + 1j * solved(load.imag))

    def feedback(scattered):
        steps.append(None)
        return scattered - amplitudes(times(moments, excess * scattered))

    incident = np.exp(1j * k * x[0])
    load = mass @ ((1j * k * x[0] / radius - admittance) * incident) / inertia
    first = amplitudes(load) - times(harmonics.T, weights * incident)
    operator = LinearOperator((len(n), len(n)), feedback, dtype=complex)
    scattered, _ = gmres(operator, first, rtol=1e-4, restart=len(n))
    angles = np.radians(problem["angles"])
    towards = spherical_harmonics(highest, np.cos(angles), np.sin(angles), 0 * angles)[1] / radius
    far = towards @ (scattered * (-1j) ** (n + 1) / (k * hankel))
    return {"unknowns": space.FreeDofs(True).NumSet(), "iterations": len(steps), "values": pairs(far)}


def main():
    given = task()
    problem, settings = given["problem"], given["settings"]
    build, solve = (sphere_mesh, far_field) if problem["dimension"] == 3 else (plane_mesh, near_pressure)
    ng.SetNumThreads(given["cores"])
    ng.SetHeapSize(100_000_000)
    mesh = build(problem, settings)
    mesh.Curve(settings.get("curve", settings["order"]))
    with ng.TaskManager(), timed():
        figures = solve(mesh, problem, settings)
    answer(cells=mesh.ne, **figures)


if __name__ == "__main__":
    main()
