"""Mesh files, each read into a listing of nodes and elements."""
