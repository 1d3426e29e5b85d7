"""A frame's data in memory, gathered from all ranks."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from distcpm.model import Model
from distcpm.output.records import PlaneReader, Snapshot
from distcpm.parallel.world import World


class Gathered:
    def __init__(self, snapshot: Snapshot, model: Model, world: World, lattices: bool) -> None:
        self.model = model
        self.notes = snapshot.notes()
        self._arrays = {
            name: np.concatenate(world.allgather(column)) for name, column in snapshot.table().items()
        }
        if not lattices:
            return
        slabs = world.allgather((snapshot.start, snapshot.stop))
        for name, (dtype, planes) in snapshot.lattices().items():
            self._arrays[name] = self._gather_lattice(planes, dtype, slabs, world).T

    def _gather_lattice(
        self, planes: PlaneReader, dtype: Any, slabs: list[tuple[int, int]], world: World
    ) -> np.ndarray:
        components = np.dtype(dtype).shape
        whole = np.empty(components + self.model.lattice.shape, np.dtype(dtype).base)
        axis = len(components) + self.model.slab_axis
        at_once = max(1, 2**24 * whole.shape[axis] // whole.nbytes)
        for rank, (start, stop) in enumerate(slabs):
            for first in range(start, stop, at_once):
                last = min(first + at_once, stop)
                block = world.broadcast(planes(first, last) if rank == world.rank else None, rank)
                whole[(*[slice(None)] * axis, slice(first, last))] = block
        return whole

    def read(self, name: str, ranges: Sequence[range] | None = None) -> np.ndarray:
        box = tuple(slice(indices.start, indices.stop, indices.step) for indices in ranges or ())
        return self._arrays[name][box].copy(order="K")
