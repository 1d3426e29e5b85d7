"""The mean flow: as a map, and as a profile across the stream."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter

from distcpm.keys.values import AXES
from distcpm.output.lab_units import flow_unit
from distcpm.output.selection import FrameLike, cell_kinds
from distcpm.plots.canvas import Canvas, slice_inches
from distcpm.plots.labels import set_title
from distcpm.plots.style import INK, PALETTE, axes_or_new, dress_chart, figure_of, marker_for
from distcpm.plots.velocity import MeanFlow, mean_flow

_ARROWS = 260  # about this many fill a slice
_SPEED_COLOURS = ListedColormap(colormaps["GnBu"](np.linspace(0, 0.82, 256)))  # dark arrows show on all


def plot_flow(
    source: FrameLike,
    *,
    step: int | None = None,
    plane: str | None = None,
    ax: Axes | None = None,
    y_down: bool = False,
) -> Figure:
    """Draw speed in colour and direction as arrows, averaged over the later half of the frames.

    Args:
        source: A run, its folder, or a frame.
        step: The last step to include. Default: the run's last.
        plane: The slice of a 3D run, such as "z" or "y=12". Default: through the middle.
        ax: The axes to draw in. Default: those of a new figure.
        y_down: Show the lattice as an image viewer does, with y downwards.

    Returns:
        The matplotlib figure.
    """
    return draw_flow(mean_flow(source, step, plane, y_down), ax)


def plot_flow_profile(
    source: FrameLike, *, step: int | None = None, plane: str | None = None, ax: Axes | None = None
) -> Figure:
    """Draw the strongest component of the flow that `plot_flow` shows, across the stream.

    Args:
        source: A run, its folder, or a frame.
        step: The last step to include. Default: the run's last.
        plane: The slice of a 3D run, such as "z" or "y=12". Default: through the middle.
        ax: The axes to draw in. Default: those of a new figure.

    Returns:
        The matplotlib figure.
    """
    return draw_flow_profile(mean_flow(source, step, plane), ax)


def draw_flow(flow: MeanFlow, ax: Axes | None = None) -> Figure:
    canvas, frame = Canvas(axes_or_new(ax, slice_inches(flow.plane)), flow.plane), flow.frames[-1]
    types, velocity = canvas.show_bodies(frame, particles=False), _smoothed(flow)
    velocity[np.isin(types, cell_kinds(frame))] = np.nan
    unit = flow_unit(frame.model, "velocity")
    velocity *= unit.factor
    speed = np.linalg.norm(velocity, axis=-1)
    fastest = np.nan_to_num(speed).max() or 1.0
    canvas.add_colour_bar(unit.label("speed"), Normalize(0, fastest), _SPEED_COLOURS)
    canvas.show_quantity(speed)
    _add_arrows(canvas, velocity / fastest)
    canvas.add_key(frame, np.unique(types))
    set_title(canvas.ax, f"Flow {flow.caption}")
    return figure_of(canvas.ax)


def draw_flow_profile(flow: MeanFlow, ax: Axes | None = None) -> Figure:
    ax, plane = axes_or_new(ax), flow.plane
    component = int(np.nansum(flow.velocity**2, axis=(0, 1)).argmax())
    side = 1 if component == plane.axes[0] else 0
    values = np.ma.masked_invalid(flow.velocity[..., component])
    other = AXES[plane.axes[1 - side]]
    if component == plane.normal:  # the stream runs into the page, so there is no length to average over
        middle = values.shape[1] // 2
        profile, how = values[:, middle], f"at {other} = {plane.place(middle * plane.strides[1])}"
    elif flow.measured:  # a solid counts as standing still, or its sides would show as steps
        in_solid = np.ma.getmaskarray(values).all(axis=1 - side)
        profile, how = np.ma.array(values.filled(0).mean(axis=1 - side), mask=in_solid), f"mean along {other}"
    else:
        profile, how = values.mean(axis=1 - side), f"mean along {other}"
    ax.axhline(0, color=INK, linewidth=0.6)
    places, line = plane.centres(side), profile.filled(np.nan)
    marks: dict[str, Any] = {"marker": marker_for(len(line)), "markersize": 3}
    if flow.measured:
        places, line, marks = *_up_to_the_walls(places, line, plane.strides[side]), {}
    length, speed = plane.unit, flow_unit(flow.frames[-1].model, "velocity")
    ax.plot(places * length.factor, line * speed.factor, color=PALETTE[1], **marks)
    ax.set_xlim(0, plane.lengths[side] * length.factor)
    quantity = speed.label(f"{AXES[component]} velocity")
    dress_chart(ax, length.label(AXES[plane.axes[side]]), f"{quantity},\n{how}", not plane.scale)
    set_title(ax, f"Flow profile {flow.caption}")
    return figure_of(ax)


def _up_to_the_walls(places: np.ndarray, line: np.ndarray, stride: int) -> tuple[np.ndarray, np.ndarray]:
    """Carry each stretch of the line on from its last site's centre to that site's far side."""
    padded, all_places, values = np.pad(line, 2, constant_values=np.nan), [places], [line]
    for way in (-1, 1):
        before, beyond = (np.roll(padded, shift)[2:-2] for shift in (way, -way))
        ends = np.isfinite(line + before) & np.isnan(beyond)
        all_places.append(places[ends] + way * stride / 2)
        values.append((1.5 * line - 0.5 * before)[ends])
    order = np.argsort(np.concatenate(all_places))
    return np.concatenate(all_places)[order], np.concatenate(values)[order]


def _smoothed(flow: MeanFlow) -> np.ndarray:
    """Over less than a particle, which hides their edges and blurs nothing that they resolve."""
    known = np.isfinite(flow.velocity)
    sigma = [*(flow.blur / 3 / stride for stride in flow.plane.strides), 0]
    weights = gaussian_filter(known.astype(float), sigma)
    return gaussian_filter(np.nan_to_num(flow.velocity), sigma) / np.where(known, weights, np.nan)


def _add_arrows(canvas: Canvas, velocity: np.ndarray) -> None:
    """A velocity of 1 nearly reaches the next arrow."""
    plane = canvas.plane
    columns = np.sqrt(_ARROWS / plane.height_over_width)
    wanted = columns * np.array([1, plane.height_over_width])
    gaps = np.maximum(1, np.round(velocity.shape[:2] / wanted)).astype(int)
    across, up = (np.arange((n - 1) % gap // 2, n, gap) for n, gap in zip(velocity.shape, gaps, strict=False))
    arrows = np.ma.masked_invalid(velocity[np.ix_(across, up)][..., plane.axes].T)
    if plane.y_down:  # arrows are drawn by the page's directions
        arrows[1] *= -1
    canvas.ax.quiver(
        plane.centres(0)[across] * plane.unit.factor,
        plane.centres(1)[up] * plane.unit.factor,
        *arrows,
        color=INK,
        pivot="middle",
        scale=1.15 * len(across),
        scale_units="width",
        width=0.055 / columns,
        minlength=0,
        minshaft=1.5,
        zorder=4,
    )
