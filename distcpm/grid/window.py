"""The grid's planes round one rank's slab of the lattice, and the values between their nodes."""

import math
from collections.abc import Sequence
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from distcpm.grid.mesh import Mesh
from distcpm.grid.planes import Transfer
from distcpm.jit import inline
from distcpm.potts.lattice import Triple, Vector

MARGIN = 3  # planes: one that the slab may reach into, one to interpolate, and one for differences


class Nodes(NamedTuple):
    """Where a window's nodes are, for kernels."""

    origin: int  # the index of node (0, 0, 0)
    strides: Triple  # 0 along b in 2D
    density: Vector  # nodes per site


class Window:
    """Fields are laid out as on the mesh, with more planes."""

    def __init__(self, mesh: Mesh, spacing: np.ndarray) -> None:
        self._mesh = mesh
        bounds = mesh.bounds if mesh.shared else np.array([0, mesh.size[0]])
        wanted = [(start - MARGIN, stop + MARGIN) for start, stop in pairwise(bounds.tolist())]
        self._transfer = Transfer(mesh.sharers, bounds, mesh.periodic[0], wanted)
        self.shape = (self._transfer.count, *mesh.shape[1:])
        strides = (self.shape[1] * self.shape[2], self.shape[2] * (mesh.dim == 3), 1)
        origin = strides[1] + 1 - self._transfer.first * strides[0]
        self.nodes = Nodes(origin, strides, tuple((1 / spacing).tolist()))

    def fetch(self, fields: np.ndarray) -> np.ndarray:
        """From the mesh, with what its halo holds beyond closed edges. Collective."""
        mesh = self._mesh
        blocks = self._transfer.fetch(mesh.blocks(fields), mesh.start - 1)
        for along in self._periodic_views(blocks):
            along[0], along[-1] = along[-2], along[1]
        return blocks.reshape(len(fields), -1)

    def at_sites(
        self, values: np.ndarray, component: int, sites: Sequence[np.ndarray], curved: bool = True
    ) -> np.ndarray:
        """One field at the centres of a block of sites. Any `component` but an axis means the middles.

        If `curved`, it follows the flatter parabola of two nodes, so that a surface's kink does not spread.
        """
        block, planes = values.reshape(self.shape), self._below(sites[0], 0, component)[0]
        first, axes = max(int(planes.min()) - 1, 0), self._mesh.axes
        block = block[first : planes.max() + 3]
        # All bends are taken from the nodes themselves, so that the order of the axes cannot matter.
        bends = [self._bends(block, axis, component, first) for axis in axes] if curved else []
        for axis in axes:
            below, rest = self._below(sites[axis], axis, component)
            below = below - first * (axis == 0)
            rest = rest.astype(np.float32).reshape([-1 if other == axis else 1 for other in range(3)])
            block = _between(block, axis, below, rest)
            if bends:
                block -= rest * (1 - rest) / 2 * bends[0].take(below, axis)
                bends = [_between(each, axis, below, rest) for each in bends[1:]]
        return block

    def _bends(self, block: np.ndarray, axis: int, component: int, first: int) -> np.ndarray:
        """Return the lesser second difference of each node and the next, or 0 if they differ in sign.

        The block begins at the window's plane `first`.
        """
        lines, mesh = np.moveaxis(block, axis, 0), self._mesh
        bends = np.full(lines.shape, np.nan, np.float32)
        bends[1:-1] = lines[2:] + lines[:-2] - 2 * lines[1:-1]
        if not mesh.periodic[axis]:  # the last node that holds a value has no bend
            nodes = np.arange(len(lines)) + (-1 if axis else self._transfer.first + first)
            bends[(nodes < (axis == component)) | (nodes >= mesh.size[axis])] = np.nan
        elif axis:
            bends[0], bends[-1] = bends[-2], bends[1]
        low, high = np.fmin(bends[:-1], bends[1:]), np.fmax(bends[:-1], bends[1:])
        return np.moveaxis(np.fmax(low, 0) + np.fmin(high, 0), 0, axis)

    def at_points(self, fields: np.ndarray, component: int, sites: np.ndarray) -> np.ndarray:
        """Fields at the centres of listed sites, linear between the nodes."""
        blocks, total = fields.reshape(-1, *self.shape), np.zeros((len(fields), len(sites)))
        sides = [[(np.zeros(len(sites), int), np.ones(1))]] * 3
        for axis in self._mesh.axes:
            below, rest = self._below(sites[:, axis], axis, component)
            sides[axis] = [(below, 1 - rest), (below + 1, rest)]
        for (a, of_a), (b, of_b), (c, of_c) in product(*sides):
            total += blocks[:, a, b, c] * (of_a * of_b * of_c)
        return total

    def _below(self, sites: np.ndarray, axis: int, component: int) -> tuple[np.ndarray, np.ndarray]:
        """Along one axis: the node below each site's centre, and how far that is towards the next."""
        positions = (sites + 0.5) * self.nodes.density[axis] - 0.5 * (axis != component)
        below = np.floor(positions)
        if axis:  # no node follows the face on the upper edge
            below = np.minimum(below, self._mesh.size[axis] - 1)
        return below.astype(int) + (1 if axis else -self._transfer.first), positions - below

    def counters(self, fields: int) -> np.ndarray:
        return np.zeros((fields, math.prod(self.shape)), np.int64)

    def collect(self, counters: np.ndarray, unit: float, kind: type = np.float32) -> np.ndarray:
        """The sums of all ranks' counters, in this unit, as fields of the mesh. Collective."""
        mesh, blocks = self._mesh, counters.reshape(-1, *self.shape)
        for along in self._periodic_views(blocks):
            along[-2] += along[0]
            along[1] += along[-1]
        sums = np.zeros((len(counters), *mesh.shape), np.int64)
        self._transfer.add_back(blocks, sums, mesh.start - 1)
        fields: np.ndarray = (
            (sums if mesh.shared else mesh.world.sum(sums)).astype(kind).reshape(len(counters), -1)
        )
        fields *= unit
        mesh.fill_halo(fields)
        return fields

    def _periodic_views(self, blocks: np.ndarray) -> list[np.ndarray]:
        return [np.moveaxis(blocks, axis + 1, 0) for axis in (1, 2) if self._mesh.periodic[axis]]


def _between(block: np.ndarray, axis: int, below: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """Interpolate along one axis, from the nodes `below` by the part `rest` of the way to the next."""
    return block.take(below, axis) + rest * np.diff(block, axis=axis).take(below, axis)


@inline
def node_below(nodes: Nodes, place: float, axis: int, on_faces: bool) -> tuple[int, float]:
    """Along one axis: the step to the node below a place, and how far it is towards the next."""
    position = place * nodes.density[axis] - (0.0 if on_faces else 0.5)
    below = math.floor(position)
    return below * nodes.strides[axis], position - below


@inline
def interpolate(nodes: Nodes, values: np.ndarray, place: Vector, component: int) -> float:
    """A component of the velocity, linear between its nodes."""
    a, along_a = node_below(nodes, place[0], 0, component == 0)
    b, along_b = node_below(nodes, place[1], 1, component == 1)
    c, along_c = node_below(nodes, place[2], 2, component == 2)
    total = 0.0
    for i in range(2):
        for j in range(2):
            node = nodes.origin + a + b + c + i * nodes.strides[0] + j * nodes.strides[1]
            weight = (along_a if i else 1 - along_a) * (along_b if j else 1 - along_b)
            total += weight * (values[node] + along_c * (values[node + 1] - values[node]))
    return total
