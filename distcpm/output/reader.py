"""Reading a run's folder. Needs neither MPI nor numba."""

from collections.abc import Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from distcpm.errors import InputError, RunError
from distcpm.model import Model
from distcpm.output import hdf5, layout
from distcpm.output.flow import Flow
from distcpm.output.frame import Frame, require_chemical, whole_ledger
from distcpm.output.header import Header
from distcpm.output.index import read_index
from distcpm.output.inputs import restore_model
from distcpm.output.table import cell_table

if TYPE_CHECKING:
    import pandas


def open_run(folder: str | PathLike[str]) -> "Run":
    """Open a run's output. Open a running job's folder again to see later frames.

    Args:
        folder: The run's folder, or its run.vtkhdf.

    Returns:
        The Run, with the frames that are finished by now.
    """
    return Run(find_run(folder))


def find_run(folder: str | PathLike[str]) -> Path:
    """The absolute path of a run's folder, given the folder or its index."""
    path = Path(folder).expanduser().absolute()
    if path.name == layout.INDEX and not path.is_dir():
        path = path.parent
    if not path.is_dir():
        raise InputError(f"{folder} is not a folder. Name the output folder of a run.")
    if not any((path / name).exists() for name in (layout.INDEX, layout.CHECKPOINT)):
        raise InputError(f"{folder} holds no run: it has no {layout.INDEX}. Name the output folder of a run.")
    return path


class Run(Sequence[Frame]):
    """A sequence of frames in order of step, read lazily. Holds no file open."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._index = read_index(folder)
        self.steps: list[int] = list(self._index.steps)
        self.seed: int = self._index.model["seed"]
        self.versions: dict[str, str] = self._index.versions

    def __repr__(self) -> str:
        return f"<Run in {self.folder}: {self._describe_steps()}>"

    def __len__(self) -> int:
        return len(self.steps)

    @overload
    def __getitem__(self, position: int) -> Frame: ...

    @overload
    def __getitem__(self, position: slice) -> list[Frame]: ...

    def __getitem__(self, position: int | slice) -> Frame | list[Frame]:
        if isinstance(position, slice):
            return [self._frame(step) for step in self.steps[position]]
        if not -len(self) <= position < len(self):
            raise IndexError(
                f"There is no frame number {position}: the run has {self._describe_steps()}. "
                "To pick a frame by its step, use at(step)."
            )
        return self._frame(self.steps[position])

    def at(self, step: int) -> Frame:
        """The Frame at `step`, which is one of `steps`."""
        if step not in self.steps:
            nearest = sorted(sorted(self.steps, key=lambda other: abs(other - step))[:2])
            hint = f" Nearest: {' and '.join(map(str, nearest))}." if nearest else ""
            raise InputError(f"There is no frame at step {step}: the run has {self._describe_steps()}.{hint}")
        return self._frame(int(step))

    @cached_property
    def model(self) -> Model:
        """The model as it ran, with every automatic value filled in."""
        return restore_model(self._index.model, self.folder)

    @cached_property
    def observations(self) -> dict[str, list[tuple[int, float]]]:
        """What observers returned, by name, as pairs of step and value."""
        return {name: series.tolist() for name, series in self._index.observations.items()}

    def ledger(self, chemical: str) -> dict[str, np.ndarray]:
        """The ledger of `chemical`: for each entry, an array with one value for each frame."""
        require_chemical(chemical, list(self.model.chemicals))
        ledgers = []
        for step in self.steps:
            with hdf5.reading(self.folder / layout.frame_path(step)) as file:
                ledgers.append(whole_ledger(hdf5.read_json(file, "ledger")[chemical]))
        entries = ledgers[0] if ledgers else ()
        return {entry: np.array([ledger[entry] for ledger in ledgers]) for entry in entries}

    def tracks(self, particles: bool = False, lattice_units: bool = False) -> "pandas.DataFrame":
        """Every cell through time.

        Args:
            particles: Give fluid particles rows too.
            lattice_units: Keep sites and MCS, even if the model has [units].

        Returns:
            A pandas DataFrame with a row for each cell and frame, sorted by step and id. Its columns are
            step, id, type, volume, x, y, (z,) and then the rest of `Frame.cells`. Positions are unwrapped.
            With [units] it is in lab units, which `attrs["units"]` names, and has a column time.
        """
        if not self.steps:
            raise InputError(f"{self.folder} has no finished frame yet. Wait for one, and open it again.")
        frames = ((frame.step, frame.cells) for frame in self)
        return cell_table(frames, particles, None if lattice_units else self.model)

    def flow(self, start: int | None = None, stop: int | None = None) -> Flow:
        """The mean flow between two frames. It is averaged over every MCS, however few frames there are.

        Args:
            start: A frame's step. Default: the first.
            stop: A later frame's step. Default: the last.

        Returns:
            A mapping with "velocity", indexed [x, y, (z,) axis], "pressure" and "wall_shear".
        """
        first, last = (
            self[end].step if step is None else self.at(step).step for step, end in ((start, 0), (stop, -1))
        )
        if first > last or (first == last and len(self) > 1):
            raise InputError(f"A mean flow needs start < stop, not steps {first} to {last}.")
        return Flow([self._frame(step) for step in self.steps if first <= step <= last])

    def _frame(self, step: int) -> Frame:
        return Frame(step, _Stored(self, self.folder / layout.frame_path(step)))

    def _describe_steps(self) -> str:
        if len(self) < 2:
            return f"one frame, at step {self.steps[0]}" if self.steps else "no finished frame"
        return f"{len(self)} frames, from step {self.steps[0]} to {self.steps[-1]}"


class _Stored:
    def __init__(self, run: Run, path: Path) -> None:
        self._run = run
        self._path = path

    @cached_property
    def _header(self) -> Header:
        return Header(self._path)

    @property
    def model(self) -> Model:
        return self._run.model

    @property
    def notes(self) -> dict[str, Any]:
        return self._header.notes

    def read(self, name: str, ranges: Sequence[range] | None = None) -> np.ndarray:
        header = self._header
        try:
            return header.read(name, ranges)
        except RunError:
            # A resumed job may have written this frame anew since its header was read.
            self._header = Header(self._path)
            if self._header.parts == header.parts:
                raise
            return self.read(name, ranges)
