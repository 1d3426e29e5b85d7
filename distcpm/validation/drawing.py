"""What the cases' figures share. Throughout, marks are the simulation and lines the reference."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from distcpm.plots.style import INK, PALETTE, figure_of, new_figure
from distcpm.validation.outcome import Check, Outcome

COLOURS = [PALETTE[number] for number in (1, 0, 3, 2, 4, 5)] + [INK]
_WIDTH = 9.6


def panels(layout: str, height: float = 3.3) -> tuple[Figure, list[Axes]]:
    """`layout` is a mosaic such as "ab;cc". The axes come in the order of their letters."""
    figure = new_figure((_WIDTH, height))
    axes = figure.subplot_mosaic(layout)
    return figure, [axes[letter] for letter in sorted(axes)]


def label(ax: Axes, title: str, x: str, y: str) -> None:
    ax.set_title(title, fontsize=10, loc="left")
    ax.set_xlabel(x, fontsize=9)
    ax.set_ylabel(y, fontsize=9)
    ax.tick_params(labelsize=8)
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize=8, frameon=False)


def compare(ax: Axes, x: Any, measured: Any, reference: Any, number: int, name: str) -> None:
    ax.plot(x, reference, color=COLOURS[number], linewidth=1)
    ax.plot(x, measured, "o", color=COLOURS[number], markersize=2.5, label=name)


def allowed_band(ax: Axes, limit: float, upright: bool = False) -> None:
    """On an axis in per cent."""
    span, line = (ax.axvspan, ax.axvline) if upright else (ax.axhspan, ax.axhline)
    span(-100 * limit, 100 * limit, color="#e8f1f8", zorder=0)
    line(0, color=INK, linewidth=0.6)


def show_map(ax: Axes, values: np.ndarray, spacing: float = 1, **style: Any) -> None:
    """`values` is indexed [across, up]."""
    extent = (0, values.shape[0] * spacing, 0, values.shape[1] * spacing)
    image = ax.imshow(values.T, origin="lower", extent=extent, interpolation="nearest", **style)
    bar = figure_of(ax).colorbar(image, cax=ax.inset_axes((1.02, 0, 0.03, 1)))
    bar.ax.tick_params(labelsize=8)


def _error_chart(checks: Sequence[Check]) -> Figure:
    """A row for each check, against the limit that they share."""
    figure, (ax,) = panels("a", 1.1 + 0.24 * len(checks))
    ax.plot([100 * check.value for check in checks], -np.arange(len(checks)), "o", color=COLOURS[0])
    allowed_band(ax, checks[0].limit or 0, upright=True)
    label(ax, "Measured over exact; nothing is fitted", "difference (%)", "")
    ax.set_yticks(-np.arange(len(checks)), [check.label for check in checks], fontsize=8)
    ax.set_ylim(0.5 - len(checks), 0.5)
    return figure


def judge_ratios(
    title: str,
    reference: str,
    ratios: Mapping[str, float],
    limit: float,
    shown: Collection[str] = (),
    own_limits: Mapping[str, float] | None = None,
) -> Outcome:
    """For a case whose every result is a measured value over the exact one. `shown` ones are not judged."""
    checks = [
        Check(
            name, ratio - 1, None if name in shown else (own_limits or {}).get(name, limit), unit="signed %"
        )
        for name, ratio in ratios.items()
    ]
    return Outcome(title, reference, checks, _error_chart(checks))
