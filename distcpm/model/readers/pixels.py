"""Two ways to look up an image's pixels without holding them all in memory."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

_PIXELS_AT_ONCE = 2**20
_LARGEST_UNPACKED = 2**22

Convert = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class MappedImage:
    pixels: np.ndarray
    convert: Convert = np.asarray  # applied to what is looked up, such as a threshold

    @property
    def shape(self) -> tuple[int, ...]:
        return self.pixels.shape

    def at(self, sites: Sequence[np.ndarray]) -> np.ndarray:
        """The values at index arrays, one for each axis, that broadcast against each other."""
        return self.convert(self.pixels[tuple(sites)])

    @cached_property
    def values(self) -> np.ndarray:
        """The distinct values, sorted."""
        stored = np.atleast_1d(self.pixels.transpose(np.argsort(self.pixels.strides)[::-1]).squeeze())
        return np.unique(
            np.concatenate([np.unique(_runs(self.convert(part).ravel())[1]) for part in parts_of(stored)])
        )

    def as_runs(self) -> "RunLengthImage":
        return _packed(map(self.convert, parts_of(self.pixels.T)), self.shape)


@dataclass(frozen=True)
class RunLengthImage:
    """A large compressed file cannot be mapped. A segmentation has long runs of one value, so keep those."""

    shape: tuple[int, ...]
    starts: np.ndarray  # counted with the first axis running fastest
    run_values: np.ndarray

    def at(self, sites: Sequence[np.ndarray]) -> np.ndarray:
        offsets = np.ravel_multi_index(tuple(sites), self.shape, order="F")
        # Transposed, the offsets mostly rise, which makes the search much faster.
        return self.run_values[self.run_at(offsets.T).T]

    def run_at(self, offsets: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.starts, offsets, side="right") - 1

    @cached_property
    def values(self) -> np.ndarray:
        return np.unique(self.run_values)

    def as_runs(self) -> "RunLengthImage":
        return self


Pixels = MappedImage | RunLengthImage


def from_parts(parts: Iterable[np.ndarray], shape: tuple[int, ...]) -> Pixels:
    """The image whose pixels these are, with its first axis running fastest."""
    if math.prod(shape) > _LARGEST_UNPACKED:
        return _packed(parts, shape)
    return MappedImage(np.concatenate([part.ravel() for part in parts]).reshape(shape, order="F"))


def parts_of(array: np.ndarray) -> Iterator[np.ndarray]:
    """Views of a few planes each, in order along the first axis."""
    planes = max(1, _PIXELS_AT_ONCE // math.prod(array.shape[1:]))
    return (array[start : start + planes] for start in range(0, len(array), planes))


def _packed(parts: Iterable[np.ndarray], shape: tuple[int, ...]) -> RunLengthImage:
    starts, values, done = [], [], 0
    for part in parts:
        part_starts, part_values = _runs(part.ravel())
        starts.append(part_starts + done)
        values.append(part_values)
        done += part.size
    return RunLengthImage(shape, np.concatenate(starts), np.concatenate(values))


def _runs(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    starts = np.flatnonzero(np.concatenate([[True], pixels[1:] != pixels[:-1]]))
    return starts, pixels[starts]
