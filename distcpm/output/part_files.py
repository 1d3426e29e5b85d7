"""The writer that needs only serial h5py: one file for each rank."""

import io
import os
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from distcpm.output import hdf5
from distcpm.output.disk import on_every_rank
from distcpm.output.header import Part
from distcpm.output.shares import Shares
from distcpm.parallel.world import World


def write_parts(folder: Path, shares: Shares, world: World) -> list[Part]:
    """Collective. When it returns, every part is on the disk."""
    path = folder / f"part_{world.rank:04d}.h5"
    parts = on_every_rank(world, path, lambda: _write_part(path, shares))
    return [part for part in parts if part]


def _write_part(path: Path, shares: Shares) -> Part | None:
    if all(share.start == share.stop for share in shares.items):
        return None
    with _CalmFile(path, "x+") as raw:
        with h5py.File(raw, "w", libver=hdf5.LIBVER, rdcc_nbytes=0) as file:
            hdf5.stamp_part(file, path)
            for share in shares.items:
                array = share.array
                shape = array.shape_with(share.stop - share.start)
                dataset = file.create_dataset(array.name, shape, array.dtype, **share.storage(shape))
                for start, stop in share.blocks(origin=share.start):
                    box = array.between(start - share.start, stop - share.start)
                    dataset.write_direct(
                        np.ascontiguousarray(share.read(start, stop), array.dtype), None, box
                    )
                    raw.raise_first_error()
        raw.raise_first_error()
        os.fsync(raw.fileno())
    return Part(hdf5.part_name(path), path.stat().st_size, shares.planes, shares.rows)


class _CalmFile(io.FileIO):
    """Keeps write errors from HDF5, which cannot close a file after one and may crash on exit."""

    _error: OSError | None = None

    def write(self, data: Any) -> int:
        remaining = memoryview(data).cast("B")
        size = len(remaining)
        try:
            while remaining and not self._error:
                remaining = remaining[super().write(remaining) :]
        except OSError as error:
            self._error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._error = self._error or error
            return size or 0

    def raise_first_error(self) -> None:
        if self._error:
            raise self._error
