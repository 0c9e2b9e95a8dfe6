"""Writes the files in this folder with VTK itself, as ParaView would. It needs `pip install vtk`; the tests do not.

Each is the unit cube, or square, of `tests.geometry.specimen.bent`, in region 7. Run it as a module from the top.
"""

from pathlib import Path

import numpy as np
import vtk
from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy

from tests.geometry.specimen import bent

FOLDER = Path(__file__).parent


def grid(kind, order):
    source = vtk.vtkCellTypeSource()
    source.SetCellType(getattr(vtk, f"VTK_{kind.upper()}"))
    source.SetCellOrder(order)
    source.SetOutputPrecision(vtk.vtkAlgorithm.DOUBLE_PRECISION)
    source.Update()
    result = source.GetOutput()
    points = bent(vtk_to_numpy(result.GetPoints().GetData()), order)
    result.GetPoints().SetData(numpy_to_vtk(points, deep=True))
    result.GetPoints().GetData().GetRange(-1)  # which adds a note to the array
    result.GetPointData().RemoveArray("Polynomial")
    for name, value in ("ObjectId", 7), ("vtkOriginalCellIds", 0):
        array = numpy_to_vtk(np.full(result.GetNumberOfCells(), value, np.int32), deep=True)
        array.SetName(name)
        result.GetCellData().AddArray(array)
    title = vtk.vtkStringArray()
    title.SetName("Title")
    title.InsertNextValue("a bent cube")
    result.GetFieldData().AddArray(title)
    return result


def save(kind, order, suffix, **settings):
    writer = vtk.vtkXMLUnstructuredGridWriter() if suffix == "vtu" else vtk.vtkUnstructuredGridWriter()
    writer.SetInputData(grid(kind, order))
    writer.SetFileName(str(FOLDER / f"{kind}-{order}.{suffix}"))
    for name, value in settings.items():
        getattr(writer, f"Set{name}")(value)
    writer.Write()


if __name__ == "__main__":
    save("lagrange_tetrahedron", 4, "vtu", EncodeAppendedData=False)
    save("lagrange_tetrahedron", 2, "vtk", FileType=vtk.VTK_ASCII)
    save("lagrange_hexahedron", 3, "vtu", HeaderType=64, DataMode=1)
    save("lagrange_hexahedron", 4, "vtk", FileType=vtk.VTK_BINARY)
    save("lagrange_hexahedron", 2, "vtk", FileType=vtk.VTK_BINARY, FileVersion=42)
    save("lagrange_wedge", 4, "vtu", CompressorType=3, ByteOrder=0)
    save("lagrange_wedge", 2, "vtu", DataMode=0)
    save("lagrange_triangle", 4, "vtu", CompressorType=0)
    save("lagrange_quadrilateral", 3, "vtu")
    save("quadratic_hexahedron", 2, "vtu")
    save("quadratic_pyramid", 2, "vtu")
