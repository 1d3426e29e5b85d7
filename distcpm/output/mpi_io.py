"""The writer for an h5py with MPI support: all ranks write one file, collectively."""

import errno
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from pathlib import Path

import h5py
import numpy as np

from distcpm.errors import RunError
from distcpm.output import hdf5
from distcpm.output.disk import on_every_rank, on_first_rank, sync
from distcpm.output.header import Part
from distcpm.output.shares import Share, Shares
from distcpm.parallel.world import World

_METADATA_BYTES = 2**18
_BYTES_PER_CHUNK = 256  # its entry in the index, and what gzip can add

Checksums = dict[tuple[str, int, int], int]  # by dataset and span


def write_parts(folder: Path, shares: Shares, world: World) -> list[Part]:
    """Collective. When it returns, the one part is on the disk and has been read back.

    A write that fails inside collective HDF5 can hang, and Open MPI may not report it at all. So room
    is reserved before each write, where failing is harmless, and the data is checked afterwards.
    """
    path = folder / "part_all.h5"
    on_first_rank(world, path, path.touch)
    on_every_rank(world, path, lambda: path.open("r+b").close())
    checksums: Checksums = {}
    with _creating(path, world) as file:
        for share in shares.items:
            checksums |= _write_dataset(file, path, share, world)
    on_every_rank(world, path, lambda: sync(path))
    size = on_every_rank(world, path, lambda: _verify(path, shares, checksums))[0]
    planes, rows = (first.array.shape[first.array.axis] for first in (shares.items[0], shares.items[-1]))
    return [Part(hdf5.part_name(path), size, (0, planes), (0, rows))]


@contextmanager
def _creating(path: Path, world: World) -> Iterator[h5py.File]:
    # Making the file empties it, so this only shows that there is room for its first bytes.
    _reserve(path, 0, world)
    file = h5py.File(path, "w", driver="mpio", comm=world.comm, libver=hdf5.LIBVER)
    # Closing is collective, so it would hang after an error that only this rank has met.
    try:
        _reserve(path, 0, world)
        hdf5.stamp_part(file, path)
        yield file
    except RunError:
        file.close()
        raise
    file.close()


def _write_dataset(file: h5py.File, path: Path, share: Share, world: World) -> Checksums:
    array = share.array
    storage = share.storage(array.shape)
    if not storage:
        file.create_dataset(array.name, array.shape, array.dtype)
        return {}
    chunk_bytes = prod(storage["chunks"]) * array.dtype.itemsize

    def chunks_in(length: int) -> int:
        shape = array.shape_with(length)
        return prod(-(-extent // chunk) for extent, chunk in zip(shape, storage["chunks"], strict=True))

    # Parallel HDF5 starts by filling every chunk with zeros, which gzip shrinks over a hundredfold.
    zeros = chunks_in(array.shape[array.axis]) * (chunk_bytes // 100 + _BYTES_PER_CHUNK)
    _reserve(path, file.id.get_filesize() + zeros, world)
    dataset = file.create_dataset(array.name, array.shape, array.dtype, **storage)
    spans = list(share.blocks(origin=0))
    checksums = {}
    for turn in range(int(world.max(len(spans))[0])):
        start, stop = spans[turn] if turn < len(spans) else (0, 0)
        touched = chunks_in(stop - start + start % storage["chunks"][array.axis])
        incompressible = int(world.sum(touched)[0]) * (chunk_bytes + _BYTES_PER_CHUNK)
        _reserve(path, file.id.get_filesize() + incompressible, world)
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


def _reserve(path: Path, size: int, world: World) -> None:
    """Claim disk space for the file's first `size` bytes; closing it gives back what is left over."""

    def claim() -> None:
        with path.open("r+b") as file:
            end = file.seek(0, os.SEEK_END)
            if size + _METADATA_BYTES > end and hasattr(os, "posix_fallocate"):
                try:
                    os.posix_fallocate(file.fileno(), end, size + _METADATA_BYTES - end)
                except OSError as error:
                    if error.errno not in (errno.EINVAL, errno.ENOTSUP):
                        raise

    on_first_rank(world, path, claim)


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
