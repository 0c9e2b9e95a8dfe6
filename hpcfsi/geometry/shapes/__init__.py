"""Meshes that need no file: built-in shapes and grids."""
