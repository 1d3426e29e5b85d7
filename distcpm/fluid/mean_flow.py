"""The flow's mean over the time since the last regular frame."""

from typing import Any

import numpy as np

from distcpm.fluid.field import FlowField


class MeanFlow:
    """It adds only when the flow is about to change, so a steady one costs neither time nor memory."""

    def __init__(self, field: FlowField, every: int) -> None:
        self._field, self._every = field, every
        self.sums: np.ndarray | None = None  # of the solution with its drift, times the MCS
        self._settings = np.zeros_like(field.setting)
        self.first = self._summed = 0  # the steps at which the mean begins, and up to which it is summed

    def begin_at(self, step: int) -> None:
        self.sums, self.first, self._summed = None, step, step

    def catch_up(self, step: int) -> None:
        """Call this before the flow changes."""
        self._drop_old(step)
        if step > self._summed:
            (self.sums, self._settings), self._summed = self._totals(step), step

    def up_to(self, step: int) -> tuple[np.ndarray, np.ndarray]:
        """The solution's and the openings' means from `first` on. At that step they are the present ones."""
        self._drop_old(step)
        if self.sums is None:
            return self._present(), self._field.setting
        sums, settings = self._totals(step)
        return sums / np.float32(step - self.first), settings / (step - self.first)

    def notes(self, step: int) -> dict[str, Any]:
        """What a checkpoint needs beside `sums`."""
        self._drop_old(step)
        settings = None if self.sums is None else self._settings.tolist()
        return {"first": self.first, "summed": self._summed, "settings": settings}

    def restore(self, notes: dict[str, Any]) -> None:
        """Leaves `sums`, if there are any, to be filled in."""
        self.first, self._summed = notes["first"], notes["summed"]
        if notes["settings"] is not None:
            self.sums, self._settings = (
                np.zeros_like(self._field.solution),
                np.array(notes["settings"], float),
            )

    def _drop_old(self, step: int) -> None:
        if (last_frame := (step - 1) // self._every * self._every) > self.first:
            self.begin_at(last_frame)

    def _present(self) -> np.ndarray:
        return self._field.solution + np.append(self._field.drift, 0).astype(np.float32)[:, None]

    def _totals(self, step: int) -> tuple[np.ndarray, np.ndarray]:
        steps = step - self._summed
        sums, settings = self._present() * np.float32(steps), self._field.setting * steps
        return (sums, settings) if self.sums is None else (sums + self.sums, settings + self._settings)
