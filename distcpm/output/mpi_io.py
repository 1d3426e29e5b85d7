"""The writer for an h5py with MPI support: all ranks write one file, collectively."""

import zlib
from math import prod
from pathlib import Path

import h5py
import numpy as np

from distcpm.errors import RunError
from distcpm.output import hdf5
from distcpm.output.disk import on_every_rank, on_first_rank, sync
from distcpm.output.header import Part
from distcpm.output.reserve import reserve
from distcpm.output.shares import Share, Shares
from distcpm.parallel.world import World

_METADATA_BYTES = 2**18
_BYTES_PER_CHUNK = 256  # its entry in the index, and what gzip can add

Checksums = dict[tuple[str, int, int], int]  # by dataset and span


def write_parts(folder: Path, shares: Shares, world: World) -> list[Part]:
    """Collective. When it returns, the one part is on the disk and has been read back.

    A write that fails inside collective HDF5 can hang, and Open MPI may not report it at all. So room
    is reserved beforehand, where failing is harmless, and the data is checked afterwards.
    """
    path = folder / "part_all.h5"
    room = _METADATA_BYTES + int(world.sum(sum(map(_most_bytes, shares.items)))[0])
    on_first_rank(world, path, lambda: reserve(path, _METADATA_BYTES))
    on_every_rank(world, path, lambda: path.open("r+b").close())
    # No `with`: closing is collective, so it would hang after an error that only this rank has met.
    file = h5py.File(path, "w", driver="mpio", comm=world.comm, libver=hdf5.LIBVER)
    try:
        # Only now, because making the file has emptied it. On closing, HDF5 gives back the rest.
        on_first_rank(world, path, lambda: reserve(path, room))
    except RunError:
        file.close()
        raise
    hdf5.stamp_part(file, path)
    checksums: Checksums = {}
    for share in shares.items:
        checksums |= _write_dataset(file, share, world)
    file.close()
    on_every_rank(world, path, lambda: sync(path))
    size = on_every_rank(world, path, lambda: _verify(path, shares, checksums))[0]
    rows = int(world.max(shares.rows[1])[0])
    planes = int(world.max(shares.planes[1])[0])
    return [Part(hdf5.part_name(path), size, (0, planes), (0, rows))]


def _most_bytes(share: Share) -> int:
    """What this rank adds to the file if nothing compresses."""
    array = share.array
    if share.start == share.stop or 0 in array.shape:
        return 0
    chunks = share.storage(array.shape)["chunks"]
    touched = array.shape_with(share.stop - share.start + share.start % chunks[array.axis])
    count = prod(-(-extent // chunk) for extent, chunk in zip(touched, chunks, strict=True))
    # The extra 1% is for the compressed zeros with which parallel HDF5 first fills every chunk.
    return count * (prod(chunks) * array.dtype.itemsize * 101 // 100 + _BYTES_PER_CHUNK)


def _write_dataset(file: h5py.File, share: Share, world: World) -> Checksums:
    array = share.array
    dataset = file.create_dataset(array.name, array.shape, array.dtype, **share.storage(array.shape))
    spans = list(share.blocks(origin=0)) if dataset.size else []
    checksums = {}
    for turn in range(int(world.max(len(spans))[0])):
        start, stop = spans[turn] if turn < len(spans) else (0, 0)
        block = np.empty(array.shape_with(stop - start), array.dtype)
        if block.size:
            block[...] = share.read(start, stop)
            checksums[array.name, start, stop] = _checksum(block)
        _write_block(dataset, array.corner(start), block)
    return checksums


def _write_block(dataset: h5py.Dataset, corner: tuple[int, ...], block: np.ndarray) -> None:
    """h5py's own slicing skips an empty write, and the other ranks would wait for it for ever."""
    target = dataset.id.get_space()
    if block.size:
        target.select_hyperslab(corner, block.shape)
        memory = h5py.h5s.create_simple(block.shape)
    else:
        block = np.zeros((1,) * block.ndim, block.dtype)
        memory = h5py.h5s.create_simple(block.shape)
        memory.select_none()
        target.select_none()
    transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
    dataset.id.write(memory, target, block, dxpl=transfer)


def _verify(path: Path, shares: Shares, checksums: Checksums) -> int:
    arrays = {share.array.name: share.array for share in shares.items}
    with hdf5.reading(path) as file:
        for (name, start, stop), checksum in checksums.items():
            if _checksum(file[name][arrays[name].between(start, stop)]) != checksum:
                raise RunError(f"Cannot write {path}: {name} does not read back as it was written.")
    return path.stat().st_size


def _checksum(values: np.ndarray) -> int:
    """Field by field, because the padding in a record is arbitrary."""
    checksum = 0
    for column in [values[name] for name in values.dtype.names] if values.dtype.names else [values]:
        checksum = zlib.crc32(np.ascontiguousarray(column).data, checksum)
    return checksum
