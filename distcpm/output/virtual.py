"""Virtual datasets in which a missing source is an error, and never looks like data.

HDF5 fills in, without a word, for a source file that it cannot open. But it fails if the way to a source
dataset leads through a broken link. So sources are named as paths in the same file, through external links.
Versions of HDF5 that pass over a broken link too get a fill value that no run can hold.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import h5py
import numpy as np


class Piece(NamedTuple):
    dataset: str  # a path in the file that holds the virtual dataset
    corner: Sequence[int]
    shape: Sequence[int]  # the dataset's own, which may lack leading axes of length 1


def link_to(file: h5py.File, target: str) -> str:
    """Link to another file, given relative to this one. Returns the path in `file` of that file's root."""
    links = file.require_group("links")
    name = str(len(links))
    links[name] = h5py.ExternalLink(target, "/")
    return f"links/{name}"


def join(
    file: h5py.File, name: str, shape: Sequence[int], dtype: np.dtype, pieces: Iterable[Piece]
) -> h5py.Dataset:
    """Create a dataset that shows each piece at its corner."""
    mapping, target = h5py.h5p.create(h5py.h5p.DATASET_CREATE), h5py.h5s.create_simple(tuple(shape))
    ones = (1,) * len(shape)
    for piece in pieces:
        target.select_hyperslab(tuple(piece.corner), ones, block=(*ones, *piece.shape)[-len(shape) :])
        source = piece.dataset.replace("%", "%%").encode()  # % would start a pattern
        mapping.set_virtual(target, b".", source, h5py.h5s.create_simple(tuple(piece.shape)))
    return file.create_dataset(name, tuple(shape), dtype, dcpl=mapping, fillvalue=_impossible(dtype))


def _impossible(dtype: np.dtype) -> float | None:
    if dtype.kind == "f":
        return np.nan
    if dtype.kind in "iu":
        return np.iinfo(dtype).min or np.iinfo(dtype).max
    return None
