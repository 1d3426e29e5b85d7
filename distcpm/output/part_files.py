"""The writer that needs only serial h5py: one file for each rank."""

from pathlib import Path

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
    with hdf5.writing(path, "x+") as (file, raise_first_error):
        hdf5.stamp_part(file, path)
        for share in shares.items:
            array = share.array
            shape = array.shape_with(share.stop - share.start)
            dataset = file.create_dataset(array.name, shape, array.dtype, **share.storage(shape))
            for start, stop in share.blocks(origin=share.start):
                box = array.between(start - share.start, stop - share.start)
                dataset.write_direct(np.ascontiguousarray(share.read(start, stop), array.dtype), None, box)
                raise_first_error()
    return Part(hdf5.part_name(path), path.stat().st_size, shares.planes, shares.rows)
