"""What the factorisations on one mesh have in common."""


class Ordering:
    """Starts empty. Give the same one to `factorise` for all systems on one mesh, at any frequency and order."""
