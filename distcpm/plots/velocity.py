"""The velocity at each site of a slice, averaged over time."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from math import prod

import numpy as np

from distcpm.errors import InputError
from distcpm.model import Model
from distcpm.output.flow import Flow
from distcpm.output.frame import Frame
from distcpm.output.selection import FrameLike, history, run_of
from distcpm.plots.plane import Plane, choose_plane

_MOST_FRAMES, _FEWEST_FRAMES = 40, 4
_MOST_ROWS = 2**23  # of all the tables that are read
_LONGEST_MOVE = 2.0  # in particle widths: a longer one would cut the corners of a curved path


@dataclass(frozen=True)
class MeanFlow:
    plane: Plane
    frames: list[Frame]
    velocity: np.ndarray  # [horizontal, vertical, component]; NaN where no body ever was
    blur: float  # the width of the steps in it: a particle's, or 0
    measured: Flow | None = None  # the run's own mean, if its frames hold that

    @property
    def caption(self) -> str:
        first, last = self.measured.start if self.measured else self.frames[0].step, self.frames[-1].step
        if scale := self.plane.scale:
            clock = scale.clock(last)
            when = (
                f"at {clock.text(last, 6)}"
                if first == last
                else f"over {first * clock.factor:g}–{clock.text(last, 6)}"
            )
            return when + self.plane.caption
        return (f"at step {last}" if first == last else f"over steps {first}–{last}") + self.plane.caption


def mean_flow(source: FrameLike, step: int | None, plane: str | None, y_down: bool = False) -> MeanFlow:
    """Over the later half of the frames up to a step, which leaves out the flow's start.

    Frames that hold no mean flow give that of their particles.
    """
    (last,) = history(source, step, 1)
    model = last.model
    if model.fluid is None:
        raise InputError("The model has no fluid, so there is no flow to draw. Add a [fluid] table to it.")
    cut, width = choose_plane(model, plane, y_down), model.fluid.particle_volume ** (1 / model.dim)
    if last.has_flow:
        flow = Flow([last])
        if not isinstance(source, Frame):
            frames = run_of(source)[: run_of(source).steps.index(last.step) + 1]
            with suppress(InputError):  # the earlier ones may be from before a resume, and hold none
                flow = Flow(frames[max((len(frames) - 1) // 2, len(frames) - _MOST_FRAMES) :])
        solids = [number for number, name in enumerate(last.type_names) if _is_solid(model, name)]
        is_solid = np.isin(cut.read(last, "types"), solids)[..., None]
        return MeanFlow(cut, [last], np.where(is_solid, np.nan, cut.flow(flow, "velocity")), 0.0, flow)
    if not model.particles:
        last.require_flow()
    affordable = int(_MOST_ROWS * model.fluid.particle_volume / prod(last.shape))
    frames = history(source, step, min(_MOST_FRAMES, max(_FEWEST_FRAMES, affordable)), skip=0.5)
    mean = _from_displacements(frames, cut, width) or _from_velocities(frames, cut)
    return MeanFlow(cut, frames, mean.value(), width)


def _is_solid(model: Model, name: str) -> bool:
    return name == "wall" or (name in model.types and (model.types[name].frozen or not model.particles))


class _Mean:
    def __init__(self, plane: Plane) -> None:
        samples = len(plane.centres(0)), len(plane.centres(1))
        self._sums, self._counts = np.zeros((*samples, len(plane.shape))), np.zeros((*samples, 1))

    def add(self, labels: np.ndarray, ids: np.ndarray, velocities: np.ndarray) -> None:
        """Each site takes the velocity of the body on it. The ids are sorted."""
        if len(ids):
            rows = np.searchsorted(ids, labels).clip(max=len(ids) - 1)
            known = (ids[rows] == labels)[..., None]
            self._sums += velocities[rows] * known
            self._counts += known

    def value(self) -> np.ndarray:
        return self._sums / np.where(self._counts > 0, self._counts, np.nan)


def _from_displacements(frames: list[Frame], plane: Plane, width: float) -> _Mean | None:
    """These cover all the time between frames, so they are the less noisy. None if they are too long."""
    if len(frames) < 2:
        return None
    mean = _Mean(plane)
    states = ((frame, *_sorted_column(frame, "position"), plane.read(frame, "ids")) for frame in frames)
    for (before, old_ids, old, old_labels), (after, new_ids, new, new_labels) in pairwise(states):
        ids, was, now = np.intersect1d(old_ids, new_ids, assume_unique=True, return_indices=True)
        moves = new[now] - old[was]
        if not len(ids) or np.quantile(np.linalg.norm(moves, axis=1), 0.95) > _LONGEST_MOVE * width:
            return None
        for labels in (old_labels, new_labels):
            mean.add(labels, ids, moves / (after.step - before.step))
    return mean


def _from_velocities(frames: list[Frame], plane: Plane) -> _Mean:
    mean = _Mean(plane)
    for frame in frames:
        mean.add(plane.read(frame, "ids"), *_sorted_column(frame, "velocity"))
    return mean


def _sorted_column(frame: Frame, name: str) -> tuple[np.ndarray, np.ndarray]:
    ids = frame.column("id")
    order = np.argsort(ids)
    return ids[order], frame.column(name)[order]
