"""The slice of the lattice that a picture shows, and how it lies on the page."""

import re
from dataclasses import dataclass
from math import ceil

import numpy as np

from distcpm.errors import InputError
from distcpm.keys.values import AXES
from distcpm.model import Model
from distcpm.model.units.dimensions import LENGTH
from distcpm.model.units.display import shown_unit
from distcpm.model.units.scale import Scale, Unit
from distcpm.output.flow import Flow
from distcpm.output.frame import Frame

_MOST_SAMPLES = 2048  # along an axis; more than a picture has pixels
_WIDEST = 8.0  # a slice longer than this many times its breadth is stretched


@dataclass(frozen=True)
class Plane:
    """Its arrays are indexed [horizontal, vertical], and on a vast lattice hold every few sites only."""

    shape: tuple[int, ...]
    normal: int | None  # None in 2D
    site: int = 0
    y_down: bool = False  # as an image viewer shows it
    scale: Scale | None = None

    @property
    def unit(self) -> Unit:
        """Of lengths on the page. All else here counts sites."""
        return shown_unit(self.scale, LENGTH)

    def place(self, site: int) -> str:
        """Of a site, along an axis: its number, or where its centre lies in the lab."""
        return self.unit.text(site + 0.5) if self.scale else str(site)

    @property
    def axes(self) -> tuple[int, int]:
        """Horizontal and vertical: in their own order, unless the picture would be tall."""
        first, second = (axis for axis in range(len(self.shape)) if axis != self.normal)
        if self.y_down:  # never turned to fit; y stays vertical, as in ImageJ's orthogonal views
            return (second, first) if self.normal == 0 else (first, second)
        return (second, first) if self.shape[second] > 1.5 * self.shape[first] else (first, second)

    @property
    def lengths(self) -> tuple[int, ...]:
        return tuple(self.shape[axis] for axis in self.axes)

    @property
    def strides(self) -> tuple[int, ...]:
        return tuple(ceil(length / _MOST_SAMPLES) for length in self.lengths)

    @property
    def stretch(self) -> int:
        return ceil(self.lengths[0] / self.lengths[1] / _WIDEST)

    @property
    def height_over_width(self) -> float:
        return self.stretch * self.lengths[1] / self.lengths[0]

    @property
    def caption(self) -> str:
        """To end a title."""
        return "" if self.normal is None else f", {AXES[self.normal]} = {self.place(self.site)}"

    @property
    def file_part(self) -> str:
        return "" if self.normal is None else f"_{AXES[self.normal]}{self.site}"

    def centres(self, side: int) -> np.ndarray:
        """Of the sites that are read along the horizontal (0) or the vertical (1)."""
        return np.arange(0, self.lengths[side], self.strides[side]) + 0.5

    def read(self, frame: Frame, name: str) -> np.ndarray:
        return self._turned(frame.read(name, self._region))

    def field(self, frame: Frame, chemical: str) -> np.ndarray:
        return self._turned(frame.field(chemical, self._region))

    def flow(self, flow: Flow, name: str) -> np.ndarray:
        return self._turned(flow.read(name, self._region))

    def nearest_below(self, flow: Flow, name: str) -> np.ndarray:
        """The first value other than 0 that is seen on looking down from the slice."""
        if self.normal is None:
            return self.flow(flow, name)
        region = tuple(slice(self.site, None, -1) if isinstance(each, int) else each for each in self._region)
        values = flow.read(name, region)
        firsts = (values != 0).argmax(axis=self.normal, keepdims=True)
        return self._turned(np.take_along_axis(values, firsts, self.normal).squeeze(self.normal))

    @property
    def _region(self) -> tuple[int | slice, ...]:
        slices = {
            axis: slice(None, None, stride) for axis, stride in zip(self.axes, self.strides, strict=True)
        }
        return tuple(slices.get(axis, self.site) for axis in range(len(self.shape)))

    def _turned(self, values: np.ndarray) -> np.ndarray:
        return values.swapaxes(0, 1) if self.axes[0] > self.axes[1] else values


def choose_plane(model: Model, text: str | None, y_down: bool = False) -> Plane:
    """From "z" (through the middle) or "y=12". By default the largest slice that holds the flow."""
    shape = model.lattice.shape
    if text is None:
        normal = _default_normal(model)
        return Plane(shape, normal, 0 if normal is None else shape[normal] // 2, y_down, model.scale)
    found = re.fullmatch(r"([xyz])(?:=(-?[0-9]{1,18}))?|xy|xz|yz", "".join(str(text).lower().split()))
    if not found:
        raise InputError(
            f"The plane {text!r} is not understood. Give the axis across it, such as z, "
            "or that axis and a site, such as y=12."
        )
    normal = AXES.index(found[1] or next(axis for axis in AXES if axis not in found[0]))
    length = (*shape, 1)[normal]
    site = length // 2 if found[2] is None else int(found[2])
    if model.dim == 2:
        if (normal, site) != (2, 0):
            raise InputError(f"A 2D lattice has no plane {text!r}: it is drawn whole. Leave out the plane.")
        return Plane(shape, None, 0, y_down, model.scale)
    if not 0 <= site < length:
        raise InputError(f"The plane {text!r} is outside the lattice. Choose a site from 0 to {length - 1}.")
    return Plane(shape, normal, site, y_down, model.scale)


def _default_normal(model: Model) -> int | None:
    if model.dim == 2:
        return None
    shape, force = model.lattice.shape, model.fluid.force if model.fluid else model.lattice.zeros
    driven = int(np.argmax(np.abs(force))) if any(force) else None
    driven = model.openings[0].axis if model.openings else driven
    return min((2, 1, 0), key=lambda axis: (axis == driven and shape[axis] > 2, shape[axis]))
