"""VTK's grids, as ParaView saves them: in XML (.vtu) or in the legacy format (.vtk)."""

from hpcfsi.geometry.readers.formats.vtk import legacy, xml

READERS = {".vtu": xml.read, ".vtk": legacy.read}
