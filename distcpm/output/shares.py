"""One rank's share of a dataset, and how it is cut into chunks and into blocks to write."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from distcpm.output.header import Array
from distcpm.output.records import PlaneReader, Rows
from distcpm.parallel.world import World

_BLOCK_BYTES = 8 * 2**20
_BLOCKS_PER_SLAB = 32  # so that a block of float64 is a quarter of a byte for each site of the slab
_SMALL_BLOCK_BYTES = 2**17  # less than this saves nothing that matters
_TABLE_CHUNK_BYTES = 2**16


@dataclass(frozen=True)
class Share:
    array: Array
    start: int  # along array.axis
    stop: int
    chunks: tuple[int, ...]  # the same on every rank
    block: int  # planes or rows to write at once; a whole number of chunks
    read: Callable[[int, int], np.ndarray]  # in stored order

    def blocks(self, origin: int) -> Iterator[tuple[int, int]]:
        """Spans that cover the share and never cut a chunk of a dataset that begins at `origin`."""
        if self.start < self.stop:
            for first in range(self.start - (self.start - origin) % self.block, self.stop, self.block):
                yield max(first, self.start), min(first + self.block, self.stop)

    def storage(self, shape: Sequence[int]) -> dict[str, Any]:
        """Arguments for `create_dataset`. Shuffling suits smooth fields, and would only break up runs."""
        if 0 in shape:
            return {}
        chunks, is_smooth = tuple(map(min, self.chunks, shape)), self.array.name.startswith("flow/")
        return {"chunks": chunks, "compression": "gzip", "compression_opts": 1, "shuffle": is_smooth}


@dataclass(frozen=True)
class Shares:
    """All that one rank writes for a frame or a checkpoint."""

    planes: tuple[int, int]
    rows: tuple[int, int]
    items: list[Share]


def divide(
    shape: Sequence[int],
    slab_axis: int,
    planes: tuple[int, int],
    lattices: Mapping[str, tuple[Any, PlaneReader]],
    table: Mapping[str, Rows],
    world: World,
) -> Shares:
    """Collective. The rows of the ranks follow one another in the whole table."""
    start, stop = int(planes[0]), int(planes[1])
    sizes = world.allgather((stop - start, next(iter(table.values())).shape[0]))
    counts = [count for _, count in sizes]
    rows = sum(counts[: world.rank]), sum(counts[: world.rank + 1])
    stored_shape, axis = tuple(shape)[::-1], len(shape) - 1 - slab_axis
    chunks = lattice_chunks(stored_shape, axis, max(thickness for thickness, _ in sizes))
    items = []
    for name, (dtype, reader) in lattices.items():
        components = np.dtype(dtype).shape
        array = Array(name, np.dtype(dtype).base, stored_shape + components, axis)
        items.append(Share(array, start, stop, chunks + components, chunks[axis], _transposing(reader)))
    for name, values in table.items():
        array = Array(name, values.dtype, (sum(counts), *values.shape[1:]), 0)
        length = max(1, _TABLE_CHUNK_BYTES // max(1, values.dtype.itemsize * prod(values.shape[1:])))
        chunks = (length, *values.shape[1:])
        items.append(Share(array, *rows, chunks, 4 * length, _offset(values, rows[0])))
    return Shares((start, stop), rows, items)


def lattice_chunks(shape: Sequence[int], axis: int, slab_planes: int) -> tuple[int, ...]:
    """As thick as memory allows, and narrow, so that a plane along any axis touches few of them."""
    plane_bytes = 8 * prod(shape) // shape[axis]
    budget = min(_BLOCK_BYTES, max(_SMALL_BLOCK_BYTES, slab_planes * plane_bytes // _BLOCKS_PER_SLAB))
    thickness = max(1, min(budget // plane_bytes, slab_planes, 16 if len(shape) == 3 else 64))
    width = 256 if len(shape) == 2 else 32 if thickness >= 4 else 64
    return tuple(thickness if each == axis else width for each in range(len(shape)))


def _transposing(reader: PlaneReader) -> PlaneReader:
    return lambda start, stop: reader(start, stop).T


def _offset(values: Rows, first_row: int) -> Callable[[int, int], np.ndarray]:
    return lambda start, stop: values[start - first_row : stop - first_row]
