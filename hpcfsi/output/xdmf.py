"""The last mesh and its fields as one XDMF grid, for ParaView and meshio. Each rank writes its own part."""

import json
import logging
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree as xml

import numpy as np

from hpcfsi.columns import real_parts
from hpcfsi.errors import on_root
from hpcfsi.fem.fields import State
from hpcfsi.fem.indicators import Estimate
from hpcfsi.output.conventions import TIME_CONVENTION
from hpcfsi.output.files import write_hdf5, write_text
from hpcfsi.output.sampling import Sampler, evenly
from hpcfsi.output.subdivision import Subdivision
from partition.communication import any_everywhere, sum_everywhere

MOST_STATES = 50

logger = logging.getLogger("hpcfsi")


def write_xdmf(sampler: Sampler, states: Sequence[State], estimate: Estimate, folder: Path) -> list[Path]:
    """Writes solution.xdmf and its arrays, solution.h5. Collective."""
    mesh, comm = sampler.mesh, sampler.mesh.comm
    if len(states) > MOST_STATES:
        logger.info("Note: solution.xdmf has the fields of %d of the %d states.", MOST_STATES, len(states))
        states = [states[index] for index in evenly(len(states), MOST_STATES)]
    grid = Subdivision(mesh, _pieces(sampler))
    suffixes = _suffixes(states)
    arrays = _node_arrays(sampler, grid, dict(zip(suffixes, states, strict=True)))
    arrays["cells"] = grid.cells
    on_cells = {"region": mesh.cell_tags, "indicator": np.sqrt(estimate.indicators).astype(np.float32)}
    arrays |= {f"Cell/{name}": np.repeat(values, grid.cells_per_cell) for name, values in on_cells.items()}
    counts = sum_everywhere(comm, [len(rows) for rows in arrays.values()])
    information = {
        "regions": json.dumps(mesh.atlas.regions),
        "units": json.dumps(sampler.model.field_units),
        **{
            f"state{suffix}": json.dumps(state.labels, default=float)
            for suffix, state in zip(suffixes, states, strict=True)
        },
    }
    if any("_re" in name for name in arrays):
        information["convention"] = TIME_CONVENTION
    paths = [folder / "solution.xdmf", folder / "solution.h5"]
    write_hdf5(comm, paths[1], arrays)
    on_root(comm, lambda: write_text(paths[0], _document(paths[1].name, arrays, counts, information)))
    return paths


def _pieces(sampler: Sampler) -> int:
    """Along each edge: enough for the order and for curved cells, but sparingly in 3D, where the cost is cubic."""
    case, geometry = sampler.model.case, sampler.geometry
    bent = geometry.degree if any_everywhere(sampler.mesh.comm, geometry.curved) else 1
    return case.output.subdivision or max(
        sampler.discretisation.order, bent if geometry.dimension == 2 else min(bent, 2)
    )


def _suffixes(states: Sequence[State]) -> list[str]:
    """Nothing for a single state; otherwise the first label that tells them apart, as in "_mode_3", or a number."""
    if len(states) <= 1:
        return [""] * len(states)
    for label in states[0].labels:
        suffixes = [f"_{label}_{state.labels[label]:g}" for state in states]
        if len(set(suffixes)) == len(states):
            return suffixes
    return [f"_{number}" for number in range(len(states))]


def _node_arrays(sampler: Sampler, grid: Subdivision, states: dict[str, State]) -> dict[str, np.ndarray]:
    """The points, and each field of each state with 1, 3 or 9 components; NaN where it does not exist. Collective."""
    mesh = sampler.mesh
    kinds = sampler.kinds(next(iter(states.values()))) if states else {}
    arrays = {"points": np.zeros((grid.count, 3))}
    for suffix in states:
        for name, kind in kinds.items():
            for part in real_parts(name, kind.blank(0)):
                arrays[f"Node/{part}{suffix}"] = np.full((grid.count, *(3,) * len(kind.shape)), np.nan, np.float32)
    needed = grid.gives.any(axis=1)
    for medium in range(sampler.media_count):
        for cells in sampler.geometry.batches(needed & (sampler.media == medium), 4 * len(grid.reference)):
            points = sampler.geometry.at(cells, grid.reference)
            cell, node = np.nonzero(grid.gives[cells])
            rows = grid.rows[cells[cell], node]
            arrays["points"][rows, : mesh.dimension] = points.x[:, node, cell].T
            for suffix, state in states.items():
                for name, values in sampler.sample(state, points).items():
                    padded = np.zeros(
                        (*(3,) * (values.ndim - 2), len(rows)), complex if kinds[name].is_complex else float
                    )
                    padded[tuple(map(slice, values.shape[:-2]))] = values[..., node, cell]
                    for part, real in real_parts(name, padded).items():
                        arrays[f"Node/{part}{suffix}"][rows] = np.moveaxis(real, -1, 0)
    return {name: rows.reshape(len(rows), 9) if rows.ndim == 3 else rows for name, rows in arrays.items()}


def _document(file: str, arrays: dict[str, np.ndarray], counts: np.ndarray, information: dict[str, str]) -> str:
    root = xml.Element("Xdmf", Version="3.0")
    grid = xml.SubElement(xml.SubElement(root, "Domain"), "Grid", Name="solution", GridType="Uniform")
    for name, text in information.items():
        xml.SubElement(grid, "Information", Name=name, Value=text).text = "<main/>"  # meshio insists on this text
    for (name, rows), count in zip(arrays.items(), counts, strict=True):
        if name == "points":
            parent = xml.SubElement(grid, "Geometry", GeometryType="XYZ")
        elif name == "cells":
            shape = "Triangle" if rows.shape[1] == 3 else "Tetrahedron"
            parent = xml.SubElement(grid, "Topology", TopologyType=shape, NumberOfElements=str(count))
        else:
            centre, _, short_name = name.partition("/")
            kind = {(): "Scalar", (3,): "Vector", (9,): "Tensor"}[rows.shape[1:]]
            parent = xml.SubElement(grid, "Attribute", Name=short_name, AttributeType=kind, Center=centre)
        xml.SubElement(
            parent,
            "DataItem",
            Dimensions=" ".join(map(str, (count, *rows.shape[1:]))),
            DataType="Float" if rows.dtype.kind == "f" else "Int",
            Precision=str(rows.itemsize),
            Format="HDF",
        ).text = f"{file}:/{name}"
    xml.indent(root)
    return f'<?xml version="1.0"?>\n{xml.tostring(root, encoding="unicode")}\n'
