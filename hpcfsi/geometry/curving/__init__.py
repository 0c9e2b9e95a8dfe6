"""Curved cells: their shapes, and making room for them."""
