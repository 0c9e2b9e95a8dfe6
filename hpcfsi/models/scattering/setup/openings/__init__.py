"""Flat ends of the fluid through which sound comes and goes mode by mode: ports of ducts, and the faces of a panel."""
