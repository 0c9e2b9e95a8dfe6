"""First meshes made from geometry alone: a body in its fluid, and scripts that set no sizes."""
