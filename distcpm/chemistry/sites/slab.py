"""This rank's sites as the nodes of a mesh, and the kind of body at each."""

import math
from collections.abc import Sequence

import numpy as np

from distcpm.chemistry.compartments import Compartments
from distcpm.chemistry.ledger import exact_sum
from distcpm.chemistry.sites.stencils import sum_planes
from distcpm.grid.mesh import Mesh
from distcpm.grid.stencils import plane_products
from distcpm.grid.upwind_multigrid import UpwindMultigrid
from distcpm.parallel.components import lowest_connected
from distcpm.parallel.domain import Domain
from distcpm.potts.lattice import padded

_LANES = 64


class Slab:
    def __init__(self, domain: Domain, periodic: Sequence[bool] | None = None) -> None:
        """`periodic` is by the user's axes, for a chemical that wraps otherwise than the lattice."""
        axes, self.domain = domain.axes, domain
        wraps = axes.periodic if periodic is None else tuple(axes.inward(periodic).tolist())
        self.has_own_edges = wraps != axes.periodic
        self.mesh = mesh = Mesh(domain.world, axes.size, wraps, axes.dim, domain.slabs, shared=True)
        self.size, self.is_own = math.prod(mesh.shape), mesh.own_nodes()
        self.count = math.prod(axes.size)  # of the sites on all ranks
        self.closed = np.repeat(np.logical_not(wraps)[:, None], 2, axis=1)
        self.closed[0] &= mesh.start == 0 < mesh.stop, mesh.start < mesh.stop == mesh.size[0]
        self.kinds, self.version = (
            np.zeros(0, np.uint8),
            0,
        )  # the version counts changes of the kinds, on any rank
        self._sums = np.zeros(mesh.stop - mesh.start)
        self._steps = np.array([mesh.shape[1] * mesh.shape[2], mesh.shape[2], 1])

    def words(self) -> np.ndarray:
        """A view of the lattice, laid out like the mesh's blocks."""
        lattice = self.domain.lattice
        if lattice.start == lattice.stop:
            return np.full(self.mesh.shape, self.domain.kinds.outside << 24, np.uint32)
        return padded(lattice)[
            tuple(slice(halo - 1, 1 - halo) if halo > 1 else slice(None) for halo in lattice.halo)
        ]

    def look(self) -> None:
        """Take in the lattice as it is now. Collective."""
        kinds = np.empty(self.mesh.shape, np.uint8)
        np.right_shift(self.words(), 24, out=kinds, casting="unsafe")
        if self.has_own_edges:
            self.mesh.fill_halo(kinds.reshape(1, -1))
            for axis, end in np.argwhere(self.closed):
                if axis in self.mesh.axes:
                    np.moveaxis(kinds, axis, 0)[-end] = self.domain.kinds.outside
        if self.domain.world.max(not np.array_equal(kinds.ravel(), self.kinds))[0]:
            self.kinds, self.version = kinds.ravel(), self.version + 1

    def nodes_at(self, places: np.ndarray) -> np.ndarray:
        """Of own sites, in the engine's axes."""
        return np.add(places, (1 - self.mesh.start, self.mesh.dim == 3, 1)) @ self._steps

    def edge_nodes(self, edge: int) -> np.ndarray:
        """The own ones along an edge, which is twice the axis, plus 1 for the upper. None where it wraps."""
        axis, end = divmod(edge, 2)
        if axis not in self.mesh.axes or not self.closed[axis, end]:
            return np.zeros(0, np.int64)
        return np.moveaxis(self.mesh.inside(np.arange(self.size))[0], axis, 0)[-end].flatten()

    def total(self, values: np.ndarray, nodes: np.ndarray | None = None) -> int:
        """In the ledger's units. It sums plane by plane, so in one order on any number of ranks."""
        if nodes is not None:
            return exact_sum(np.bincount(nodes // self._steps[0], values)) if len(nodes) else 0
        self._sum_planes(values)
        return exact_sum(self._sums)

    def extremes(self, values: np.ndarray) -> tuple[float, float]:
        lows, highs = zip(*self._sum_planes(values), strict=True)
        return min(lows), max(highs)

    def largest(self, values: np.ndarray) -> float:
        low, high = self.extremes(values)
        return max(high, -low) if np.isfinite(self._sums).all() else math.inf

    def sums(self, fields: Sequence[np.ndarray]) -> list[float]:
        """Return each field's sum over all ranks' sites. Collective."""
        by_plane = np.zeros((len(fields), self.mesh.size[0]))
        for sums, values in zip(by_plane, fields, strict=True):
            self._sum_planes(values)
            sums[self.mesh.start : self.mesh.stop] = self._sums
        return self._add_planes(by_plane)

    def products(self, lefts: Sequence[np.ndarray], right: np.ndarray) -> list[float]:
        """Return the scalar product of each with `right`, which is 0 in the halo. Collective."""
        mesh, by_plane = self.mesh, np.zeros((len(lefts), self.mesh.size[0]))

        def multiply(first: int, last: int) -> None:
            for left, sums in zip(lefts, by_plane, strict=True):
                plane_products(left, right, mesh.box, np.empty(_LANES), sums[mesh.start :], first, last)

        mesh.over_planes(multiply)
        return self._add_planes(by_plane)

    def _add_planes(self, by_plane: np.ndarray) -> list[float]:
        return np.add.accumulate(self.mesh.world.merge(by_plane), axis=1)[:, -1].tolist()

    def new_multigrid(self, has_flow: bool) -> UpwindMultigrid:
        return UpwindMultigrid(self.mesh, self.domain.layers.bounds, has_flow)

    def _sum_planes(self, values: np.ndarray) -> list[tuple[float, float]]:
        box, lanes = self.mesh.box, (3, self.mesh.shape[2])
        return self.mesh.over_planes(
            lambda *planes: sum_planes(values, box, np.empty(lanes), self._sums, *planes)
        )

    def compartments(self, is_open: np.ndarray) -> Compartments:
        """Of the marked nodes, joined by faces. The others lie in none. Collective."""
        from scipy import ndimage  # slow to import, and most runs can spare it

        mesh = self.mesh
        labels, count = ndimage.label(is_open.reshape(mesh.shape))
        # A site on the rim of the slab may be in the halo too, or in another rank's.
        is_inner = np.zeros(mesh.shape, bool)
        is_inner[tuple(slice(2, -2) if axis in mesh.axes else slice(None) for axis in range(3))] = True
        rim, labels = np.flatnonzero(is_open & ~is_inner.ravel()), labels.ravel()
        firsts = np.zeros(count + 1, np.int64)
        firsts[labels[self.is_own & is_open]] = np.flatnonzero(self.is_own & is_open)
        keys = 1 + np.ravel_multi_index(tuple(mesh.cells_of(np.append(firsts, rim)).T), mesh.size, "wrap")
        keys[: count + 1][firsts == 0] = np.iinfo(np.int64).max
        links, shared = np.stack([labels[rim], count + 1 + np.arange(len(rim))]), np.arange(len(keys)) > count
        lowest = lowest_connected(self.domain.world, keys, links, shared)[: count + 1]
        lowest[0] = 0
        names, numbers = np.unique(lowest, return_inverse=True)
        return Compartments(self.domain, numbers[labels] * self.is_own, names)
