"""Slices at one step: the cells, or a concentration."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure

from distcpm.errors import InputError
from distcpm.model.units.display import moment
from distcpm.output.frame import Frame, require_chemical
from distcpm.output.lab_units import concentration_unit
from distcpm.output.selection import FrameLike, admits, frame_of
from distcpm.plots.canvas import Canvas, slice_inches
from distcpm.plots.labels import set_title, shown
from distcpm.plots.plane import Plane, choose_plane
from distcpm.plots.style import axes_or_new, figure_of

CONCENTRATION_COLOURS = "viridis"


def plot_cells(
    source: FrameLike,
    *,
    step: int | None = None,
    plane: str | None = None,
    ax: Axes | None = None,
    y_down: bool = False,
) -> Figure:
    """Draw cells coloured by type and outlined, walls in grey, and fluid particles where they are legible.

    Args:
        source: A run, its folder, or a frame.
        step: The frame's step. Default: the last.
        plane: The slice of a 3D run, such as "z" or "y=12". Default: through the middle.
        ax: The axes to draw in. Default: those of a new figure.
        y_down: Show the lattice as an image viewer does, with y downwards.

    Returns:
        The matplotlib figure.
    """
    frame = frame_of(source, step)
    cut = choose_plane(frame.model, plane, y_down)
    canvas = Canvas(axes_or_new(ax, slice_inches(cut)), cut)
    canvas.add_key(frame, np.unique(canvas.show_bodies(frame)))
    set_title(canvas.ax, slice_title(frame, cut, None))
    return figure_of(canvas.ax)


def plot_concentration(
    source: FrameLike,
    field: str | None = None,
    *,
    step: int | None = None,
    plane: str | None = None,
    limits: tuple[float, float] | None = None,
    ax: Axes | None = None,
    y_down: bool = False,
) -> Figure:
    """Draw a chemical, with a colour bar.

    Args:
        source: A run, its folder, or a frame.
        field: The chemical. Default: the first.
        step: The frame's step. Default: the last.
        plane: The slice of a 3D run, such as "z" or "y=12". Default: through the middle.
        limits: The ends of the colour scale. Default: from the data.
        ax: The axes to draw in. Default: those of a new figure.
        y_down: Show the lattice as an image viewer does, with y downwards.

    Returns:
        The matplotlib figure.
    """
    frame = frame_of(source, step)
    cut, chemical = choose_plane(frame.model, plane, y_down), choose_chemical(frame, field)
    if chemical is None:
        raise InputError("The model has no chemicals. Draw its cells with plot_cells().")
    scale = None if limits is None else given_scale(limits)
    canvas = Canvas(axes_or_new(ax, slice_inches(cut)), cut)
    types = canvas.show_bodies(frame)
    values = concentration(frame, cut, chemical, types)
    label = concentration_unit(frame.model, chemical).label("concentration")
    canvas.add_colour_bar(label, scale or fitting_scale([span(values)]), CONCENTRATION_COLOURS)
    canvas.show_quantity(values)
    canvas.add_key(frame, np.unique(types))
    set_title(canvas.ax, slice_title(frame, cut, chemical))
    return figure_of(canvas.ax)


def choose_chemical(frame: Frame, field: str | None) -> str | None:
    """By default the first, if there is one."""
    if field is None:
        return next(iter(frame.chemicals), None)
    require_chemical(field, frame.chemicals)
    return field


def slice_title(frame: Frame, plane: Plane, chemical: str | None) -> str:
    bodies = "Fluid particles" if frame.model.particles and not frame.model.types else "Cells"
    subject = bodies if chemical is None else shown(chemical)
    return f"{subject} at {moment(plane.scale, frame.step)}{plane.caption}"


def concentration(frame: Frame, plane: Plane, chemical: str, types: np.ndarray) -> np.ndarray:
    """NaN where the chemical cannot be."""
    values = plane.field(frame, chemical) * concentration_unit(frame.model, chemical).factor
    return np.where(admits(frame, types, chemical), values, np.nan)


def span(values: np.ndarray) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    return (finite.min(), finite.max()) if finite.size else (0.0, 0.0)


def fitting_scale(spans: Sequence[tuple[float, float]]) -> Normalize:
    """One colour scale for slices with these least and greatest values."""
    lows, highs = np.array(spans).T
    low, high = lows.min(), highs.max()
    # A weak pattern on a high level needs the whole range of colours; rounding noise must not get it.
    if low < high / 3 or high - low <= 1e-9 * high:
        low = min(low, 0.0)
    if high <= low:
        return Normalize(low, low + 1)
    if np.median(highs) - low < (high - low) / 5:  # a pulse that fades would leave most slices dark
        return PowerNorm(0.5, low, high)
    return Normalize(low, high)


def given_scale(limits: tuple[float, float]) -> Normalize:
    try:
        low, high = map(float, limits)
    except (TypeError, ValueError):
        low = high = np.nan
    if not -np.inf < low < high < np.inf:
        raise InputError(f"limits is {limits!r}. Give a lower and a higher number, such as (0, 1).")
    return Normalize(low, high)
