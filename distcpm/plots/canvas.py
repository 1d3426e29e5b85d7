"""A slice on a pair of axes: walls, cells, outlines and, if wanted, a quantity in colour."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, Normalize
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy

from distcpm.keys.values import AXES
from distcpm.output.frame import Frame
from distcpm.output.selection import is_fluid
from distcpm.plots.labels import LITERAL, add_legend, shown
from distcpm.plots.outlines import outline, typical_width
from distcpm.plots.plane import Plane
from distcpm.plots.style import INK, MOST_LEGEND_ENTRIES, figure_of, type_colours, whole_ticks

_WIDEST_INCHES, _TALLEST_INCHES = 7.0, 4.6
_LEAST_POINTS = 4.0  # across a body on the page, for its outline to show more than it hides


def slice_inches(plane: Plane) -> tuple[float, float]:
    """A figure's size, with room for the labels, a colour bar and a legend."""
    width = min(_WIDEST_INCHES, _TALLEST_INCHES / plane.height_over_width)
    return max(width, 4.0) + 1.8, width * plane.height_over_width + 1.3


class Canvas:
    """Its artists can be given new data, for an animation."""

    def __init__(self, ax: Axes, plane: Plane) -> None:
        self.ax, self.plane = ax, plane
        self._bodies = self._image(np.zeros((1, 1, 3)))
        self._quantity: AxesImage | None = None
        self._outlined: list[Line2D] | None = None
        (self._particles,) = ax.plot([], [], color="#5b7f9c", alpha=0.35, linewidth=0.4, zorder=2)
        (self._cells,) = ax.plot([], [], color=INK, linewidth=0.7, solid_capstyle="projecting", zorder=3)
        horizontal, vertical = (AXES[axis] for axis in plane.axes)
        right, top = (length * plane.unit.factor for length in plane.lengths)
        ax.set(xlim=(0, right), ylim=(0, top), aspect=plane.stretch)
        ax.yaxis.set_inverted(plane.y_down)
        ax.set_xlabel(plane.unit.label(horizontal))
        ax.set_ylabel(
            plane.unit.label(vertical) + (f"\nstretched ×{plane.stretch}" if plane.stretch > 1 else "")
        )
        ax.xaxis.set_major_locator(whole_ticks(not plane.scale))
        ax.yaxis.set_major_locator(whole_ticks(not plane.scale))
        ax.tick_params(labelsize=9)
        ax.grid(False)

    def add_colour_bar(self, label: str, scale: Normalize, colours: Colormap | str) -> None:
        self._quantity = self._image(np.full((1, 1), np.nan), norm=scale, cmap=colours)
        self._particles.set(color="white", alpha=0.16)
        width = 0.02 * max(1.0, 1.8 * self.plane.height_over_width)
        bar = self.ax.figure.colorbar(self._quantity, cax=self.ax.inset_axes((1 + width, 0, width, 1)))
        bar.set_label(label, fontsize=9, **LITERAL)
        bar.ax.tick_params(labelsize=9)

    def add_key(self, frame: Frame, kinds: Iterable[int]) -> None:
        """Names the colours of these types, under the slice."""
        hidden = ("medium", "fluid") if self._quantity else ("medium",)
        listed = [kind for kind in kinds if frame.type_names[kind] not in hidden]
        if not 0 < len(listed) <= MOST_LEGEND_ENTRIES:
            return
        colours, names = type_colours(frame), [frame.type_names[kind] for kind in listed]
        below = offset_copy(self.ax.transAxes, figure_of(self.ax), y=-32, units="points")
        add_legend(
            self.ax,
            [Patch(facecolor=colours[kind], edgecolor=INK, linewidth=0.5) for kind in listed],
            names,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=below,
            ncols=max(1, 64 // (6 + max(len(shown(name)) for name in names))),
            handlelength=1.2,
            borderaxespad=0,
        )

    def show_bodies(self, frame: Frame, particles: bool = True) -> np.ndarray:
        """Returns the types in the slice."""
        ids, types = self.plane.read(frame, "ids"), self.plane.read(frame, "types")
        self._bodies.set_data((255 * type_colours(frame)).round().astype(np.uint8)[types.T])
        fluid = is_fluid(frame, types)
        layers = {self._cells: ids * ~fluid}
        if particles and frame.model.particles:
            layers[self._particles] = ids * fluid
        if self._outlined is None:  # decided once, so that an animation does not flicker
            inches = np.multiply(figure_of(self.ax).get_size_inches(), self.ax.get_position().size)
            points = 72 * min(inches / ids.shape)
            self._outlined = [
                line for line, labels in layers.items() if typical_width(labels) * points >= _LEAST_POINTS
            ]
        for line in self._outlined:
            line.set_data(
                outline(layers[line]) * np.array(self.plane.strides)[:, None] * self.plane.unit.factor
            )
        return types

    def show_quantity(self, values: np.ndarray) -> None:
        """The bodies show through where it is NaN."""
        assert self._quantity is not None
        self._quantity.set_data(values.T)

    def _image(self, values: np.ndarray, **colouring: Normalize | Colormap | str) -> AxesImage:
        plane = self.plane
        right, top = (len(plane.centres(side)) * plane.strides[side] * plane.unit.factor for side in (0, 1))
        image = AxesImage(self.ax, origin="lower", extent=(0, right, 0, top), interpolation="nearest")
        image.set(data=values, clip_path=self.ax.patch, **colouring)
        return self.ax.add_image(image)
