"""One rank's slab of sites, with a halo on every side."""

import math
from typing import Any, NamedTuple

import numpy as np

from distcpm.jit import inline, kernel
from distcpm.potts.atomics import atomic_add
from distcpm.potts.axes import Axes
from distcpm.potts.bits import word_at
from distcpm.potts.kinds import SLOT_MASK

Triple = tuple[int, int, int]
Vector = tuple[float, float, float]
_OVERREAD = 80  # vector loads may pass the last site


class Lattice(NamedTuple):
    sites: np.ndarray  # flat words; see kinds.py
    mobile: np.ndarray  # by padded plane and row: how many sites belong to bodies that can move
    size: Triple  # of the whole lattice
    period: Triple  # the size, or 0 on a closed axis
    near: int  # a power of two, at most half of any period
    halo: Triple
    start: int  # this rank's planes
    stop: int
    plane_stride: int
    row_stride: int  # 0 in 2D
    origin: int  # where site (0, 0, 0) would lie in `sites`


def new_lattice(axes: Axes, reach: int, start: int, stop: int) -> Lattice:
    size = (axes.size[0], axes.size[1], axes.size[2])
    halo = (reach, reach if axes.dim == 3 else 0, reach)
    planes = stop - start + 2 * reach if stop > start else 0
    rows, columns = size[1] + 2 * halo[1], size[2] + 2 * reach
    return Lattice(
        sites=np.zeros(planes * rows * columns + _OVERREAD, np.uint32),
        mobile=np.zeros((planes, size[1]), np.int32),
        size=size,
        period=(size[0] * axes.periodic[0], size[1] * axes.periodic[1], size[2] * axes.periodic[2]),
        near=1
        << (
            min(
                [n for n, wraps in zip(size, axes.periodic, strict=True) if wraps], default=2**15
            ).bit_length()
            - 2
        ),
        halo=halo,
        start=start,
        stop=stop,
        plane_stride=rows * columns,
        row_stride=columns if axes.dim == 3 else 0,
        origin=(reach - start) * rows * columns + halo[1] * columns + reach,
    )


def padded(lattice: Lattice, values: np.ndarray | None = None) -> np.ndarray:
    """The sites and their halo, as a 3D view. Or else `values`, which are laid out like the sites."""
    rows, columns = (lattice.size[axis] + 2 * lattice.halo[axis] for axis in (1, 2))
    return (lattice.sites if values is None else values)[:-_OVERREAD].reshape(
        len(lattice.mobile), rows, columns
    )


def planes(lattice: Lattice, start: int, stop: int, values: np.ndarray | None = None) -> np.ndarray:
    """A 3D view of some of this rank's planes, without the halo."""
    (a, b, c), size = lattice.halo, lattice.size
    first = start - lattice.start + a
    return padded(lattice, values)[first : first + stop - start, b : b + size[1], c : c + size[2]]


