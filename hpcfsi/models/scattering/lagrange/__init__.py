"""Continuous Lagrange elements, for modes and for bodies of revolution."""
