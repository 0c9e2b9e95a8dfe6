"""Local systems of coordinates. Points are (node, 3), and angles are in degrees."""

import numpy as np


def from_cylindrical(points: np.ndarray) -> np.ndarray:
    """From the radius, the angle round the z axis, and z."""
    radius, angle = points[:, 0], np.radians(points[:, 1])
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), points[:, 2]])


def from_spherical(points: np.ndarray) -> np.ndarray:
    """From the radius, the angle round the z axis, and the angle above the x-y plane."""
    radius, elevation = points[:, 0], np.radians(points[:, 2])
    return from_cylindrical(np.column_stack([radius * np.cos(elevation), points[:, 1], radius * np.sin(elevation)]))


def unit(vector: np.ndarray) -> np.ndarray:
    if not 0 < (length := np.linalg.norm(vector)) < np.inf:
        raise ValueError("its points do not define a direction")
    return vector / length


def axes(first: np.ndarray, towards: np.ndarray) -> np.ndarray:
    """Right-handed unit vectors (axis, 3): along `first`, square to it on the side of `towards`, and the third."""
    third = unit(np.cross(first, towards))
    return np.array([unit(first), np.cross(third, unit(first)), third])


def axes_round(z: np.ndarray, towards_x: np.ndarray) -> np.ndarray:
    return np.roll(axes(z, towards_x), -1, axis=0)


def rotated(points: np.ndarray, origin: np.ndarray, direction: np.ndarray, angle: float) -> np.ndarray:
    if not angle:
        return points
    axis, rays = unit(direction), points - origin
    along = np.outer(rays @ axis, axis)
    return (
        origin + along + np.cos(np.radians(angle)) * (rays - along) + np.sin(np.radians(angle)) * np.cross(axis, rays)
    )
