"""An image as it lies on the lattice, read without holding the whole lattice in memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from distcpm.errors import InputError
from distcpm.model.readers.pixels import Convert, Pixels
from distcpm.model.readers.placement import Placement, place
from distcpm.model.readers.selection import read, select
from distcpm.model.readers.stacks import open_stack
from distcpm.model.readers.text import file_version
from distcpm.model.schema.image_keys import ImageFile, image_keys


@dataclass(frozen=True)
class Image:
    pixels: Pixels
    placement: Placement
    warnings: tuple[str, ...]

    def at(self, sites: Sequence[np.ndarray]) -> np.ndarray:
        """The values at x, y (and z) index arrays that broadcast against each other; 0 beyond the image."""
        lookups = zip(self.placement.axes, self.placement.pixels, strict=True)
        values = self.pixels.at([pixels[sites[axis]] for axis, pixels in lookups])
        if self._partial_axes:
            values = np.where(self.reaches(sites), values, values.dtype.type(0))
        return np.broadcast_to(values, np.broadcast_shapes(*map(np.shape, sites)))

    def reaches(self, sites: Sequence[np.ndarray]) -> np.ndarray:
        """Which of the sites the image lies on. The result broadcasts against them."""
        reached = np.ones((), bool)
        for axis in self._partial_axes:
            reached = reached & self.placement.inside[axis][sites[axis]]
        return reached

    @cached_property
    def _partial_axes(self) -> list[int]:
        return [axis for axis, inside in enumerate(self.placement.inside) if not inside.all()]


def open_image(
    source: str | ImageFile, shape: tuple[int, ...], whole: bool = True, periodic: Sequence[bool] = ()
) -> Image:
    """The image on a lattice of this shape.

    Args:
        source: A file's name, or an entry of the model with the keys of an image.
        shape: The lattice's.
        whole: Refuse values that are not whole numbers.
        periodic: The axes over whose edges the image wraps. Default: none.

    Raises:
        InputError: If the file cannot be read, or its keys do not say how it lies on the lattice.
    """
    keys, wraps = image_keys(source), tuple(periodic) or (False,) * len(shape)
    return _open_version(keys, shape, wraps, file_version(Path(keys.file)), whole)


# Cached, because a held source asks at every step.
@lru_cache(maxsize=16)
def _open_version(
    keys: ImageFile, shape: tuple[int, ...], periodic: tuple[bool, ...], version: tuple[int, ...], whole: bool
) -> Image:
    with open_stack(Path(keys.file)) as stack:
        if stack.dtype.kind not in "buif":
            raise InputError(
                f"holds values of type {stack.dtype}. Save it as {'whole' if whole else 'real'} numbers."
            )
        selection = select(stack, keys, shape)
        placement = place(selection, keys, shape, periodic)
        pixels = read(stack, selection, _converter(stack.zero, keys.threshold))
        warnings = [*stack.remarks, *selection.warnings, *placement.warnings]
        if keys.threshold is not None:
            if len(pixels.values) == 1:
                warnings.append(
                    f"{'every' if pixels.values[0] else 'no'} pixel passes its threshold. Check `threshold` "
                    "against the image's values."
                )
        elif stack.is_lossy and whole:
            warnings.append(
                "is compressed as JPEG, which may have blurred its labels into others. Save it with LZW or "
                "no compression, or give a `threshold`."
            )
        if keys.threshold is None and stack.dtype.kind == "f" and whole:
            values = pixels.values
            if len(odd := values[~np.isfinite(values) | (values != np.floor(values))]):
                raise InputError(
                    f"holds the value {odd[0]:g}, but labels are whole numbers. Threshold it, as with "
                    "threshold = 0.5."
                )
    return Image(pixels, placement, tuple(f"{keys.file}: {warning}" for warning in warnings))


def _converter(zero: int, threshold: float | tuple[float, ...] | None) -> Convert:
    choose = _thresholder(threshold)
    return (lambda values: choose(values.astype(np.int32) - zero)) if zero else choose


def _thresholder(threshold: float | tuple[float, ...] | None) -> Convert:
    if threshold is None:
        return np.asarray
    low, high = threshold if isinstance(threshold, tuple) else (threshold, np.inf)
    return lambda values: ((values >= low) & (values <= high)).astype(np.uint8)
