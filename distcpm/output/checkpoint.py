"""Reading the last checkpoint, on any number of ranks."""

from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from distcpm.errors import InputError
from distcpm.model import Model
from distcpm.output import layout
from distcpm.output.header import Header
from distcpm.output.inputs import restore_model
from distcpm.output.reader import find_run


def open_checkpoint(folder: str | PathLike[str]) -> "Checkpoint":
    """Not collective: each rank opens it for itself."""
    path = find_run(folder)
    if not (path / layout.CHECKPOINT).exists():
        raise InputError(
            f"{folder} has no {layout.CHECKPOINT}: the run ended before its first checkpoint. "
            "Start it again with `distcpm run --force`."
        )
    return Checkpoint(path)


class Checkpoint:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._header = Header(folder / layout.CHECKPOINT)
        # Now rather than on reading, so that every rank meets the same error.
        self._header.require_parts()
        self.step = self._header.step
        self.scalars: dict[str, Any] = self._header.notes["scalars"]
        if "forces" in self.scalars:  # format 1, in which a script could switch on only this term
            switched_on = self.scalars.pop("forces") and not self._header.notes["model"].get("fluid")
            self.scalars["terms"] = ["force"] * switched_on

    @cached_property
    def model(self) -> Model:
        return restore_model(self._header.notes["model"], self.folder)

    def labels(self, start: int, stop: int) -> np.ndarray:
        """Planes along the slab axis, indexed [x, y] or [x, y, z]."""
        return self._planes(layout.LABELS, start, stop)

    def field(self, name: str, start: int, stop: int) -> np.ndarray:
        """The same planes of one of the saved state's `fields`."""
        return self._planes(layout.field_dataset(name), start, stop)

    def _planes(self, dataset: str, start: int, stop: int) -> np.ndarray:
        array = self._header.arrays[dataset]
        if not 0 <= start <= stop <= array.shape[array.axis]:
            raise IndexError(f"Planes {start} to {stop} are outside the lattice.")
        ranges = [range(length) for length in array.shape]
        ranges[array.axis] = range(start, stop)
        return np.ascontiguousarray(self._header.read(dataset, ranges).T)

    def rows(self, part: int, parts: int) -> np.ndarray:
        """One of `parts` nearly equal shares, which together hold every row once."""
        count = self._header.arrays[layout.ROWS].shape[0]
        return self._header.read(layout.ROWS, [range(count * part // parts, count * (part + 1) // parts)])
