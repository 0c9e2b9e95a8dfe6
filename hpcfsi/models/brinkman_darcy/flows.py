"""How much flows where. Everything here is collective."""

import numpy as np

from hpcfsi.columns import Columns
from hpcfsi.errors import InputError, together
from hpcfsi.fem import quadrature
from hpcfsi.fem.fields import State
from hpcfsi.fem.mapping import Geometry
from hpcfsi.fem.tensors import dot
from hpcfsi.geometry.checks.names import labels
from hpcfsi.models.brinkman_darcy.domain import FlowDomain
from hpcfsi.models.brinkman_darcy.fields import Fields
from partition.communication import any_everywhere, sum_everywhere

INTERFACE = "interface"
MISMATCH = 1e-3  # the share of the flow by which the inlets of a closed part may fail to balance


def flow_table(domain: FlowDomain, state: State) -> Columns:
    """A row for each named boundary, and one for the whole interface.

    Flows count out of the mesh, and on the interface from the Brinkman into the Darcy medium.
    """
    mesh, darcy_side = domain.mesh, domain.interface & ~domain.brinkman[:, None]
    seen = domain.exterior | darcy_side
    place = np.cumsum(seen).reshape(seen.shape) - 1
    areas, flows, pressures = np.zeros((3, seen.sum()))
    for zone, facets, points in domain.points_on(seen):
        fields, rows = Fields(domain.problem, zone, state, points), place[facets.cells, facets.sides]
        areas[rows] = points.weights.sum(axis=0)
        flows[rows] = points.integral(dot(fields.u, points.normal))
        pressures[rows] = points.integral(fields.lifted_pressure(domain.geometry))
    on_interface, in_brinkman, tags = darcy_side[seen], domain.brinkman[np.nonzero(seen)[0]], mesh.facet_tags[seen]
    flows[on_interface] *= -1
    columns = np.array(
        [areas, flows, flows.clip(min=0), flows.clip(max=0), flows * in_brinkman, flows * ~in_brinkman, pressures]
    )
    groups = {name: np.isin(tags, mesh.atlas.boundaries[name]) for name in labels(mesh.atlas.boundaries)}
    if INTERFACE in groups and any_everywhere(mesh.comm, groups[INTERFACE] != on_interface):
        groups[f"{INTERFACE} (as named in the mesh)"] = groups[INTERFACE]
    groups[INTERFACE] = on_interface
    sums = sum_everywhere(mesh.comm, [columns[:, chosen].sum(axis=1) for chosen in groups.values()])
    names = "area", "flow", "flow_forward", "flow_backward", "flow_brinkman", "flow_darcy"
    return Columns.of_rows(
        {"boundary": boundary, **dict(zip(names, row, strict=False)), "mean_pressure": row[-1] / row[0]}
        for boundary, row in zip(groups, sums.tolist(), strict=True)
        if row[0]
    )


def refuse_unbalanced_inlets(domain: FlowDomain) -> None:
    """The fluid is incompressible, so what enters a part with no open boundary must leave by its other inlets."""
    mesh, parts, total = domain.mesh, domain.basins, domain.basin_sums
    geometry = Geometry(mesh, mesh.atlas.curvature.degree)
    rough, fine = np.zeros((2, *domain.exterior.shape))
    inlets = ~domain.open & domain.closed[parts.labels, None]
    with together(mesh.comm):
        for condition, zone, facets, _ in domain.boundary_faces(inlets):
            for flows, degree in (rough, 8), (fine, 15):
                points = geometry.on(facets, *quadrature.rule(2, degree))
                flows[facets.cells, facets.sides] = points.integral(condition.value(zone, points.normal, points.x))
    leaving, entering, doubt = total(fine.clip(min=0)), -total(fine.clip(max=0)), total(abs(fine - rough))
    for part in np.flatnonzero(abs(leaving - entering) > MISMATCH * np.maximum(leaving, entering) + doubt):
        used = np.unique(domain.condition[(parts.labels == part)[:, None] & (fine != 0)]).tolist()
        names = [
            name
            for number in sorted(set(mesh.comm.allreduce(used)))
            for name in domain.problem.conditions[number].boundaries or ()
        ]
        where = "the mesh" if parts.count == 1 else f"their part of the mesh, one of {parts.count} that share no face,"
        raise InputError(
            f"boundary: the inlets ({', '.join(names)}) let {abs(entering[part]):.6g} m^3/s in and {leaving[part]:.6g} "
            f'm^3/s out, and {where} has no open boundary to make up the difference. Give the outlet type = "open", '
            "or make the flows equal; a negative inlet value flows out."
        )
