"""Where a 3D lattice lies on the page, and the box that is drawn round it."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from distcpm.keys.values import AXES
from distcpm.model.units.dimensions import LENGTH
from distcpm.model.units.display import shown_unit
from distcpm.model.units.scale import Scale
from distcpm.plots.style import INK, new_figure, whole_ticks

_UP, _ROUND = np.radians(26), np.radians(-62)
_TOWARDS = np.array([np.cos(_UP) * np.cos(_ROUND), np.cos(_UP) * np.sin(_ROUND), np.sin(_UP)])
_RIGHT = np.array([-np.sin(_ROUND), np.cos(_ROUND), 0])
_LIGHT = np.array([0.1, -0.6, 0.8])
_WIDEST_INCHES, _TALLEST_INCHES = 6.5, 4.6
_INCHES_PER_TICK = 0.7


@dataclass(frozen=True)
class Camera:
    """Far away, in front of the lattice and above it, so that parallel lines stay parallel."""

    shape: tuple[int, ...]
    y_down: bool  # the lattice is turned over, about x
    scale: Scale | None = None

    @property
    def _turn(self) -> np.ndarray:
        return np.array([1, -1, -1] if self.y_down else [1, 1, 1])

    @property
    def towards(self) -> np.ndarray:
        """The direction from the lattice to the camera."""
        return self._turn * _TOWARDS

    @property
    def towards_light(self) -> np.ndarray:
        return self._turn * _LIGHT / np.linalg.norm(_LIGHT)

    def project(self, points: np.ndarray) -> np.ndarray:
        """From x, y and z along the last axis, to the distances across and up the page."""
        return points * self._turn @ np.array([_RIGHT, np.cross(_TOWARDS, _RIGHT)]).T

    def new_axes(self) -> Axes:
        """In a new figure, with the far sides of the lattice's box and a ruler along each axis."""
        box = np.array(list(product((0, 1), repeat=3))) * self.shape
        low, high = self.project(box).min(axis=0), self.project(box).max(axis=0)
        inches_per_site = min(np.array([_WIDEST_INCHES, _TALLEST_INCHES]) / (high - low))
        margin = 0.6 / inches_per_site
        width, height = inches_per_site * (high - low + 2 * margin)
        ax = new_figure((width + 1.6, height + 0.4)).add_subplot()
        ax.set(
            xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - margin, high[1] + margin / 6), aspect=1
        )
        ax.set_axis_off()
        near = np.where(self.towards > 0, self.shape, 0)
        far = self.shape - near
        sides = [self.project(box[box[:, axis] == far[axis]][[0, 1, 3, 2]]) for axis in range(3)]
        ax.add_collection(PolyCollection(sides, facecolors="#f7f8fa", edgecolors="#d5d9de", zorder=0))
        # A corner on each ruler, and the way from it to its labels on the page.
        front, left = np.array([*near[:2], far[2]]), np.array([far[0], near[1], far[2]])
        for axis, (corner, outwards) in enumerate([(front, (-0.7, -1)), (front, (1, -0.7)), (left, (-1, 0))]):
            self._add_ruler(ax, axis, corner, np.array(outwards), inches_per_site)
        return ax

    def _add_ruler(self, ax: Axes, axis: int, corner: np.ndarray, outwards: np.ndarray, scale: float) -> None:
        unit = shown_unit(self.scale, LENGTH)

        def at(place: float) -> np.ndarray:
            return self.project(np.where(np.arange(3) == axis, place / unit.factor, corner))

        def label(text: str, place: float, points: float) -> None:
            where = {
                "xy": tuple(at(place)),
                "xytext": tuple(points * outwards),
                "textcoords": "offset points",
            }
            side = "center" if axis == 0 else "left" if outwards[0] > 0 else "right"
            ax.annotate(text, ha=side, va="center", fontsize=9, **where)  # type: ignore[arg-type]

        length, locator = self.shape[axis] * unit.factor, whole_ticks(not self.scale)
        room = scale * np.linalg.norm(at(length) - at(0)) / _INCHES_PER_TICK
        locator.set_params(nbins=max(1, round(room)))
        ticks = [tick for tick in locator.tick_values(0, length) if 0 <= tick <= length] if room > 2 else []
        ticks = ticks or ([length] if room < 0.25 else [0.0, length])
        ax.plot(*np.transpose([at(0), at(length)]), color=INK, linewidth=0.8)
        ax.plot(*np.transpose([at(tick) for tick in ticks]), ".", color=INK, markersize=3)
        for tick in ticks:
            label(f"{tick:g}", tick, 10 if axis == 0 else 5)
        label(unit.label(AXES[axis]), length / 2, 27)
