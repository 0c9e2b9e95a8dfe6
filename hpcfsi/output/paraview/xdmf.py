"""A pair of files: XDMF text, and the HDF5 arrays that it points to."""

from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree as xml

import numpy as np

from hpcfsi.columns import real_parts
from hpcfsi.errors import on_root
from hpcfsi.output.files import write_hdf5, write_text
from hpcfsi.output.paraview.grids import Fields, Grid
from partition.communication import Communicator, sum_everywhere

SHAPES = {3: "Triangle", 4: "Tetrahedron", 6: "Wedge"}
KINDS = {(): "Scalar", (3,): "Vector", (9,): "Tensor"}


class Document:
    """Every rank makes the same calls, with its own rows. Only `write` communicates."""

    def __init__(self, path: Path) -> None:
        self.paths = [path, path.with_suffix(".h5")]
        self._root = xml.Element("Xdmf", Version="3.0")
        self.domain = xml.SubElement(self._root, "Domain")
        self._arrays: dict[str, np.ndarray] = {}
        self._items: list[tuple[xml.Element, xml.Element, str]] = []

    def series(self, name: str) -> xml.Element:
        """For grids that each have a time."""
        return xml.SubElement(self.domain, "Grid", Name=name, GridType="Collection", CollectionType="Temporal")

    def grid(self, parent: xml.Element, name: str, grid: Grid, group: str = "") -> xml.Element:
        """Its arrays go into an HDF5 group, such as "solid/", and are stored once however often they are used."""
        element = xml.SubElement(parent, "Grid", Name=name, GridType="Uniform")
        self._item(xml.SubElement(element, "Geometry", GeometryType="XYZ"), f"{group}points", grid.points)
        self._item(
            xml.SubElement(element, "Topology", TopologyType=SHAPES[grid.cells.shape[1]]), f"{group}cells", grid.cells
        )
        return element

    def attributes(self, grid: xml.Element, centre: str, fields: Fields, group: str = "", suffix: str = "") -> None:
        """`centre` is "Node" or "Cell". A complex field becomes <name>_re and <name>_im."""
        for field, values in fields.items():
            for part, rows in real_parts(field, values).items():
                name = part + suffix
                element = xml.SubElement(
                    grid, "Attribute", Name=name, AttributeType=KINDS[rows.shape[1:]], Center=centre
                )
                self._item(element, f"{group}{centre}/{name}", rows)

    def inform(self, parent: xml.Element, texts: Mapping[str, str]) -> None:
        for name, text in texts.items():
            xml.SubElement(parent, "Information", Name=name, Value=text).text = "<main/>"  # meshio insists on this text

    def _item(self, parent: xml.Element, dataset: str, rows: np.ndarray) -> None:
        self._arrays.setdefault(dataset, rows)
        kind = "Float" if rows.dtype.kind == "f" else "Int"
        item = xml.SubElement(parent, "DataItem", DataType=kind, Precision=str(rows.itemsize), Format="HDF")
        item.text = f"{self.paths[1].name}:/{dataset}"
        self._items.append((parent, item, dataset))

    def write(self, comm: Communicator) -> list[Path]:
        """Gives the two files. Collective."""
        counts = sum_everywhere(comm, [len(rows) for rows in self._arrays.values()])
        totals = dict(zip(self._arrays, counts.tolist(), strict=True))
        for parent, item, dataset in self._items:
            item.set("Dimensions", " ".join(map(str, (totals[dataset], *self._arrays[dataset].shape[1:]))))
            if parent.tag == "Topology":
                parent.set("NumberOfElements", str(totals[dataset]))
        xml.indent(self._root)
        text = f'<?xml version="1.0"?>\n{xml.tostring(self._root, encoding="unicode")}\n'
        write_hdf5(comm, self.paths[1], self._arrays, outdates=self.paths[0])
        on_root(comm, lambda: write_text(self.paths[0], text))
        return self.paths
