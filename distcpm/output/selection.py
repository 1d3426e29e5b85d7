"""Choosing the frames, and the parts of them, that a picture or an export needs."""

from collections.abc import Sequence
from os import PathLike

import numpy as np

from distcpm.errors import InputError
from distcpm.output.frame import Frame
from distcpm.output.reader import Run, open_run

RunLike = Run | str | PathLike[str]
FrameLike = RunLike | Frame


def run_of(source: RunLike) -> Run:
    """A run with at least one frame."""
    if not isinstance(source, Run | str | PathLike):
        raise InputError(
            f"Expected a run, not {source!r}. Give the run's folder, or what open_run() returns. "
            "Pictures of one step also take sim.frame()."
        )
    run = source if isinstance(source, Run) else open_run(source)
    if not run.steps:
        raise InputError(
            f"{run.folder} has no finished frame yet. Wait for the first, or run the model again."
        )
    return run


def frame_of(source: FrameLike, step: int | None) -> Frame:
    """The frame at a step; by default the last."""
    if not isinstance(source, Frame):
        run = run_of(source)
        if step is not None and not isinstance(step, int | float | np.number):
            raise InputError(f"step is {step!r}. Give a number, such as {run.steps[-1]}.")
        return run[-1] if step is None else run.at(step)
    if step not in (None, source.step):
        raise InputError(f"This frame is at step {source.step}, not {step}. Leave out step, or give a run.")
    return source


def history(source: FrameLike, step: int | None, most: int, skip: float = 0.0) -> list[Frame]:
    """At most `most` evenly spread frames up to a step, without the first fraction `skip` of them."""
    if isinstance(source, Frame):
        return [frame_of(source, step)]
    run = run_of(source)
    last = run.steps.index(frame_of(run, step).step)
    return [run[position] for position in spread(range(int(skip * last), last + 1), most)]


def spread(items: Sequence[int], most: int) -> list[int]:
    """At most `most` evenly spread items; the last always, and the first if there is room."""
    places = np.linspace(len(items) - 1, 0, min(most, len(items))).round().astype(int)
    return [items[place] for place in places[::-1]]


def cell_kinds(frame: Frame) -> list[int]:
    """The values in `frame.types` that stand for cells."""
    return [kind for kind, name in enumerate(frame.type_names) if name not in ("medium", "fluid", "wall")]


def is_fluid(frame: Frame, types: np.ndarray) -> np.ndarray:
    return types == frame.type_names.index("fluid")


def admits(frame: Frame, types: np.ndarray, chemical: str) -> np.ndarray:
    """Whether the chemical can be at sites of these types."""
    model = frame.model
    by_kind = [
        model.diffusivity_in(name, chemical) is not None if name in model.types else name != "wall"
        for name in frame.type_names
    ]
    return np.array(by_kind)[types]
