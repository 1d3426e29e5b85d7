"""Means across the lattice, along one axis."""

from collections.abc import Iterator
from math import prod
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from distcpm.errors import InputError
from distcpm.keys.values import AXES
from distcpm.model import Model
from distcpm.model.units.display import moment
from distcpm.output.blocks import blocks
from distcpm.output.frame import Frame
from distcpm.output.lab_units import concentration_unit
from distcpm.output.selection import FrameLike, admits, cell_kinds, history
from distcpm.plots.labels import add_side_legend, set_title, shown
from distcpm.plots.plane import Plane, choose_plane
from distcpm.plots.slices import choose_chemical
from distcpm.plots.style import (
    MOST_LEGEND_ENTRIES,
    axes_or_new,
    dress_chart,
    figure_of,
    marker_for,
    type_colours,
)

_CURVES = 5
_MOST_SITES = 2**24


def plot_profile(
    source: FrameLike,
    field: str | None = None,
    *,
    axis: str | None = None,
    step: int | None = None,
    plane: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw a chemical's mean at a few steps; without chemicals, the share that each type fills.

    Args:
        source: A run, its folder, or a frame.
        field: The chemical. Default: the first.
        axis: "x", "y" or "z", along which the profile runs. Default: the longest.
        step: The last step to include. Default: the run's last.
        plane: Average over this slice only. Default: the whole cross-section.
        ax: The axes to draw in. Default: those of a new figure.

    Returns:
        The matplotlib figure.
    """
    frames = history(source, step, _CURVES)
    last = frames[-1]
    chemical = choose_chemical(last, field)
    scale = last.model.scale
    cut = Plane(last.shape, None, scale=scale) if plane is None else choose_plane(last.model, plane)
    along, ax = _choose_axis(cut, axis), axes_or_new(ax)
    centres = (np.arange(last.shape[along]) + 0.5) * cut.unit.factor
    marks: dict[str, Any] = {"marker": marker_for(len(centres)), "markersize": 3}
    if chemical is None:
        kinds, colours, shares = cell_kinds(last), type_colours(last), _shares(last, cut, along)
        lines = [ax.plot(centres, shares[kind], color=colours[kind], **marks)[0] for kind in kinds]
        if 0 < len(kinds) <= MOST_LEGEND_ENTRIES:
            add_side_legend(ax, lines, [last.type_names[kind] for kind in kinds])
        subject, quantity = f"Cells at {moment(scale, last.step)}", "share of the sites"
    else:
        colours = colormaps["viridis"](np.linspace(0, 0.85, len(frames)))[::-1]
        lines = [
            ax.plot(centres, _mean_concentration(frame, chemical, cut, along), color=colour, **marks)[0]
            for frame, colour in zip(frames, colours, strict=True)
        ]
        times = [scale.clock(last.step).text(frame.step, 6) if scale else str(frame.step) for frame in frames]
        add_side_legend(ax, lines, times, title="time" if scale else "step")
        subject, quantity = (
            shown(chemical),
            concentration_unit(last.model, chemical).label("mean concentration"),
        )
    ax.update_datalim([(0, 0)])
    ax.set_xlim(0, len(centres) * cut.unit.factor)
    dress_chart(ax, cut.unit.label(AXES[along]), quantity, not scale)
    set_title(ax, f"{subject} along {AXES[along]}{cut.caption}")
    return figure_of(ax)


def affordable_plane(model: Model, plane: str | None) -> str | None:
    """The plane to keep a profile to: the one asked for, or the usual one if the lattice is large."""
    normal = choose_plane(model, plane).normal
    if plane is None and normal is not None and prod(model.lattice.shape) > _MOST_SITES:
        return AXES[normal]
    return plane


def _choose_axis(plane: Plane, name: str | None) -> int:
    choices = {AXES[axis]: axis for axis in range(len(plane.shape)) if axis != plane.normal}
    if name is None:
        return max(choices.values(), key=lambda axis: plane.shape[axis])
    if name not in choices:
        raise InputError(f"A profile cannot run along {name!r} here. Choose {' or '.join(choices)}.")
    return choices[name]


def _pieces(plane: Plane, along: int) -> Iterator[tuple[tuple[slice, ...], slice, tuple[int, ...]]]:
    """Regions to read, each with its place in the profile and the axes to sum over."""
    axes = range(len(plane.shape))
    across = tuple(axis for axis in axes if axis != along)
    if plane.normal is None:
        regions = [region for _, region in blocks(plane.shape)]
    else:
        one = slice(plane.site, plane.site + 1)
        regions = [tuple(one if axis == plane.normal else slice(None) for axis in axes)]
    for region in regions:
        yield region, region[along], across


def _mean_concentration(frame: Frame, chemical: str, plane: Plane, along: int) -> np.ndarray:
    amounts, sites = np.zeros((2, frame.shape[along]))
    for region, place, across in _pieces(plane, along):
        fluid = admits(frame, frame.read("types", region), chemical)
        amounts[place] += frame.field(chemical, region).sum(across, where=fluid)
        sites[place] += fluid.sum(across)
    return concentration_unit(frame.model, chemical).factor * amounts / np.where(sites > 0, sites, np.nan)


def _shares(frame: Frame, plane: Plane, along: int) -> np.ndarray:
    """By kind, then by position."""
    sites = np.zeros((len(frame.type_names), frame.shape[along]))
    for region, place, across in _pieces(plane, along):
        types = frame.read("types", region)
        for kind, counts in enumerate(sites):
            counts[place] += (types == kind).sum(across)
    return sites / sites.sum(axis=0)
