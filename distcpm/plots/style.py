"""The look that all pictures share, set on each figure so that no global setting changes."""

import colorsys
import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import MaxNLocator

from distcpm.output.frame import Frame
from distcpm.output.selection import cell_kinds
from distcpm.plots.labels import LITERAL

DPI = 150
CHART_INCHES = (6.4, 3.4)
MOST_LEGEND_ENTRIES = 12
INK = "#1f2933"
# Okabe and Ito's colours, which readers with colour blindness can tell apart.
PALETTE = ("#E69F00", "#0072B2", "#CC79A7", "#009E73", "#D55E00", "#56B4E9", "#F0E442")
_BUILT_IN = {"medium": "#ffffff", "fluid": "#e8f1f8", "wall": "#9a9a9a"}
GOLDEN = 0.618034


class _NotebookFigure(Figure):
    """Shows itself in a notebook, which otherwise takes pyplot."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", bbox_inches="tight")
        return image.getvalue()


def new_figure(inches: tuple[float, float]) -> Figure:
    figure = _NotebookFigure(figsize=inches, dpi=DPI, layout=ConstrainedLayoutEngine(h_pad=0.08, w_pad=0.08))
    FigureCanvasAgg(figure)
    return figure


def freeze_layout(figure: Figure) -> None:
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)


def axes_or_new(ax: Axes | None, inches: tuple[float, float] = CHART_INCHES) -> Axes:
    return new_figure(inches).add_subplot() if ax is None else ax


def figure_of(ax: Axes) -> Figure:
    return ax.figure.figure  # the whole figure, also from a subfigure


def type_colours(frame: Frame) -> np.ndarray:
    """Red, green and blue for each of `frame.type_names`."""
    colours = np.array([to_rgb(_BUILT_IN.get(name, INK)) for name in frame.type_names])
    for number, kind in enumerate(cell_kinds(frame)):
        hue = number * GOLDEN % 1
        colours[kind] = (
            to_rgb(PALETTE[number]) if number < len(PALETTE) else colorsys.hsv_to_rgb(hue, 0.6, 0.8)
        )
    return colours


def dress_chart(ax: Axes, x_label: str, y_label: str, whole: bool = True) -> None:
    """`whole` is for a chart against sites or steps."""
    ax.set_xlabel(x_label)
    ax.set_ylabel(y_label, **LITERAL)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e6e6e6", linewidth=0.6)
    ax.set_axisbelow(True)
    ax.tick_params(labelsize=9)
    ax.xaxis.set_major_locator(whole_ticks(whole))
    ax.ticklabel_format(axis="y", useOffset=False, scilimits=(-4, 6))


def whole_ticks(whole: bool = True) -> MaxNLocator:
    """Lab units need not be whole."""
    return MaxNLocator("auto", integer=whole, min_n_ticks=1, steps=[1, 2, 5, 10])


def marker_for(count: int) -> str:
    """Few points are marked, so that a single one shows at all."""
    return "o" if count <= 25 else ""
