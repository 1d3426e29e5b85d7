"""Which pictures a run gets, and writing them."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from distcpm.output.destination import chosen_folder, file_word, writing
from distcpm.output.frame import Frame
from distcpm.output.layout import FORMAT_VERSION
from distcpm.output.reader import Run
from distcpm.output.selection import RunLike, frame_of, run_of
from distcpm.plots.animation import Film
from distcpm.plots.flow import draw_flow, draw_flow_profile
from distcpm.plots.plane import choose_plane
from distcpm.plots.profiles import affordable_plane, plot_profile
from distcpm.plots.slices import choose_chemical, plot_cells, plot_concentration
from distcpm.plots.stresses import draw_pressure, draw_wall_shear
from distcpm.plots.style import DPI, freeze_layout
from distcpm.plots.summary import plot_summary
from distcpm.plots.totals import plot_totals, total_panels
from distcpm.plots.velocity import mean_flow
from distcpm.plots.view3d import plot_3d


def plot_run(
    source: RunLike,
    out: str | PathLike[str] | None = None,
    step: int | None = None,
    plane: str | None = None,
    field: str | None = None,
    y_down: bool = False,
) -> list[Path]:
    """Write every picture that suits the run.

    Args:
        source: A run, or its folder.
        out: The folder to write to. Default: `plots` in the run's.
        step: The frame's step. Default: the last.
        plane: The slice of a 3D run, such as "z" or "y=12". Default: through the middle.
        field: Draw only this chemical. Default: everything.
        y_down: Show the lattice as an image viewer does, with y downwards.

    Returns:
        The paths of the files.
    """
    run = run_of(source)
    frame = frame_of(run, step)
    choose_chemical(frame, field)
    where = choose_plane(run.model, plane, y_down).file_part
    folder = chosen_folder(run.folder / "plots" if out is None else out)
    paths = [
        _save(figure, folder / f"{name}_step{frame.step}.png")
        for name, figure in _figures(run, frame, plane, field, y_down)
    ]
    if frame.step > run.steps[0]:
        for chemical, word in _subjects(frame, field).items():
            paths.append(folder / f"animation{word}{where}_step{frame.step}.gif")
            with writing(paths[-1]) as path:
                Film(run, chemical, frame.step, plane, y_down=y_down).write_gif(path)
    return paths


def summary_picture(source: RunLike) -> Path:
    """Write `plot_summary` to summary.png in the folder of the run `source`. Returns the path."""
    run = run_of(source)
    return _save(plot_summary(run), run.folder / "summary.png")


def _subjects(frame: Frame, field: str | None) -> dict[str | None, str]:
    """The chemicals to draw, each with its part of a file's name. None stands for the cells."""
    chemicals = frame.chemicals if field is None else (field,)
    return {name: f"_{file_word(name, frame.chemicals)}" for name in chemicals} or {None: ""}


def _figures(
    run: Run, frame: Frame, plane: str | None, field: str | None, y_down: bool
) -> Iterator[tuple[str, Figure]]:
    model, step = run.model, frame.step
    where, subjects = choose_plane(model, plane, y_down).file_part, _subjects(frame, field)
    narrowed = affordable_plane(model, plane)
    if field is None:
        yield f"cells{where}", plot_cells(frame, plane=plane, y_down=y_down)
    for chemical, word in subjects.items():
        if chemical is not None:
            yield (
                f"concentration{word}{where}",
                plot_concentration(frame, chemical, plane=plane, y_down=y_down),
            )
        if chemical is not None or model.types:
            name = f"profile{word}{where if narrowed else ''}"
            yield name, plot_profile(run, chemical, step=step, plane=narrowed)
    if field is None and (model.particles or frame.has_flow):
        flow = mean_flow(run, step, plane, y_down)
        yield f"flow{where}", draw_flow(flow)
        yield f"flow_profile{where}", draw_flow_profile(flow)
        if flow.measured and np.nan_to_num(flow.velocity).any():
            yield f"pressure{where}", draw_pressure(flow)
            yield f"wall_shear{where}", draw_wall_shear(flow)
    if model.dim == 3 and min(frame.shape) > 1:
        if field is None and (model.types or not frame.chemicals):
            yield "view3d", plot_3d(frame, y_down=y_down)
        for chemical, word in subjects.items():
            if chemical is not None:
                yield f"view3d{word}", plot_3d(frame, chemical, y_down=y_down)
    if total_panels(run, field, step):
        yield f"totals{'' if field is None else subjects[field]}", plot_totals(run, field, step=step)


def _save(figure: Figure, path: Path) -> Path:
    notes = {"Comment": f"distcpm format_version {FORMAT_VERSION}"}
    freeze_layout(figure)
    box = figure.get_tightbbox().padded(0.1)  # as bbox_inches="tight", which would draw everything twice
    with writing(path) as unfinished:
        figure.savefig(unfinished, format="png", dpi=DPI, bbox_inches=box, metadata=notes)
    return path
