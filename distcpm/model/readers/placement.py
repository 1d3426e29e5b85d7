"""Which pixel of an image each site of the lattice shows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from distcpm.errors import InputError
from distcpm.keys.values import AXES
from distcpm.model.readers.selection import Selection, squeezed
from distcpm.model.schema.image_keys import ImageFile

_AS_GOOD_AS_EQUAL = 0.01  # between a voxel's sides


@dataclass(frozen=True)
class Placement:
    axes: tuple[int, ...]  # for each axis of the image, that of the lattice
    pixels: tuple[np.ndarray, ...]  # for each axis of the image, the pixel at each site
    inside: tuple[np.ndarray, ...]  # for each axis of the lattice, the sites that the image reaches
    wraps: tuple[bool, ...]  # for each axis of the image, whether its two ends meet
    warnings: tuple[str, ...]


def place(image: Selection, keys: ImageFile, shape: tuple[int, ...], periodic: Sequence[bool]) -> Placement:
    dim = len(shape)
    if keys.offset and len(keys.offset) != dim:
        raise InputError(f"offset needs {dim} entries, one for each axis of the lattice.")
    is_as_stored = squeezed(image.in_order(image.shape)) == squeezed(shape)
    if is_as_stored and not (keys.scale or keys.offset or keys.extrude):
        return _pixel_per_site(image, shape, periodic)
    axes, scales = _lattice_axes(image, keys, shape), scales_of(image, keys)
    sizes = [keys.thickness or length for length in shape]
    for axis, size in zip(axes, sizes_of(image, scales), strict=True):
        sizes[axis] = size
    if not keys.offset and any(sizes[axis] != shape[axis] for axis in axes):
        raise InputError(_misfit(image, scales, axes, shape))
    places, inside = [], []
    for axis, (length, size, low) in enumerate(zip(shape, sizes, keys.offset or [0.0] * dim, strict=True)):
        along = np.arange(length) + 0.5
        if axis in axes or keys.thickness or not keys.extrude:
            along -= low
        places.append(along % length if periodic[axis] and size <= length else along)
        inside.append((places[axis] >= 0) & (places[axis] < size))
        if not inside[axis].any():
            raise InputError(
                f"lies off the lattice: it spans {low:g} to {low + size:g} along {AXES[axis]}, and the "
                f"lattice 0 to {length}. Change `offset`."
            )
    pixels = [
        np.clip(places[axis] / scale, 0, count - 1).astype(np.int64)
        for axis, scale, count in zip(axes, scales, image.shape, strict=True)
    ]
    wraps = [periodic[axis] and sizes[axis] == shape[axis] for axis in axes]
    warnings = [] if isinstance(keys.scale, tuple) else _unknown_sides(image)
    return Placement(tuple(axes), tuple(pixels), tuple(inside), tuple(wraps), tuple(warnings))


def pixel_width(image: Selection) -> float | None:
    """In the file's unit, along x, or along the first axis for which the file says."""
    return next((size for size in image.in_order(image.voxel) if size), None)


def scales_of(image: Selection, keys: ImageFile) -> list[float]:
    """A pixel's size in sites, along each axis of the image."""
    if not isinstance(keys.scale, tuple):
        return [(keys.scale or 1.0) * ratio for ratio in _proportions(image)]
    if len(keys.scale) < len(image.axes):
        raise InputError(f"scale needs one number, or {len(image.axes)}: one for each axis of the image.")
    order = range(3) if len(keys.scale) == 3 else sorted(image.axes)
    return [keys.scale[order.index(axis)] for axis in image.axes]


def sizes_of(image: Selection, scales: Sequence[float]) -> list[int]:
    """In sites, along each axis of the image."""
    return [max(1, math.floor(count * scale + 0.5)) for count, scale in zip(image.shape, scales, strict=True)]


def _proportions(image: Selection) -> list[float]:
    width = pixel_width(image) or 1.0
    ratios = [(size or width) / width for size in image.voxel]
    return [1.0 if abs(ratio - 1) < _AS_GOOD_AS_EQUAL else ratio for ratio in ratios]


