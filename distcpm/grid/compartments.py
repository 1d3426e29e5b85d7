"""The parts of the fluid between which the grid has no path."""

import numpy as np

from distcpm.grid.mesh import Mesh
from distcpm.parallel.components import lowest_connected
from distcpm.parallel.quanta import unit_for

_BITS = 26  # of the largest pressure, in sums that must not depend on their order


def compartments_of(mesh: Mesh, openings: np.ndarray) -> np.ndarray:
    """Give each own node the number of its compartment, from the faces' open shares. Collective."""
    own = mesh.own_nodes()
    links, shared = [], np.zeros(len(own), bool)
    for shares, step in zip(openings, mesh.strides, strict=True):
        nodes = np.flatnonzero(own & (shares > 0))
        links.append([nodes, nodes - step])
        shared[nodes - step] |= ~own[nodes - step]
        shared |= own & ~np.roll(own, -step)
    keys = np.ravel_multi_index(tuple(mesh.cells_of(np.arange(len(own))).T), mesh.size, "wrap")
    return lowest_connected(mesh.sharers, keys, np.concatenate(links, axis=1), shared)


def level(mesh: Mesh, values: np.ndarray, nodes: np.ndarray, compartments: np.ndarray) -> None:
    """Take each compartment's mean off the values at these own nodes, which lie in those. Collective."""
    unit = unit_for(mesh.sharers, values[nodes, None].astype(float), _BITS)[0]
    numbers, groups, counts = np.unique(compartments, return_inverse=True, return_counts=True)
    sums = np.zeros(len(numbers), np.int64)
    np.add.at(sums, groups, np.rint(values[nodes] / unit).astype(np.int64))
    shares = mesh.sharers.pool(np.column_stack([numbers, sums, counts]))
    everyones, places = np.unique(shares[:, 0], return_inverse=True)
    totals = np.zeros((len(everyones), 2), np.int64)
    np.add.at(totals, places, shares[:, 1:])
    means = totals[:, 0] / totals[:, 1] * unit
    values[nodes] -= means[np.searchsorted(everyones, numbers)].astype(np.float32)[groups]
