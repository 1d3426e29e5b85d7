"""A whole run in one picture."""

from collections.abc import Callable
from functools import partial

from matplotlib.figure import Figure, SubFigure

from distcpm.output.selection import RunLike, history, run_of
from distcpm.plots.flow import draw_flow, draw_flow_profile
from distcpm.plots.plane import choose_plane
from distcpm.plots.profiles import affordable_plane, plot_profile
from distcpm.plots.slices import choose_chemical, plot_cells, plot_concentration
from distcpm.plots.style import new_figure
from distcpm.plots.totals import total_panels
from distcpm.plots.velocity import mean_flow

_INCHES = 12.0
_CHART_HEIGHT = 2.7
Panel = Callable[..., object]  # takes ax=


def plot_summary(
    source: RunLike,
    field: str | None = None,
    *,
    step: int | None = None,
    plane: str | None = None,
    y_down: bool = False,
) -> Figure:
    """Draw the first, middle and last slices, beside the flow and the profiles.

    Args:
        source: A run, or its folder.
        field: The chemical. Default: the first.
        step: The last step to include. Default: the run's last.
        plane: The slice of a 3D run, such as "z" or "y=12". Default: through the middle.
        y_down: Show the lattice as an image viewer does, with y downwards.

    Returns:
        The matplotlib figure.
    """
    run = run_of(source)
    frames = history(run, step, 3)
    last, model = frames[-1], run.model
    cut, chemical = choose_plane(model, plane, y_down), choose_chemical(last, field)
    draw = plot_cells if chemical is None else partial(plot_concentration, field=chemical)
    slices: list[Panel] = [partial(draw, frame, plane=plane, y_down=y_down) for frame in frames]
    charts: list[Panel] = []
    if chemical is not None or model.types:
        charts.append(partial(plot_profile, run, chemical, step=step, plane=affordable_plane(model, plane)))
    if model.particles or last.has_flow:
        flow = mean_flow(run, step, plane, y_down)
        slices.append(partial(draw_flow, flow))
        charts.append(partial(draw_flow_profile, flow))
    charts += total_panels(run, chemical, last.step)[: 2 - len(charts)]

    columns = len(slices) if cut.height_over_width > 0.6 and len(slices) < 4 else min(2, len(slices))
    rows = -(-len(slices) // columns)
    height = rows * (min(3.6, (_INCHES / columns - 1.4) * cut.height_over_width) + 0.85) + 0.3
    figure = new_figure((_INCHES, height + _CHART_HEIGHT * bool(charts)))
    grid = (
        figure.add_gridspec(2, 1, height_ratios=[height, _CHART_HEIGHT]) if charts else figure.add_gridspec()
    )
    _fill(figure.add_subfigure(grid[0]), slices, rows, columns)
    if charts:
        _fill(figure.add_subfigure(grid[1]), charts, 1, len(charts))
    return figure


def _fill(part: SubFigure, panels: list[Panel], rows: int, columns: int) -> None:
    for number, draw in enumerate(panels, start=1):
        draw(ax=part.add_subplot(rows, columns, number))
    # Slices of one run share their colours, so one key serves, and walls alone need none.
    keys = [key for ax in part.axes if ax.images and (key := ax.get_legend())]
    keys.sort(key=lambda key: len(key.get_texts()))
    for key in keys:
        if key is not keys[-1] or [text.get_text() for text in key.get_texts()] == ["wall"]:
            key.remove()
