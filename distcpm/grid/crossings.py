"""Where the grid's lines run from a node into a solid, and what the flow does there.

The node, the surface and the node or surface on the other side fix a parabola.
"""

import numpy as np

from distcpm.grid.mesh import Mesh

_SIDE = [("distance", "f4"), ("speed", "f4")]  # to a solid, in spacings; and the solid's speed
# `step` leads from the node towards the solid. With no solid behind the node, `far` is 1 and NaN.
CROSSING = np.dtype([("node", "i4"), ("step", "i4"), ("near", _SIDE), ("far", _SIDE)])


def parabolas(crossings: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each crossing, in spacings: the slope of `values` away from the surface, and their curvature."""
    near, far, here = crossings["near"], crossings["far"], values[crossings["node"]]
    behind = np.where(np.isnan(far["speed"]), values[crossings["node"] - crossings["step"]], far["speed"])
    chord = (here - near["speed"]) / near["distance"]
    curvatures = 2 * ((behind - here) / far["distance"] - chord) / (near["distance"] + far["distance"])
    return chord - curvatures * near["distance"] / 2, curvatures


def curvature_field(mesh: Mesh, crossings: np.ndarray, values: np.ndarray) -> np.ndarray:
    """0 at the nodes that are next to no solid. Collective."""
    field = mesh.zeros(1)
    field[0, crossings["node"]] = parabolas(crossings, values)[1]
    mesh.fill_halo(field)
    return field[0]