def shortest(lattice: Lattice, differences: np.ndarray) -> np.ndarray:
    """The shortest periodic images of differences between places."""
    size = np.array(lattice.size)
    return np.where(lattice.period, (differences + size // 2) % size - size // 2, differences)


@inline
def dot(left: Any, right: Any) -> float:
    return left[0] * right[0] + left[1] * right[1] + left[2] * right[2]


@inline
def index_of(lattice: Lattice, a: int, b: int, c: int) -> int:
    return lattice.origin + a * lattice.plane_stride + b * lattice.row_stride + c


@inline
def place_of(lattice: Lattice, site: int) -> Triple:
    """The reverse of `index_of`."""
    halo, columns = lattice.halo, lattice.size[2] + 2 * lattice.halo[2]
    plane, rest = divmod(site, lattice.plane_stride)
    return plane - halo[0] + lattice.start, rest // columns - halo[1], rest % columns - halo[2]


@inline
def nearest(difference: int, period: int) -> int:
    """The shortest periodic image of a difference between two coordinates."""
    difference -= period if 2 * difference >= period else 0
    return difference + (period if 2 * difference < -period else 0)


@inline
def _shortest_part(difference: float, period: int) -> float:
    return difference - period * math.floor(difference / period + 0.5) if period else difference


@inline
def shortest_way(lattice: Lattice, start: Any, end: Any) -> Vector:
    """From one point to the nearest periodic image of another."""
    return (
        _shortest_part(np.float64(end[0]) - start[0], lattice.period[0]),
        _shortest_part(np.float64(end[1]) - start[1], lattice.period[1]),
        _shortest_part(np.float64(end[2]) - start[2], lattice.period[2]),
    )


@inline
def wrapped(coordinate: int, period: int) -> int:
    coordinate -= period if coordinate >= period else 0
    return coordinate + (period if coordinate < 0 else 0)


@inline
def _images(coordinate: int, first: int, last: int, period: int) -> Triple:
    """The range of a coordinate's periodic images that lie in [first, last)."""
    if period == 0:
        return (coordinate if coordinate >= first else last), last, 1 << 20
    coordinate -= period if coordinate - period >= first else 0
    return coordinate + (period if coordinate < first else 0), last, period


@inline
def _write_in_plane(lattice: Lattice, values: np.ndarray, plane: int, b: int, c: int, value: int) -> None:
    size, halo, period = lattice.size, lattice.halo, lattice.period
    row, rows_end, row_step = _images(b, -halo[1], size[1] + halo[1], period[1])
    while row < rows_end:
        column, columns_end, column_step = _images(c, -halo[2], size[2] + halo[2], period[2])
        while column < columns_end:
            values[index_of(lattice, plane, row, column)] = value
            column += column_step
        row += row_step


@inline
def write_site(lattice: Lattice, a: int, b: int, c: int, word: int) -> None:
    """Change a site that is not frozen, and its images, wherever this rank holds them."""
    size, halo, period = lattice.size, lattice.halo, lattice.period
    inner = (lattice.start + halo[0] <= a) & (a < lattice.stop - halo[0])
    inner &= (halo[1] <= b) & (b < size[1] - halo[1]) & (halo[2] <= c) & (c < size[2] - halo[2])
    if inner and word != 0 and word_at(lattice.sites, index_of(lattice, a, b, c)) != 0:
        lattice.sites[index_of(lattice, a, b, c)] = word
        return
    plane, planes_end, plane_step = _images(a, lattice.start - halo[0], lattice.stop + halo[0], period[0])
    while plane < planes_end:
        replaced = word_at(lattice.sites, index_of(lattice, plane, b, c))
        if word == 0 or replaced == 0:
            row = (plane - lattice.start + halo[0]) * size[1] + b  # strips along c may share it
            atomic_add(lattice.mobile, row, (word != 0) - (replaced != 0))
        _write_in_plane(lattice, lattice.sites, plane, b, c, word)
        plane += plane_step


@inline
def write_value(lattice: Lattice, values: np.ndarray, place: Triple, value: int) -> None:
    """`write_site`, for another array that is laid out like the sites."""
    halo = lattice.halo[0]
    plane, planes_end, plane_step = _images(
        place[0], lattice.start - halo, lattice.stop + halo, lattice.period[0]
    )
    while plane < planes_end:
        _write_in_plane(lattice, values, plane, place[1], place[2], value)
        plane += plane_step


@kernel
def translate(words: np.ndarray, by_slot: np.ndarray) -> None:
    """Replace each word by its slot's entry."""
    for i in range(len(words)):
        words[i] = by_slot[words[i] & SLOT_MASK]


def count_mobile(lattice: Lattice, frozen_word: int) -> None:
    for plane in range(len(lattice.mobile)):
        a = lattice.start - lattice.halo[0] + plane
        words = planes(lattice, a, a + 1)[0]
        lattice.mobile[plane] = np.count_nonzero((words > 0) & (words < frozen_word), axis=1)
