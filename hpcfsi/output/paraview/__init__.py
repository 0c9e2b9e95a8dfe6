"""The fields as files for ParaView and meshio. Each rank writes its own part."""
