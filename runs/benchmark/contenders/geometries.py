"""The problems as hpcfsi takes them: Gmsh geometries and case tables."""

HEAD = ['SetFactory("OpenCASCADE");', "Mesh.MeshSizeExtendFromBoundary = 0;", "Mesh.MeshSizeFromPoints = 0;"]


def case(problem, settings):
    """All but the mesh."""
    is_plane = problem["dimension"] == 2
    return {
        "model": "scattering",
        "solid": [{"region": "solid", **problem["solid"]}],
        "fluid": [{"region": "fluid", **problem["fluid"]}],
        "radiation": {"type": "first_order"} if is_plane else {"type": "exact", "harmonics": settings["harmonics"]},
        "excitation": {"direction": [1, 0, 0][: problem["dimension"]], "frequency": problem["frequency"]},
        "discretisation": {"order": settings["order"]},
        "output": {"probes": problem["probes"]} if is_plane else {"far_field": problem["angles"]},
    } | ({"boundary": {"name": "cuts", "type": "symmetry"}} if settings.get("quarter") else {})


def _script(kind, shapes, sizes):
    """Shape 1 is the body and shape 2 is body and fluid together; the fluid becomes shape 3."""
    fluid = f"BooleanDifference(3) = {{ {kind}{{2}}; Delete; }}{{ {kind}{{1}}; }};"
    regions = [f'Physical {kind}("solid") = {{1}};', f'Physical {kind}("fluid") = {{3}};']
    return "\n".join([*HEAD, *shapes, fluid, "Coherence;", *regions, *sizes, ""])


def example(size):
    shapes = ["Rectangle(1) = {-0.2, -0.4, 0, 0.4, 0.8};", "Disk(2) = {0, 0, 0, 0.6, 0.4};"]
    turn = "Rotate {{0, 0, 1}, {0, 0, 0}, Pi / 2} { Surface{2}; }"
    return _script("Surface", [*shapes, turn], [f"Mesh.MeshSizeMax = {size};"])


def quarter_ball(problem, settings):
    """The part with y > 0 and z > 0."""
    shapes = [
        f"Sphere({number}) = {{0, 0, 0, {problem[key]}, 0, Pi / 2, Pi}};"
        for number, key in enumerate(["radius", "outer_radius"], 1)
    ]
    planes = (f"Surface In BoundingBox{{-1, -1, -1, 1, {ends}}}" for ends in ("1e-5, 1", "1, 1e-5"))
    cuts = f'Physical Surface("cuts") = {{{", ".join(planes)}}};'
    return _script("Volume", shapes, [cuts, f"Mesh.MeshSizeMax = {settings['size']};"])


def ball(problem, settings):
    if settings.get("quarter"):
        return quarter_ball(problem, settings)
    shapes = _hollow("Volume", problem, lambda number, key: f"Sphere({number}) = {{0, 0, 0, {problem[key]}}};")
    return _script("Volume", shapes, [f"Mesh.MeshSizeMax = {settings['size']};"])


def _hollow(kind, problem, round_shape):
    """Shapes 1 and 2 of a round body, less its hollow if it has one."""
    shapes = []
    for number, key in enumerate(["radius", "outer_radius"], 1):
        if "inner_radius" in problem:
            cut = f"BooleanDifference({number}) = {{ {kind}{{8}}; Delete; }}{{ {kind}{{9}}; Delete; }};"
            shapes += [round_shape(8, key), round_shape(9, "inner_radius"), cut]
        else:
            shapes.append(round_shape(number, key))
    return shapes


def plane(problem, settings):
    fields = [
        f"Constant; Field[{i}].SurfacesList = {{{surface}}}; Field[{i}].VIn = {settings[key]};"
        for i, surface, key in ((1, 1, "solid_size"), (2, 3, "fluid_size"))
    ]
    for i, (x, y) in enumerate(problem.get("outline", []), 3):
        size = f"{settings['corner_size']} + {settings['grading']} * Sqrt((x - ({x}))^2 + (y - ({y}))^2)"
        fields.append(f'MathEval; Field[{i}].F = "{size}";')
    sizes = [f"Field[{i}] = {field}" for i, field in enumerate(fields, 1)]
    least = f"Field[99] = Min; Field[99].FieldsList = {{1:{len(fields)}}}; Background Field = 99;"
    return _script("Surface", _plane_shapes(problem), [*sizes, least])


def _plane_shapes(problem):
    def disc(number, key):
        return f"Disk({number}) = {{0, 0, 0, {problem[key]}}};"

    if "radius" in problem:
        return _hollow("Surface", problem, disc)
    count = len(problem["outline"])
    points = [f"Point({i}) = {{{x}, {y}, 0}};" for i, (x, y) in enumerate(problem["outline"], 1)]
    sides = [f"Line({i}) = {{{i}, {i % count + 1}}};" for i in range(1, count + 1)]
    return [*points, *sides, f"Curve Loop(1) = {{1:{count}}};", "Plane Surface(1) = {1};", disc(2, "outer_radius")]
