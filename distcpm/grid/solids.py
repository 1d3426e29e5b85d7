"""Where the grid's lines meet solids, to a fraction of a site.

A solid's surface is where the share of solid sites, interpolated between their centres, passes a half.
A staircase thus counts as the slope that it stands for, and a wall one site thick is still found.
"""

from dataclasses import dataclass

import numpy as np

from distcpm.grid.mesh import Mesh

MARGIN = 3  # nodes that are looked at beyond this rank's, on every side
_SURFACE = 0.4999  # a node on the surface is in the solid
_NEAREST = 0.02  # in spacings


@dataclass(frozen=True)
class Solids:
    """The sites of a rank's planes, with those that `sites_wanted` adds on every side."""

    labels: np.ndarray  # [a, b, c]: 0 where the fluid or a mobile cell is, or else a row of `velocities`
    velocities: np.ndarray
    size: tuple[int, ...]  # of the whole lattice


@dataclass(frozen=True)
class Gaps:
    """For the nodes of one component of the velocity, with the margin. Lists have an entry for each axis."""

    blocked: np.ndarray
    distances: list[np.ndarray]  # [down or up, a, b, c]: to the next solid or else node, in spacings
    speeds: list[np.ndarray]  # of that solid, along the component
    met: list[np.ndarray]  # whether there is a solid


def sites_wanted(length: int, cells: int, start: int, stop: int) -> tuple[int, int]:
    """Along one axis, the unwrapped range of sites round these grid cells and their margin."""
    return (start - MARGIN) * length // cells - 1, (stop + MARGIN) * length // cells + 2


def first_sites(mesh: Mesh, size: tuple[int, ...]) -> np.ndarray:
    """The site that the first of a rank's labels stands for."""
    return np.array([_sites(mesh, size, axis)[0] if axis in mesh.axes else 0 for axis in range(3)])


def padded(planes: np.ndarray, mesh: Mesh, size: tuple[int, ...], edges: np.ndarray) -> np.ndarray:
    """The labels of `Solids`, from whole planes. edges[axis] labels what lies beyond a closed axis's ends."""
    for axis in mesh.axes[::-1]:
        sites = _sites(mesh, size, axis)
        planes = planes.take(sites % size[axis], axis) if axis else planes
        if not mesh.periodic[axis]:
            along = np.moveaxis(planes, axis, 0)
            along[sites < 0], along[sites >= size[axis]] = edges[axis]
    return planes


def find_gaps(mesh: Mesh, solids: Solids, component: int) -> Gaps:
    """The component's nodes lie on the lower faces of the grid cells, across the axis of the same number."""
    places = {axis: _node_places(mesh, solids.size, axis, axis == component) for axis in mesh.axes}
    solid, by_label = solids.labels > 0, solids.velocities[:, component].astype(np.float32)
    sliding = by_label[solids.labels] if by_label.any() else None
    distances, speeds, met = [], [], []
    for axis in mesh.axes:
        across = {other: places[other] for other in mesh.axes if other != axis}
        shares = _interpolated(solid, across)
        carried = None if sliding is None else _interpolated(sliding, across)
        distance, speed = _distances(shares, carried, axis, places[axis], solids.size[axis] / mesh.size[axis])
        distances.append(distance.clip(_NEAREST, 1))
        speeds.append(speed)
        met.append(distance <= 1)
    blocked = _interpolated(shares, {axis: places[axis]}) >= _SURFACE
    # A thin wall may split a grid cell. The faces that it parts from the cell's middle are closed.
    down, up = distances[mesh.axes.index(component)] <= 0.5
    blocked |= down & ~np.roll(blocked, 1, component) | up & ~np.roll(blocked, -1, component)
    for axis, meets in zip(mesh.axes, met, strict=True):
        meets[0] |= np.roll(blocked, 1, axis)
        meets[1] |= np.roll(blocked, -1, axis)
    return Gaps(blocked, distances, speeds, met)


def speeds_within(mesh: Mesh, solids: Solids, component: int) -> np.ndarray:
    """For the same nodes as `find_gaps`, that component of the velocity of the solids round each."""
    places = {axis: _node_places(mesh, solids.size, axis, axis == component) for axis in mesh.axes}
    shares = _interpolated(solids.labels > 0, places)
    carried = _interpolated(solids.velocities[:, component].astype(np.float32)[solids.labels], places)
    return np.divide(carried, shares, out=np.zeros_like(carried), where=shares > 0)


def _own_cells(mesh: Mesh, axis: int) -> tuple[int, int]:
    return (0, mesh.size[axis]) if axis else (mesh.start, mesh.stop)


def _sites(mesh: Mesh, size: tuple[int, ...], axis: int) -> np.ndarray:
    return np.arange(*sites_wanted(size[axis], mesh.size[axis], *_own_cells(mesh, axis)))


def _node_places(
    mesh: Mesh, size: tuple[int, ...], axis: int, on_faces: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The index of the site whose centre is next below each node, and how far above it the node lies.

    Whole numbers keep the second the same on every rank, and in every periodic image.
    """
    (start, stop), cells = _own_cells(mesh, axis), mesh.size[axis]
    halves = 2 * np.arange(start - MARGIN, stop + MARGIN) + (not on_faces)
    below, rest = np.divmod(halves * size[axis] - cells, 2 * cells)
    return below - _sites(mesh, size, axis)[0], rest / (2 * cells)


def _interpolated(values: np.ndarray, places: dict[int, tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    for axis, (below, rest) in places.items():
        upper = rest.astype(np.float32).reshape([-1 if other == axis else 1 for other in range(3)])
        values = values.take(below, axis) * (1 - upper) + values.take(below + 1, axis) * upper
    return values


def _distances(
    shares: np.ndarray,
    carried: np.ndarray | None,
    axis: int,
    places: tuple[np.ndarray, np.ndarray],
    spacing: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Along lines with a value for each site: from each node to the next solid, and that solid's speed."""
    shares, (below, rest) = np.moveaxis(shares, axis, -1), places
    distances = np.full((2, *shares.shape[:-1], len(below)), np.inf, np.float32)
    speeds = np.zeros_like(distances)
    inside = shares >= _SURFACE
    for up, surfaces in enumerate((inside[..., :-1] & ~inside[..., 1:], ~inside[..., :-1] & inside[..., 1:])):
        first, second, site = np.nonzero(surfaces)
        lower, upper = shares[first, second, site], shares[first, second, site + 1]
        beyond = (_SURFACE - lower) / (upper - lower)
        node = np.searchsorted(below + rest, site + beyond) - up
        found = np.flatnonzero((node >= 0) & (node < len(below)))
        distance = np.abs(site[found] - below[node[found]] + (beyond[found] - rest[node[found]])) / spacing
        # Of several surfaces before the next node, the nearest is written last.
        order = np.argsort(-distance, kind="stable")
        found, distance = found[order], distance[order]
        distances[up, first[found], second[found], node[found]] = distance
        if carried is not None:
            within = first[found], second[found], site[found] + up
            speeds[up, first[found], second[found], node[found]] = (
                np.moveaxis(carried, axis, -1)[within] / shares[within]
            )
    return np.moveaxis(distances, -1, axis + 1), np.moveaxis(speeds, -1, axis + 1)
