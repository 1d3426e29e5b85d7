"""The header of a frame or checkpoint: a small file that lists the parts and joins them.

Reading goes to the parts themselves, so that an error can name the one that is missing or damaged.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from distcpm.errors import RunError
from distcpm.output import hdf5
from distcpm.output.layout import is_lattice
from distcpm.output.virtual import Piece, join, link_to


@dataclass(frozen=True)
class Part:
    file: str  # relative to the header
    bytes: int
    planes: Sequence[int]  # start and stop along the slab axis
    rows: Sequence[int]  # start and stop in the table

    def span(self, dataset: str) -> Sequence[int]:
        return self.planes if is_lattice(dataset) else self.rows


@dataclass(frozen=True)
class Array:
    """A whole dataset. A lattice is stored [z, y, x], the reverse of how users index it."""

    name: str
    dtype: np.dtype
    shape: tuple[int, ...]
    axis: int  # along which it is split among the parts

    def shape_with(self, length: int) -> tuple[int, ...]:
        return (*self.shape[: self.axis], length, *self.shape[self.axis + 1 :])

    def corner(self, start: int) -> tuple[int, ...]:
        return tuple(start if axis == self.axis else 0 for axis in range(len(self.shape)))

    def between(self, start: int, stop: int) -> tuple[slice, ...]:
        return (*[slice(None)] * self.axis, slice(start, stop))

    def piece_in(self, part: Part, root: str) -> Piece | None:
        """The part's share, if it has one. `root` is the path at which the part's datasets are found."""
        start, stop = part.span(self.name)
        if start == stop:
            return None
        return Piece(f"{root}/{self.name}", self.corner(start), self.shape_with(stop - start))


def write_header(
    path: Path, step: int, arrays: Sequence[Array], parts: Sequence[Part], notes: dict[str, Any]
) -> None:
    with hdf5.publishing(path) as file:
        file.attrs["step"] = step
        for name, value in {**notes, "parts": [asdict(part) for part in parts]}.items():
            hdf5.write_json(file, name, value)
        roots = [link_to(file, part.file) for part in parts]
        for array in arrays:
            pieces = filter(None, map(array.piece_in, parts, roots))
            join(file, array.name, array.shape, array.dtype, pieces).attrs["split_axis"] = array.axis


class Header:
    """What a header says, and the data behind it. Holds no file open."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.arrays: dict[str, Array] = {}
        self.notes: dict[str, Any] = {}
        with hdf5.reading(path) as file:
            self.step = int(file.attrs["step"])
            file.visititems(self._take)
            self.parts = [Part(**part) for part in self.notes.pop("parts")]

    def _take(self, name: str, item: h5py.HLObject) -> None:
        if "split_axis" in item.attrs:
            self.arrays[name] = Array(name, item.dtype, item.shape, int(item.attrs["split_axis"]))
        elif isinstance(item, h5py.Dataset):
            self.notes[name] = hdf5.read_json(item.file, name)

    @property
    def parts_folder(self) -> Path:
        return (self.path.parent / self.parts[0].file).parent

    def require_parts(self) -> None:
        for part in self.parts:
            hdf5.require_file(self.path.parent / part.file, part.bytes)

    @contextmanager
    def open_part(self, part: Part) -> Iterator[h5py.File]:
        path = self.path.parent / part.file
        with hdf5.reading(path, part.bytes) as file:
            if file.attrs["name"].decode() != hdf5.part_name(path):
                raise RunError(f"{path} is not the part that was written under that name.")
            yield file

    def read(self, name: str, ranges: Sequence[range] | None = None) -> np.ndarray:
        """A box of a dataset, given by one ascending range for each stored axis."""
        array = self.arrays[name]
        ranges = ranges or [range(length) for length in array.shape]
        values = np.empty([len(indices) for indices in ranges], array.dtype)
        wanted = ranges[array.axis]
        for part in self.parts:
            start, stop = part.span(name)
            first, last = bisect_left(wanted, start), bisect_left(wanted, stop)
            if first == last or not values.size:
                continue
            box = [slice(indices[0], indices[-1] + 1, indices.step) for indices in ranges]
            box[array.axis] = slice(wanted[first] - start, wanted[last - 1] + 1 - start, wanted.step)
            with self.open_part(part) as file:
                file[name].read_direct(values, tuple(box), array.between(first, last))
        return values
