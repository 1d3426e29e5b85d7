"""One painter for each kind of [[cells]] entry. It numbers the entry's cells and draws them in a block."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from distcpm.errors import InputError
from distcpm.model.schema.lattice import Lattice
from distcpm.model.schema.regions import CellGrid, CellKeys
from distcpm.model.schema.shapes import Block, Bounds


class Painter(ABC):
    bounds: Bounds
    ids: range | np.ndarray  # sorted

    @abstractmethod
    def draw(self, block: Block) -> np.ndarray:
        """Cell ids, -1 for wall, and 0 where the entry puts nothing."""

    @abstractmethod
    def types(self, ids: np.ndarray) -> np.ndarray:
        """For some of this painter's ids, the index among the declared types."""

    def owns(self, ids: np.ndarray) -> np.ndarray:
        if isinstance(self.ids, range):
            return (self.ids.start <= ids) & (ids < self.ids.stop)
        return np.isin(ids, self.ids)


class ShapePainter(Painter):
    def __init__(self, cell: CellKeys, lattice: Lattice, declared: Sequence[str], first_id: int) -> None:
        self.bounds, self.ids = cell.bounds(lattice), range(first_id, first_id + 1)
        self._cell, self._lattice, self._type = cell, lattice, declared.index(cell.type)

    def draw(self, block: Block) -> np.ndarray:
        return self._cell.covers(block, self._lattice) * np.int32(self.ids[0])

    def types(self, ids: np.ndarray) -> np.ndarray:
        return np.full(ids.shape, self._type)


class GridPainter(Painter):
    def __init__(
        self, grid: CellGrid, lattice: Lattice, declared: Sequence[str], first_id: int, seed: int | None
    ) -> None:
        self.bounds = list(zip(grid.min, grid.max, strict=True))
        self._period = grid.edge + grid.gap
        self._cubes = [math.ceil((high - low) / self._period) for low, high in self.bounds]
        self._grid, self._lattice, self._seed = grid, lattice, seed
        self._kept = self._in_the_ball(grid.radius) if grid.radius else None  # the cubes' numbers, sorted
        self.ids = range(
            first_id, first_id + (math.prod(self._cubes) if self._kept is None else len(self._kept))
        )
        self._choices = np.array([declared.index(name) for name in grid.types])

    def _in_the_ball(self, radius: float) -> np.ndarray:
        grid = self._grid
        arms = np.ix_(
            *(
                low + self._period * np.arange(count) + grid.edge / 2 - middle
                for low, count, middle in zip(grid.min, self._cubes, grid.center, strict=True)
            )
        )
        kept = np.flatnonzero(sum(arm * arm for arm in arms) < radius * radius)
        if not len(kept):
            raise InputError(
                "no cube of the grid has its centre within `radius` of `center`. Enlarge the ball."
            )
        return kept

    def draw(self, block: Block) -> np.ndarray:
        """The block must lie within the bounds."""
        cube, in_a_cube = np.zeros((), np.int32), np.ones((), bool)
        for axis, indices in enumerate(np.ix_(*block)):
            along, within = np.divmod(
                (indices - self._grid.min[axis]) % self._lattice.shape[axis], self._period
            )
            cube = cube * np.int32(self._cubes[axis]) + along.astype(np.int32)
            in_a_cube = in_a_cube & (within < self._grid.edge)
        if self._kept is not None:
            places = np.searchsorted(self._kept[:-1], cube)
            cube, in_a_cube = places.astype(np.int32), in_a_cube & (self._kept[places] == cube)
        return (cube + np.int32(self.ids[0])) * in_a_cube

    def types(self, ids: np.ndarray) -> np.ndarray:
        if self._seed is None and len(set(self._choices)) > 1:
            raise ValueError("a grid draws its types from the model's seed, which is not set")
        # A hash of seed and cube needs no table, and is the same on every rank.
        draws = _scrambled(_scrambled(np.array([self._seed or 0], np.uint64)) + ids.astype(np.uint64))
        return self._choices[draws % np.uint64(len(self._choices))]


def _scrambled(counters: np.ndarray) -> np.ndarray:
    """The SplitMix64 generator's output at these counters."""
    bits = (counters + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
