"""Masks and label images, read without holding the whole lattice in memory."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from distcpm.errors import InputError
from distcpm.model.readers.text import file_version

IMAGE_SUFFIXES = (".tif", ".tiff", ".npy")
_PIXELS_AT_ONCE = 2**20
_LARGEST_UNPACKED = 2**22


@dataclass(frozen=True)
class MappedImage:
    pixels: np.ndarray

    def at(self, sites: Sequence[np.ndarray]) -> np.ndarray:
        """The values at x, y (and z) index arrays that broadcast against each other."""
        return self.pixels[tuple(sites)]

    @cached_property
    def values(self) -> np.ndarray:
        """The distinct values, sorted."""
        return np.unique(np.concatenate([np.unique(_runs(piece)[1]) for piece in self._pieces()]))

    def _pieces(self) -> Iterator[np.ndarray]:
        stored = self.pixels.ravel(order="K")
        for start in range(0, stored.size, _PIXELS_AT_ONCE):
            yield stored[start : start + _PIXELS_AT_ONCE]


@dataclass(frozen=True)
class RunLengthImage:
    """A large compressed TIFF cannot be mapped. A segmentation has long runs of one value, so keep those."""

    shape: tuple[int, ...]
    starts: np.ndarray
    run_values: np.ndarray

    def at(self, sites: Sequence[np.ndarray]) -> np.ndarray:
        offsets = np.ravel_multi_index(tuple(sites), self.shape, order="F")
        # Transposed, the offsets mostly rise, which makes the search much faster.
        return self.run_values[np.searchsorted(self.starts, offsets.T, side="right").T - 1]

    @cached_property
    def values(self) -> np.ndarray:
        return np.unique(self.run_values)


Image = MappedImage | RunLengthImage


def open_image(file: str, shape: tuple[int, ...], whole: bool = True) -> Image:
    """The image, indexed [x, y(, z)], of `whole` numbers or of any.

    Raises InputError unless it has the lattice's shape.
    """
    path = Path(file)
    if path.suffix.lower() not in IMAGE_SUFFIXES:
        raise InputError(
            f"{path}: an image must end in {', '.join(IMAGE_SUFFIXES)}. Convert it to one of these."
        )
    return _open_version(path, shape, file_version(path), whole)


def stored_types(file: str) -> dict[int, str]:
    """Label to type, where a TIFF's description lists {"types": {name: [labels]}} as `export` writes it."""
    if Path(file).suffix.lower() == ".npy":
        return {}
    import tifffile

    with tifffile.TiffFile(file) as tiff:
        description = tiff.pages.first.description
    try:
        listed = json.loads(description)["types"]
        return {int(label): name for name, labels in listed.items() for label in labels}
    except (ValueError, LookupError, TypeError, AttributeError):
        return {}


# Cached, because a held source asks at every step.
@lru_cache(maxsize=16)
def _open_version(path: Path, shape: tuple[int, ...], version: tuple[int, ...], whole: bool) -> Image:
    try:
        image = _open_npy(path, shape) if path.suffix.lower() == ".npy" else _open_tiff(path, shape)
    except InputError:
        raise
    except Exception as error:  # Damaged files make the decoders raise almost anything.
        raise InputError(
            f"{path}: cannot be read as an image ({error}). "
            "Save it again as a plain or zlib-compressed TIFF, or with numpy.save."
        ) from None
    pixel = image.at([np.zeros(1, int)] * len(shape))
    if pixel.dtype.kind not in "buif":
        raise InputError(
            f"{path}: holds values of type {pixel.dtype}. Save it as {'whole' if whole else 'real'} numbers."
        )
    if pixel.dtype.kind == "f" and whole:
        values = image.values
        if len(odd := values[~np.isfinite(values) | (values != np.floor(values))]):
            raise InputError(
                f"{path}: holds the value {odd[0]:g}, but labels are whole numbers. Threshold it first."
            )
    return image


def _open_npy(path: Path, shape: tuple[int, ...]) -> Image:
    pixels = np.lib.format.open_memmap(path, mode="r")
    _require_shape(path, pixels.shape, shape, "A .npy array is indexed [x, y, z]")
    return MappedImage(np.asarray(pixels).reshape(shape))


def _open_tiff(path: Path, shape: tuple[int, ...]) -> Image:
    import tifffile  # Slow to import, and most models have no image.

    with tifffile.TiffFile(path) as tiff:
        series = tiff.series[0]
        # Slices that were appended one by one each come as a series of their own.
        stacked = len(tiff.series) > 1 and all(other.shape == series.shape for other in tiff.series)
        stored = (len(tiff.series), *series.shape) if stacked else series.shape
        if series.axes.endswith("S") and _squeezed(stored[::-1]) != _squeezed(shape):
            raise InputError(f"{path}: is a colour image. Save it with one grey channel.")
        _require_shape(path, stored[::-1], shape, "A TIFF's columns are x, its rows y and its pages z")
        if not stacked and series.dataoffset is not None:
            return MappedImage(np.asarray(tifffile.memmap(path, mode="r")).T.reshape(shape))
        pages: list[Any] = [page for part in (tiff.series if stacked else [series]) for page in part.pages]
        if sum(page.size for page in pages if page is not None) != math.prod(shape):
            raise InputError(f"{path}: some of its pages are missing. Copy or save it again.")
        if math.prod(shape) <= _LARGEST_UNPACKED:
            return MappedImage(
                np.concatenate([page.asarray().ravel() for page in pages]).reshape(shape, order="F")
            )
        runs = [_runs(page.asarray().ravel()) for page in pages]
        starts = [starts + number * pages[0].size for number, (starts, _) in enumerate(runs)]
        return RunLengthImage(shape, np.concatenate(starts), np.concatenate([values for _, values in runs]))


def _runs(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    starts = np.flatnonzero(np.concatenate([[True], pixels[1:] != pixels[:-1]]))
    return starts, pixels[starts]


def _squeezed(shape: Sequence[int]) -> list[int]:
    return [length for length in shape if length != 1]


def _require_shape(path: Path, found: Sequence[int], shape: tuple[int, ...], convention: str) -> None:
    if _squeezed(found) != _squeezed(shape):
        swapped = sorted(_squeezed(found)) == sorted(_squeezed(shape))
        raise InputError(
            f"{path}: the image has shape {list(found)} (x first), but lattice.shape is {list(shape)}. "
            f"{convention}. {'Transpose' if swapped else 'Crop or pad'} the image, or change lattice.shape."
        )
