"""The fluid that the steps of a sloping wall pass when the wall slides along itself.

Fluid that moves with such a wall enters the front of each step and leaves by its tread. Steps that passed
nothing would stand in the flow like teeth at rest. So each grid cell passes what the wall's own velocity
takes through it, less the mean of that along the wall: as a whole the wall stays tight.
"""

from itertools import combinations, product

import numpy as np

from distcpm.grid.mesh import Mesh
from distcpm.grid.solids import Solids

_NEAR, _FAR = 4, 8  # in spacings: the reach of the means that give a wall's slope, and that keep it tight
_ALONG, _ACROSS = 0.2, 0.4  # sines of the angle between a surface and its velocity
_MOST_ACROSS = 0.25  # the share of a surface that may be ends, which face its velocity


def sloping_velocities(mesh: Mesh, solids: Solids) -> np.ndarray:
    """Return by label the velocity of each solid that slides up a slope, and 0 for the others. Collective.

    Such a solid has an inner corner between two of the axes along which it moves.
    """
    found, labels = np.zeros(len(solids.velocities), bool), solids.labels
    for label in np.flatnonzero(np.count_nonzero(solids.velocities, axis=1) > 1):
        pairs = combinations(np.flatnonzero(solids.velocities[label]), 2)
        for axes, first, second in product(pairs, (1, -1), (1, -1)):
            turned = np.moveaxis(labels, axes, (0, 1))[::first, ::second]
            corners = (turned[:-1, :-1] == 0) & (turned[1:, :-1] == label) & (turned[:-1, 1:] == label)
            found[label] |= corners.any()
    return solids.velocities * mesh.world.max(found)[:, None]


def flows_through_steps(
    mesh: Mesh,
    spacing: np.ndarray,
    openings: np.ndarray,
    crossings: list[list[np.ndarray]],
    dragged: list[tuple[np.ndarray, np.ndarray]],
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Return the grid cells at sloping walls, and the flow into the wall from each, per volume.

    The last value says whether much of their surface faces its velocity. Collective.
    """
    velocities = np.stack([_wall_speeds(mesh, *each) for each in zip(crossings, mesh.strides, strict=True)])
    mesh.renew_halo(velocities)
    # A cell at a step's corner may meet the wall with one component only, so its neighbours' count too.
    near = np.abs(velocities)
    for step in (*mesh.strides, *-mesh.strides):
        np.maximum(near, np.abs(np.roll(velocities, step, 1)), out=near)
    cells = np.flatnonzero(velocities.any(axis=0) & (np.count_nonzero(near, axis=0) > 1) & mesh.own_nodes())
    faces, speeds = cells + np.outer([0, 1], mesh.strides)[..., None], velocities[:, cells]
    films, axes = mesh.zeros(mesh.dim), np.arange(mesh.dim)[:, None]
    for film, (nodes, values) in zip(films, dragged, strict=True):
        film[nodes] = values
    normals, in_films = (
        np.subtract(*each[axes, faces]) / spacing[:, None].astype(np.float32) for each in (openings, films)
    )
    # A surface that faces its velocity, like a plate's end, passes nothing.
    into = (speeds * normals).sum(axis=0)
    most = np.sqrt(np.square(near[:, cells]).sum(axis=0) * np.square(normals).sum(axis=0))
    into_mean, most_mean = (_spread(mesh, openings, cells, each, _NEAR) for each in (into, most))
    sines = np.divide(np.abs(into_mean), most_mean, out=np.zeros_like(into), where=most_mean > 0)
    flows = (into + in_films.sum(axis=0)) * ((_ACROSS - sines) / (_ACROSS - _ALONG)).clip(0, 1)
    across, count = mesh.sharers.sum(np.array([np.count_nonzero(sines > _ALONG), len(cells)]))
    return cells, flows - _spread(mesh, openings, cells, flows, _FAR), bool(across > _MOST_ACROSS * count)


def _wall_speeds(mesh: Mesh, lines: list[np.ndarray], step: int) -> np.ndarray:
    """For each grid cell, one component of the mean velocity of the solids that its two faces meet."""
    sums, crossings = mesh.zeros(2), np.concatenate(lines)
    np.add.at(sums[0], crossings["node"], crossings["near"]["speed"])
    np.add.at(sums[1], crossings["node"], 1)
    mesh.fill_halo(sums)
    speeds, counts = sums + np.roll(sums, -step, 1)
    return speeds / np.maximum(counts, 1)


def _spread(
    mesh: Mesh, openings: np.ndarray, cells: np.ndarray, values: np.ndarray, reach: int
) -> np.ndarray:
    """Return the cells' values after they have diffused through the open faces between them."""
    field, steps = mesh.zeros(1), np.concatenate([-mesh.strides, mesh.strides])[:, None]
    field[0, cells] = 1
    mesh.fill_halo(field)
    is_open = openings[np.tile(np.arange(mesh.dim), 2)[:, None], cells + np.maximum(steps, 0)] > 0
    beside = np.where(is_open & (field[0, cells + steps] > 0), cells + steps, cells)
    field[0, cells] = values
    for _ in range(mesh.dim * reach * reach):
        mesh.fill_halo(field)
        field[0, cells] = sum(field[0, each] for each in beside) / np.float32(len(beside))
    return field[0, cells]
