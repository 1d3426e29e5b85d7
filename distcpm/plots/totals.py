"""Totals over time: each chemical's ledger, the numbers of cells, and what observers returned."""

from collections.abc import Callable
from functools import partial
from itertools import product
from math import ceil

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from distcpm.errors import InputError
from distcpm.model.units.dimensions import AMOUNT
from distcpm.model.units.display import shown_unit
from distcpm.model.units.scale import Unit
from distcpm.output.frame import require_chemical
from distcpm.output.reader import Run
from distcpm.output.selection import RunLike, cell_kinds, frame_of, history, run_of
from distcpm.plots.labels import add_side_legend, set_title, shown
from distcpm.plots.style import (
    INK,
    MOST_LEGEND_ENTRIES,
    PALETTE,
    dress_chart,
    marker_for,
    new_figure,
    type_colours,
    whole_ticks,
)

_MOST_PANELS = 24
_MOST_COUNTS = 200
Panel = Callable[[Axes], None]


def plot_totals(source: RunLike, field: str | None = None, *, step: int | None = None) -> Figure:
    """Draw totals over time: a panel for each chemical, for the cells and for each observation.

    Args:
        source: A run, or its folder.
        field: Draw only this chemical. Default: everything.
        step: The last step to include. Default: the run's last.

    Returns:
        The matplotlib figure.
    """
    run = run_of(source)
    if field is not None:
        require_chemical(field, list(run.model.chemicals))
    panels = total_panels(run, field, frame_of(run, step).step)
    if not panels:
        raise InputError("The run has no chemicals, cells or observations to total. Try plot_cells().")
    count = min(len(panels), _MOST_PANELS)
    columns = ceil(np.sqrt(count / 3))
    rows = ceil(count / columns)
    figure = new_figure((6.4 * columns, 2.7 * rows + 0.4))
    for number, draw in enumerate(panels[:count], start=1):
        draw(figure.add_subplot(rows, columns, number))
    if count < len(panels):
        figure.suptitle(f"The first {count} of {len(panels)} totals. The CSV export holds every series.")
    return figure


def total_panels(run: Run, field: str | None, last: int) -> list[Panel]:
    if field is not None:
        return [partial(_draw_ledger, run, field, last)]
    panels: list[Panel] = [partial(_draw_counts, run, last)] if run.model.types else []
    panels += [partial(_draw_ledger, run, chemical, last) for chemical in run.model.chemicals]
    return panels + [partial(_draw_observation, run, name, last) for name in run.observations]


def _clock(run: Run, last: int) -> Unit:
    return run.model.scale.clock(last) if run.model.scale else Unit(1, "MCS")


def _dress(run: Run, last: int, ax: Axes, quantity: str) -> None:
    scale = run.model.scale
    dress_chart(ax, _clock(run, last).label("time" if scale else "step"), quantity, not scale)


def _draw_ledger(run: Run, chemical: str, last: int, ax: Axes) -> None:
    count = run.steps.index(last) + 1
    steps = np.array(run.steps[:count]) * _clock(run, last).factor
    unit = shown_unit(run.model.scale, AMOUNT, chemical)
    entries = {entry: amounts[:count] * unit.factor for entry, amounts in run.ledger(chemical).items()}
    total = entries.pop("total")
    lines = ax.plot(
        steps, total, color=INK, linewidth=2.2, marker=marker_for(count), markersize=4, label="total"
    )
    for (dashes, colour), (entry, amounts) in zip(
        product(("--", ":"), PALETTE), entries.items(), strict=False
    ):
        if amounts.any():
            lines += ax.plot(
                steps, amounts, dashes, color=colour, marker="." if count == 1 else "", label=entry
            )
    add_side_legend(ax, lines, [str(line.get_label()) for line in lines])
    ax.update_datalim([(steps[-1], 0)])
    _dress(run, last, ax, unit.label("amount"))
    set_title(ax, f"Ledger of {shown(chemical)}")


def _draw_counts(run: Run, last: int, ax: Axes) -> None:
    frames = history(run, last, _MOST_COUNTS)
    steps = np.array([frame.step for frame in frames]) * _clock(run, last).factor
    names, colours = frames[0].type_names, type_colours(frames[0])
    counts = np.array([np.bincount(frame.column("type"), minlength=len(names)) for frame in frames])
    kinds = cell_kinds(frames[0])
    curves = [(names[kind], counts[:, kind], colours[kind]) for kind in kinds]
    if len(curves) > MOST_LEGEND_ENTRIES:
        curves = [("all types", counts[:, kinds].sum(axis=1), INK)]
    # Later curves are thinner, so that equal counts all show.
    widths = np.linspace(1.5, 1.5 + min(len(curves) - 1, 2) * 1.3, len(curves))[::-1]
    lines = [
        ax.plot(steps, numbers, color=colour, linewidth=width, marker=marker_for(len(steps)), ms=2 * width)[0]
        for (_, numbers, colour), width in zip(curves, widths, strict=True)
    ]
    add_side_legend(ax, lines, [name for name, _, _ in curves])
    ax.update_datalim([(steps[-1], 0)])
    _dress(run, last, ax, "cells")
    ax.yaxis.set_major_locator(whole_ticks())
    set_title(ax, "Number of cells")


def _draw_observation(run: Run, name: str, last: int, ax: Axes) -> None:
    steps, values = np.array([pair for pair in run.observations[name] if pair[0] <= last]).reshape(-1, 2).T
    ax.plot(
        steps * _clock(run, last).factor,
        values,
        color=PALETTE[1],
        marker=marker_for(len(steps)),
        markersize=3,
    )
    _dress(run, last, ax, "observed value")
    set_title(ax, shown(name))
