"""Abaqus input files, flat or with parts and instances. meshio has neither those nor the acoustic elements."""

from hpcfsi.geometry.readers.formats.abaqus.assembly import read

READERS = {".inp": read}
