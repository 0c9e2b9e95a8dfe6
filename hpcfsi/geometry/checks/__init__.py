"""What is refused in a first mesh, and what is warned of."""
