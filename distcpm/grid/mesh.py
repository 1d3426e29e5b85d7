"""One rank's planes of a regular grid, with a halo of one node on every side."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from distcpm.grid.planes import Transfer
from distcpm.grid.stencils import plane_products, wrap
from distcpm.parallel.threads import in_shares, threads_for
from distcpm.parallel.world import World
from distcpm.potts.axes import Axes

FEWEST_SHARED = 5000  # nodes. For a smaller grid, messages cost more than solving all of it on every rank.
_LANES = 64


class Mesh:
    """Fields are float32 arrays [field, node], with the nodes of `shape` in a row. 2D has no halo in b."""

    def __init__(
        self,
        world: World,
        size: Sequence[int],
        periodic: Sequence[bool],
        dim: int,
        bounds: np.ndarray,
        shared: bool = False,
    ) -> None:
        """`bounds` shares the planes out among the ranks, if they are many or must be `shared`."""
        self.world, self.dim, self.bounds = world, dim, bounds
        self.size, self.periodic = tuple(size), tuple(periodic)
        self.axes = (0, 1, 2) if dim == 3 else (0, 2)
        self.is_large = shared or math.prod(size) >= FEWEST_SHARED  # so that several ranks would share it
        self.shared = world.size > 1 and self.is_large
        self.start, self.stop = map(int, bounds[world.rank : world.rank + 2] if self.shared else (0, size[0]))
        self.sharers = world if self.shared else World()  # the ranks among which it is shared out
        self._corner = np.array([1 - self.start, dim == 3, 1])
        self.shape = (self.stop - self.start + 2, size[1] + 2 * (dim == 3), size[2] + 2)
        self.strides = np.array([self.shape[1] * self.shape[2], self.shape[2], 1])[list(self.axes)]
        # For kernels: the shape, and along which axes this rank fills the halo from its own nodes.
        self.box = np.array([*self.shape, periodic[0] and not self.shared, *periodic[1:]], np.int64)
        self.threads, self._sums = threads_for(world.threads, math.prod(self.shape)), np.zeros(size[0])
        self._plane, self._planes = self.shape[1] * self.shape[2], self.stop - self.start
        if self.shared:
            self._halos = [
                Transfer(world, bounds, periodic[0], [(plane, plane + 1) for plane in planes.tolist()])
                for planes in (bounds[:-1] - 1, bounds[1:])
            ]

    def zeros(self, *fields: int) -> np.ndarray:
        return np.zeros((*fields, math.prod(self.shape)), np.float32)

    def blocks(self, fields: np.ndarray) -> np.ndarray:
        """A view, indexed [field, a, b, c]."""
        return fields.reshape(-1, *self.shape)

    def inside(self, fields: np.ndarray) -> np.ndarray:
        """The same, without the halo."""
        return self.blocks(fields)[:, 1:-1, slice(1, -1) if self.dim == 3 else slice(None), 1:-1]

    def over_nodes(self, kernel: Callable[..., None], *arguments: Any) -> None:
        """Share the own planes among threads. The kernel also takes its first node, and one past its last."""
        plane = self._plane
        self.over_planes(lambda first, last: kernel(*arguments, (first + 1) * plane, (last + 1) * plane))

    def over_planes(self, work: Callable[[int, int], Any]) -> list[Any]:
        """The same, for a function of the planes, which are counted from this rank's first."""
        return in_shares(self.threads, self._planes, work)

    def exchange(self, fields: np.ndarray) -> None:
        """Fill the planes of the halo that other ranks own. Collective."""
        if self.shared:
            blocks = self.blocks(fields)
            for transfer, halo in zip(self._halos, (blocks[:, :1], blocks[:, -1:]), strict=True):
                transfer.fetch(blocks, self.start - 1, halo)

    def fill_halo(self, fields: np.ndarray) -> None:
        """Fill the whole halo. Beyond a closed edge it is 0. Collective."""
        self.exchange(fields)
        wrap(fields if fields.ndim == 2 else fields.reshape(-1, fields.shape[-1]), self.box)

    def renew_halo(self, fields: np.ndarray) -> None:
        """`fill_halo`, for fields whose halo has been written to. Collective."""
        self.clear_halo(fields)
        self.fill_halo(fields)

    def clear_halo(self, fields: np.ndarray) -> None:
        blocks = self.blocks(fields)
        blocks[:, :: self.shape[0] - 1] = blocks[..., :: self.shape[2] - 1] = 0
        if self.dim == 3:
            blocks[:, :, :: self.shape[1] - 1] = 0

    def dot(self, left: np.ndarray, right: np.ndarray) -> float:
        """Summed plane by plane, so in one order on any number of ranks. One of them is 0 in the halo."""
        sums = self._sums
        sums[:] = 0
        own = sums[self.start : self.stop]
        self.over_planes(
            lambda *planes: plane_products(left, right, self.box, np.empty(_LANES), own, *planes)
        )
        return math.fsum(self.sharers.merge(sums).tolist())

    def locate(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of grid cells given as rows of a, b and c: which this rank owns, and their nodes."""
        mine = np.flatnonzero((cells[:, 0] >= self.start) & (cells[:, 0] < self.stop))
        return mine, np.ravel_multi_index(tuple((cells[mine] + self._corner).T), self.shape)

    def cells_of(self, nodes: np.ndarray) -> np.ndarray:
        """The reverse of `locate`. Those of the halo lie beyond the grid, or on another rank."""
        return np.stack(np.unravel_index(nodes, self.shape), axis=1) - self._corner

    def own_nodes(self) -> np.ndarray:
        """A mark on each node that is not in the halo."""
        marks = np.zeros(math.prod(self.shape), bool)
        self.inside(marks)[:] = True
        return marks

    def coarser(self) -> "Mesh":
        """With one node for two along each axis. A plane belongs to the owner of its first half."""
        return Mesh(
            self.world, [(n + 1) // 2 for n in self.size], self.periodic, self.dim, (self.bounds + 1) // 2
        )


def mesh_over(world: World, axes: Axes, slabs: np.ndarray, spacing: float) -> tuple[Mesh, np.ndarray]:
    """A grid of about this spacing that fits the lattice, and its true spacing along a, b and c.

    A plane belongs to the rank whose slab holds its middle.
    """
    size = [max(1, round(length / spacing)) for length in axes.size]
    bounds = np.searchsorted(middle_sites(axes.size[0], size[0]), slabs)
    return Mesh(world, size, axes.periodic, axes.dim, bounds), np.divide(axes.size, size)


def middle_sites(length: int, cells: int) -> np.ndarray:
    """Along one axis, the site at the middle of each grid cell."""
    return (2 * np.arange(cells) + 1) * length // (2 * cells)
