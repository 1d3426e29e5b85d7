"""The mean pressure, and the mean shear stress on walls and frozen cells."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from scipy.ndimage import maximum_filter

from distcpm.output.flow import Flow
from distcpm.output.lab_units import flow_unit
from distcpm.output.selection import FrameLike, cell_kinds
from distcpm.plots.canvas import Canvas, slice_inches
from distcpm.plots.labels import set_title
from distcpm.plots.style import axes_or_new, figure_of
from distcpm.plots.velocity import MeanFlow, mean_flow

# Percentiles. Stress is infinite at a sharp corner, which would take all the colours.
_SHOWN_RANGE = (0.5, 99.5)
_LINES_ACROSS = 70  # of a 2D lattice's length, for the width of the band along a wall


def plot_pressure(
    source: FrameLike,
    *,
    step: int | None = None,
    plane: str | None = None,
    ax: Axes | None = None,
    y_down: bool = False,
) -> Figure:
    """Draw the pressure, averaged over the later half of the frames.

    Args:
        source: A run, its folder, or one of its frames.
        step: The last step to include. Default: the run's last.
        plane: The slice of a 3D run, such as "z" or "y=12". Default: through the middle.
        ax: The axes to draw in. Default: those of a new figure.
        y_down: Show the lattice as an image viewer does, with y downwards.

    Returns:
        The matplotlib figure.
    """
    return draw_pressure(mean_flow(source, step, plane, y_down), ax)


def plot_wall_shear(
    source: FrameLike,
    *,
    step: int | None = None,
    plane: str | None = None,
    ax: Axes | None = None,
    y_down: bool = False,
) -> Figure:
    """Draw the wall shear stress, averaged over the later half of the frames.

    Args:
        source: A run, its folder, or one of its frames.
        step: The last step to include. Default: the run's last.
        plane: In 3D, the slice from which to look down on the surfaces. Default: through the middle.
        ax: The axes to draw in. Default: those of a new figure.
        y_down: Show the lattice as an image viewer does, with y downwards.

    Returns:
        The matplotlib figure.
    """
    return draw_wall_shear(mean_flow(source, step, plane, y_down), ax)


def draw_pressure(flow: MeanFlow, ax: Axes | None = None) -> Figure:
    pressure = flow.plane.flow(_measured(flow), "pressure")
    pressure[np.isnan(flow.velocity[..., 0])] = np.nan
    return _draw(flow, pressure, "pressure", "cividis", ax)


def draw_wall_shear(flow: MeanFlow, ax: Axes | None = None) -> Figure:
    stress = flow.plane.nearest_below(_measured(flow), "wall_shear")
    if flow.plane.normal is None:
        stress = np.where(
            stress > 0, stress, maximum_filter(stress, 2 * (max(stress.shape) // _LINES_ACROSS) + 1)
        )
        stress[np.isnan(flow.velocity[..., 0])] = 0
    return _draw(flow, np.where(stress > 0, stress, np.nan), "wall shear stress", "inferno", ax)


def _measured(flow: MeanFlow) -> Flow:
    return flow.measured or Flow(flow.frames[-1:])  # which says why there is none


def _draw(flow: MeanFlow, values: np.ndarray, name: str, colours: str, ax: Axes | None) -> Figure:
    canvas, frame = Canvas(axes_or_new(ax, slice_inches(flow.plane)), flow.plane), flow.frames[-1]
    types = canvas.show_bodies(frame, particles=False)
    unit = flow_unit(frame.model, "pressure")
    values = values * unit.factor
    values[np.isin(types, cell_kinds(frame))] = np.nan
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, _SHOWN_RANGE) if known.size else (0.0, 0.0)
    low = min(low, 0.0) if name != "pressure" else low
    canvas.add_colour_bar(unit.label(name), Normalize(low, high if high > low else low + 1), colours)
    canvas.show_quantity(values)
    canvas.add_key(frame, np.unique(types))
    set_title(canvas.ax, f"{name.capitalize()} {flow.caption}")
    return figure_of(canvas.ax)
