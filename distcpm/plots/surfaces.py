"""The faces of a 3D lattice that a camera sees, and the light on them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

_SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
_ROUNDING = 1.3  # samples over which a staircase is lit as one slope


class Faces(NamedTuple):
    corners: np.ndarray  # [face, corner, axis], in samples
    sites: tuple[np.ndarray, ...]  # the indices of the sample behind each
    normals: np.ndarray  # of the smoothed surface


def front_faces(solid: np.ndarray, towards_camera: np.ndarray, closed: bool = True) -> Faces:
    """The faces of a region that are turned to the camera. If `closed`, also where the lattice cuts it."""
    padded = np.pad(solid, 1, "constant" if closed else "edge")
    found = list(_exposed(padded, np.sign(towards_camera).astype(int)))
    corners, places, normals = (np.concatenate(each) for each in zip(*found, strict=True))
    sites = tuple(places.T)
    smooth = gaussian_filter(np.pad(solid, 1, "edge").astype(np.float32), _ROUNDING, mode="nearest")
    slope = np.transpose(
        [smooth[*(places + 1 - way).T] - smooth[*(places + 1 + way).T] for way in np.eye(3, dtype=int)]
    )
    is_cut = ((corners == 0) | (corners == solid.shape)).all(axis=1).any(axis=1)
    normals = 0.02 * normals + slope * ~is_cut[:, None]  # a cut is flat, and a thin sheet has no slope
    return Faces(corners, sites, normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-9))


def _exposed(padded: np.ndarray, signs: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    for axis, sign in enumerate(signs):
        places = np.argwhere((padded & ~np.roll(padded, -sign, axis))[1:-1, 1:-1, 1:-1])
        square = np.insert(_SQUARE, axis, sign > 0, axis=1)
        yield places[:, None] + square, places, np.tile(sign * np.eye(3)[axis], (len(places), 1))


def lit(colours: np.ndarray, faces: Faces, towards_light: np.ndarray, opacity: float = 1.0) -> np.ndarray:
    """The faces' red, green, blue and opacity. They are darker where they turn away from the light."""
    light = (faces.normals @ towards_light).clip(0)
    return np.c_[(colours * (0.5 + 0.55 * light[:, None])).clip(0, 1), np.full(len(light), opacity)]
