"""Files laid out as Abaqus/CAE, Cubit and DOLFINx write them, for which no library is at hand."""

import h5py
import numpy as np
from scipy.io import netcdf_file


def lines(rows, form="%d"):
    return "".join(", ".join(form % value for value in row) + "\n" for row in np.asarray(rows).tolist())


def abaqus_mesh(points, *elements, form="%.17g"):
    """Nodes and elements, numbered from 1. Elements are given as their card's parameters, and their nodes from 0."""
    text = "*Node\n" + "".join(f"{n}, {row}" for n, row in enumerate(lines(points, form).splitlines(True), 1))
    first = 1
    for parameters, rows in elements:
        text += f"*Element, {parameters}\n" + lines(np.c_[first + np.arange(len(rows)), np.asarray(rows) + 1])
        first += len(rows)
    return text


def exodus(path, points, blocks, side_sets=(), node_sets=()):
    """Blocks are (name, type, nodes), side sets (name, elements, sides), node sets (name, nodes); all count from 1."""
    with netcdf_file(path, "w", version=2) as file:

        def add(name, values, kind, *dimensions):
            for dimension, size in zip(dimensions, np.shape(values), strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, size)
            variable = file.createVariable(name, kind, dimensions)
            variable[:] = values
            return variable

        for axis, values in zip("xyz", np.transpose(points), strict=False):
            add(f"coord{axis}", values, "d", "num_nodes")
        for kind, count, groups in (
            ("eb", "num_el_blk", blocks),
            ("ss", "num_side_sets", side_sets),
            ("ns", "num_node_sets", node_sets),
        ):
            if groups:
                names = np.array([group[0] for group in groups], "S33").view("S1").reshape(-1, 33)
                add(f"{kind}_prop1", 10 * (1 + np.arange(len(groups))), "i", count).name = "ID"
                add(f"{kind}_names", names, "c", count, "len_name")
        for n, (_, kind, nodes) in enumerate(blocks, 1):
            add(f"connect{n}", nodes, "i", f"num_el_in_blk{n}", f"num_nod_per_el{n}").elem_type = kind
        for n, (_, elements, sides) in enumerate(side_sets, 1):
            add(f"elem_ss{n}", elements, "i", f"num_side_ss{n}")
            add(f"side_ss{n}", sides, "i", f"num_side_ss{n}")
        for n, (_, nodes) in enumerate(node_sets, 1):
            add(f"node_ns{n}", nodes, "i", f"num_nod_ns{n}")


def dolfinx(path, points, kind, cells, *tags):
    """Tags are (name, kind, nodes, values)."""
    store = path.with_suffix(".h5")
    with h5py.File(store, "w") as file:

        def item(name, values):
            file[name] = values
            return f'<DataItem Dimensions="{len(values)} {values.shape[1]}" Format="HDF">{store.name}:{name}</DataItem>'

        def topology(name, kind, rows):
            counts = f'NumberOfElements="{len(rows)}" NodesPerElement="{rows.shape[1]}"'
            return f'<Topology TopologyType="{kind}" {counts}>{item(name, rows)}</Topology>'

        geometry = (
            f'<Geometry GeometryType="{"XYZ"[: points.shape[1]]}">{item("/Mesh/mesh/geometry", points)}</Geometry>'
        )
        grids = [
            f'<Grid Name="mesh" GridType="Uniform">{topology("/Mesh/mesh/topology", kind, cells)}{geometry}</Grid>'
        ]
        grids += [
            f'<Grid Name="{name}" GridType="Uniform"><xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>'
            f'{topology(f"/MeshTags/{name}/topology", kind, rows)}<Attribute Name="{name}" Center="Cell">'
            f"{item(f'/MeshTags/{name}/Values', np.int32(values)[:, None])}</Attribute></Grid>"
            for name, kind, rows, values in tags
        ]
    heading = '<?xml version="1.0"?>\n<Xdmf Version="3.0" xmlns:xi="https://www.w3.org/2001/XInclude">'
    path.write_text("\n".join([heading, "<Domain>", *grids, "</Domain></Xdmf>"]))
