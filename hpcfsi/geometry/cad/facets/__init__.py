"""A finely faceted surface, as in an STL file, replaced by a few curved triangles that follow it."""
