"""The mean flow between two frames, from the means that the frames hold."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from distcpm.errors import InputError
from distcpm.model import Model
from distcpm.output import layout
from distcpm.output.frame import Frame, Region


def writes_flow(model: Model) -> bool:
    """For a run's own model. One begun in format 1 has no grid in it, and its first frames hold no flow."""
    return bool(model.fluid and model.fluid.viscosity and model.fluid.grid_spacing and model.output.flow)


class Flow(Mapping[str, np.ndarray]):
    """ "velocity", "pressure" and "wall_shear", each read when it is asked for."""

    def __init__(self, frames: Sequence[Frame]) -> None:
        """The mean from the first of these consecutive frames to the last.

        A single one gives its own mean.
        """
        first, last = frames[0], frames[-1]
        for frame in frames[1:] or frames:
            frame.require_flow()
        self.start, self.stop = first.step if len(frames) > 1 else last.flow_since, last.step
        self._weights = [(last, 1.0)]
        if len(frames) > 1:
            # A frame between two regular ones holds only a part of what the next one does.
            whole = [each for each, later in pairwise(frames[1:]) if later.flow_since == each.step]
            spans = [(frame, frame.step - frame.flow_since) for frame in (*whole, last)]
            if frames[1].flow_since < first.step:
                first.require_flow()
                spans.append((first, first.flow_since - first.step))
            if sum(steps for _, steps in spans) != last.step - first.step:
                raise InputError(
                    f"The frames do not cover all of steps {first.step} to {last.step}. Choose others."
                )
            self._weights = [(frame, steps / (last.step - first.step)) for frame, steps in spans]

    def __repr__(self) -> str:
        return f"<Flow over steps {self.start} to {self.stop}: {', '.join(self)}>"

    def __iter__(self) -> Iterator[str]:
        return iter(layout.FLOW_FIELDS)

    def __len__(self) -> int:
        return len(layout.FLOW_FIELDS)

    def __contains__(self, name: object) -> bool:
        return name in layout.FLOW_FIELDS

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self:
            raise KeyError(f"{name!r}: a flow has {', '.join(map(repr, self))}.")
        return self.read(name)

    def read(self, name: str, region: Region | None = None) -> np.ndarray:
        """`flow[name][region]`, without reading the rest."""
        return np.asarray(
            sum(weight * frame.flow(name, region).astype(float) for frame, weight in self._weights)
        )
