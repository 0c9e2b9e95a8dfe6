"""Gmsh: its mesh files, its scripts, and the process in which it runs."""