def _unknown_sides(image: Selection) -> list[str]:
    return [
        f"gives no voxel size along {AXES[axis]}, so it is taken to be the pixels' width. If it is not, "
        "give a `scale` for each axis."
        for axis, size in zip(image.axes, image.voxel, strict=True)
        if size is None and any(image.voxel)
    ]


def _pixel_per_site(image: Selection, shape: tuple[int, ...], periodic: Sequence[bool]) -> Placement:
    """Axes of length 1 do not count, so a 2D image fills a lattice that is one site thick along any axis."""
    long_axes = iter(axis for axis, length in enumerate(shape) if length > 1)
    ordered = zip(sorted(image.axes), image.in_order(image.shape), strict=True)
    onto = {axis: next(long_axes) if count > 1 else 0 for axis, count in ordered}
    axes = [onto[axis] for axis in image.axes]
    pixels = [np.arange(shape[axis]) % count for axis, count in zip(axes, image.shape, strict=True)]
    warnings, scales = _unknown_sides(image), _proportions(image)
    if sizes_of(image, scales) != list(image.shape):
        voxel = " × ".join(f"{size:.3g}" if size else "?" for size in image.in_order(image.voxel))
        warnings.append(
            f"its voxels measure {f'{voxel} {image.unit}'.strip()}, but each fills one site, which distorts "
            f"it {max(scales) / min(scales):.3g} times. For its true proportions, set lattice.shape = "
            f"{image.in_order(sizes_of(image, scales))}. To keep it as it is, give it scale = "
            f"{[1] * len(scales)}."
        )
    inside = tuple(np.ones(length, bool) for length in shape)
    wraps = tuple(periodic[axis] for axis in axes)
    return Placement(tuple(axes), tuple(pixels), inside, wraps, tuple(warnings))


def _lattice_axes(image: Selection, keys: ImageFile, shape: tuple[int, ...]) -> list[int]:
    if len(shape) == 2 and 2 in image.axes:
        planes = image.shape[image.axes.index(2)]
        raise InputError(
            f"has {planes} z planes, but the lattice is 2D. Choose with plane = 0 (up to {planes - 1}), "
            "or give lattice.shape three numbers."
        )
    if keys.extrude and len(image.axes) == len(shape):
        remedy = "Choose a `plane`" if len(shape) == 3 else "Give lattice.shape three numbers"
        raise InputError(f"`extrude` is for a 2D image in a 3D lattice. {remedy}, or remove `extrude`.")
    if keys.extrude or len(image.axes) == len(shape):
        return list(image.axes)
    if all(length == 1 for axis, length in enumerate(shape) if axis not in image.axes):
        return list(image.axes)
    if len(squeezed(shape)) == len(image.axes):
        long_axes = [axis for axis, length in enumerate(shape) if length > 1]
        return [long_axes[sorted(image.axes).index(axis)] for axis in image.axes]
    raise InputError(
        f"is {len(image.axes)}D, of shape {image.in_order(image.shape)}, but lattice.shape is {list(shape)}. "
        "Add extrude = true to repeat it through the lattice."
    )


def _misfit(image: Selection, scales: list[float], axes: list[int], shape: tuple[int, ...]) -> str:
    counts, sizes = image.in_order(image.shape), image.in_order(sizes_of(image, scales))
    wanted = [shape[axis] for axis in sorted(axes)]
    scaled = ""
    if sizes != counts:
        scaled = f", or {sizes} sites at scale {_listed(image.in_order(scales))}"
    found = f"the image has shape {counts} (x first){scaled}, but lattice.shape is {list(shape)}."
    if sorted(sizes) == sorted(wanted):
        return (
            f"{found} A TIFF's or PNG's columns are x, its rows y and its pages z; a .npy array is indexed "
            "[x, y, z]. Transpose the image, name its `axes`, or change lattice.shape."
        )
    stretch = _listed([length / count for length, count in zip(wanted, counts, strict=True)])
    return (
        f"{found} Crop or pad it with offset = {[0] * len(shape)}, stretch it with scale = {stretch}, "
        "or set lattice.shape to the file's name."
    )


def _listed(numbers: Sequence[float]) -> str:
    return f"[{', '.join(f'{number:.6g}' for number in numbers)}]"
