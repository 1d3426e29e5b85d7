"""Closed edges and walls at which a chemical has a held value. All others reflect."""

import numpy as np

from distcpm.fluid.defaults import particle_width
from distcpm.model import Chemical
from distcpm.parallel.domain import Domain
from distcpm.potts.kinds import FIRST_EDGE, FIRST_WALL

# Particles lie in a flat layer on a surface, and that layer conducts a little too poorly to the next. As
# measured, the surface then acts this many particle widths too far away.
_LAYERING = 0.02


def held_surfaces(domain: Domain, chemical: Chemical, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those of the solid edges that join a particle to a held surface, and the values there."""
    if not chemical.boundary:
        return edges[:0], np.zeros(0)
    by_slot = np.full(domain.bodies.reserved + 1, np.nan)  # the last entry stands for all cells
    for name, value in chemical.boundary.items():
        if name == "walls":
            by_slot[FIRST_WALL:-1] = value
        else:
            by_slot[FIRST_EDGE + domain.axes.edge_number(name)] = value
    values = by_slot[np.minimum(edges["second"], domain.bodies.reserved)]
    held = np.isfinite(values) & (edges["conductance"] > 0)
    edges = edges[held]
    nearer = edges["distance"] - _LAYERING * particle_width(domain.model)
    edges["conductance"] = edges["wetted"] / np.maximum(nearer, 0.4)
    return edges, values[held]


def touching_particles(edges: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For the paper's rule: each particle on a held surface once. In a corner it takes the lowest value."""
    order = np.lexsort((values, edges["first"]))
    slots, firsts = np.unique(edges["first"][order], return_index=True)
    return slots, values[order][firsts]
