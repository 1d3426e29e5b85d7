"""Writing a run's frames and checkpoints so that no crash can harm what was finished.

All ranks write new part files and sync them. Only then does rank 0 rename a header into place, and
after it the index. What these replace is deleted last.
"""

import platform
import secrets
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from importlib import metadata
from os import PathLike
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from distcpm import __version__
from distcpm.errors import InputError, ModelWarning, RunError
from distcpm.model import Model, model_files
from distcpm.output import folder as files
from distcpm.output import layout
from distcpm.output.bundles import Bundles
from distcpm.output.choice import choose_writer
from distcpm.output.damage import frame_damage
from distcpm.output.disk import make_folder, on_first_rank, sync
from distcpm.output.header import Header, Part, write_header
from distcpm.output.index import OBSERVATION, Index, read_index, with_history, write_index
from distcpm.output.inputs import restore_model, store_model
from distcpm.output.lab_units import lab_flow
from distcpm.output.lock import FolderLock
from distcpm.output.records import SavedState, Snapshot
from distcpm.output.shares import Shares, divide
from distcpm.parallel.world import World


class RunWriter:
    """Holds the folder's lock until closed. All but closing is collective, and fails on all ranks alike."""

    def __init__(self, folder: str | PathLike[str], world: World) -> None:
        """Use `create` or `reopen`."""
        self.folder = world.broadcast(Path(folder).expanduser().absolute())
        self._world = world
        self._write_parts = on_first_rank(world, self.folder, lambda: choose_writer(world))
        self._lock: FolderLock | None = None
        self._steps: list[int] = []
        self._off_schedule: set[int] = set()
        self._damaged: set[int] = set()
        self._observed: dict[str, int] = {}  # by name, the entries that this job has stored

    @staticmethod
    def require_free(folder: str | PathLike[str], force: bool, world: World) -> None:
        """Raise what `create` would raise, without writing anything."""
        path = Path(folder).expanduser().absolute()

        def check() -> None:
            choose_writer(world)
            files.require_writable(path)
            if (path / layout.LOCK).exists():
                FolderLock(path).release()
            if not force:
                files.require_no_run(path)

        on_first_rank(world, path, check)

    @classmethod
    def create(cls, folder: str | PathLike[str], model: Model, world: World, force: bool = False) -> Self:
        writer = cls(folder, world)
        writer._open(lambda: writer._start_anew(model, force), 0)
        return writer

    @classmethod
    def reopen(cls, folder: str | PathLike[str], step: int, world: World, steps: int | None = None) -> Self:
        """Go on from `step`. `steps` becomes the stored model's last step.

        No frame is dropped yet. One that lies ahead stays until it is written anew, and one that an
        earlier end left between two regular steps stays until a later frame is finished.
        """
        writer = cls(folder, world)
        writer._open(lambda: writer._take_over(step, steps), step)
        try:
            writer._check_last_frames(step)
        except BaseException:
            writer.close()
            raise
        return writer

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._lock:
            self._lock.release()

    @property
    def steps(self) -> list[int]:
        """Those of the finished frames, but for any that was found damaged."""
        return [step for step in self._steps if step not in self._damaged]

    def write_frame(self, snapshot: Snapshot) -> None:
        step = int(snapshot.step)
        lattices = snapshot.lattices()
        shares = self._divide(snapshot, lattices | lab_flow(self._model, lattices), snapshot.table())
        dropped = {earlier for earlier in self._off_schedule if earlier < step}
        is_next = not dropped and self._steps[-1:] < [step]
        steps = [*self._steps, step] if is_next else sorted({*self._steps, step} - dropped)
        self._write(self.folder / layout.frame_path(step), layout.FRAMES, step, shares, snapshot.notes())
        self._on_first_rank(lambda: self._list_frames(steps, dropped, snapshot))
        self._steps = steps
        self._off_schedule -= dropped
        self._damaged.discard(step)

    def write_checkpoint(self, state: SavedState) -> None:
        fields = {layout.field_dataset(name): field for name, field in state.fields.items()}
        lattices = {layout.LABELS: (np.int32, state.labels), **fields}
        shares = self._divide(state, lattices, {layout.ROWS: state.rows})
        notes = {"model": self._stored_model, "versions": _versions(), "scalars": state.scalars}
        self._write(self.folder / layout.CHECKPOINT, layout.CHECKPOINTS, int(state.step), shares, notes)

    def _on_first_rank(self, action: Callable[[], Any]) -> Any:
        return on_first_rank(self._world, self.folder, action)

    def _open(self, prepare: Callable[[], Index], step: int) -> None:
        def lock_and_prepare() -> tuple[dict[str, Any], list[int]]:
            files.require_writable(self.folder)
            make_folder(self.folder)
            self._lock = FolderLock(self.folder)
            self._index = prepare()
            model = restore_model(self._index.model, self.folder)
            self._bundles = Bundles(self.folder, model)
            unsettled = min([step, *_off_schedule(self._index.steps, model)])
            self._bundles.extend(self._index.steps, before=unsettled, reuse=True)
            write_index(self.folder, self._index, self._bundles)
            self._bundles.remove_others()
            files.tidy(self.folder, self._index.steps)
            files.remove_inputs(self.folder, keep=model_files(model))
            return self._index.model, self._index.steps

        try:
            self._stored_model, self._steps = self._on_first_rank(lock_and_prepare)
        except BaseException:
            self.close()
            raise
        self._model = restore_model(self._stored_model, self.folder)
        self._off_schedule = _off_schedule(self._steps, self._model)

    def _check_last_frames(self, step: int) -> None:
        """Warn if the last frame is damaged, or the last one up to the step that the run goes on from."""
        for last in sorted({*self._steps[-1:], *[each for each in self._steps if each <= step][-1:]}):
            if not (damage := frame_damage(self.folder, last, self._world)):
                continue
            self._damaged.add(last)
            if last >= step and (last % self._model.output.every == 0 or last == self._model.steps):
                outcome = "It is written anew when the run is at that step."
            elif last in self._off_schedule:
                outcome = "It lies between two regular frames, and is dropped once a later one is written."
            else:
                outcome = "It precedes the checkpoint, so it cannot be made again. Restore it from a copy."
            if self._world.rank == 0:
                message = f"The frame of step {last} is damaged: {damage.rstrip('.')}. {outcome}"
                warnings.warn(message, ModelWarning, stacklevel=2)

    def _start_anew(self, model: Model, force: bool) -> Index:
        if not force:
            files.require_no_run(self.folder)
        stored = store_model(model, self.folder)
        # The old checkpoint goes first, so that it can never be resumed into the new run's index.
        (self.folder / layout.CHECKPOINT).unlink(missing_ok=True)
        sync(self.folder)
        return Index(stored, _versions(), [], {})

    def _take_over(self, step: int, steps: int | None) -> Index:
        path = self.folder / layout.CHECKPOINT
        saved = Header(path) if path.exists() else None
        if saved and saved.step > step:
            raise InputError(
                f"{self.folder} has a checkpoint at step {saved.step}, past step {step}: another job has "
                "taken the run further. Resume from that checkpoint."
            )
        try:
            index = read_index(self.folder)
        except RunError:
            if not saved:
                raise
            # A header exists only once its frame is whole, so a lost index can be made again.
            index = Index(saved.notes["model"], _versions(), sorted(files.frame_files(self.folder)), {})
        stored = index.model if steps is None else index.model | {"steps": int(steps)}
        if saved and saved.notes["model"] != stored:
            notes = saved.notes | {"model": stored}
            write_header(path, saved.step, list(saved.arrays.values()), saved.parts, notes)
        return replace(index, model=stored)

    def _divide(self, record: Snapshot | SavedState, lattices: Any, table: Any) -> Shares:
        shape, planes = self._model.lattice.shape, (record.start, record.stop)
        return divide(shape, self._model.slab_axis, planes, lattices, table, self._world)

    def _write(self, header: Path, home: str, step: int, shares: Shares, notes: dict[str, Any]) -> None:
        def make_parts_folder() -> Path:
            # A fresh name: no reader, and no straggler of a killed job, can be using it.
            path = self.folder / home / f"{layout.step_name(step)}.{secrets.token_hex(4)}"
            make_folder(path)
            return path

        def publish(parts: list[Part]) -> None:
            sync(parts_folder)
            replaced = files.parts_of(header)
            within = parts_folder.parent.relative_to(header.parent)
            listed = [replace(part, file=(within / part.file).as_posix()) for part in parts]
            write_header(header, step, [share.array for share in shares.items], listed, notes)
            files.remove_parts(replaced)

        parts_folder = self._on_first_rank(make_parts_folder)
        try:
            parts = self._write_parts(parts_folder, shares, self._world)
            self._on_first_rank(lambda: publish(parts))
        except RunError:
            if self._world.rank == 0:
                with suppress(OSError, RunError):
                    files.tidy(self.folder, read_index(self.folder).steps)
            self._world.barrier()  # or another rank's exit could end the job before the space is back
            raise

    def _list_frames(self, steps: list[int], dropped: set[int], snapshot: Snapshot) -> None:
        observations = dict(self._index.observations)
        for name, history in snapshot.observations.items():
            known = observations.get(name, np.empty(0, OBSERVATION))
            observations[name] = with_history(known, history, self._observed.get(name, 0))
        index = replace(self._index, steps=steps, observations=observations)
        self._bundles.extend(steps, before=snapshot.step)
        write_index(self.folder, index, self._bundles)
        self._observed = {name: len(history) for name, history in snapshot.observations.items()}
        self._index = index
        if dropped:
            files.tidy(self.folder, steps)


def _off_schedule(steps: list[int], model: Model) -> set[int]:
    """The frames that an earlier end left between two regular ones."""
    return {step for step in steps[1:] if step % model.output.every}


@cache
def _versions() -> dict[str, str]:
    versions = {
        "distcpm": __version__,
        "python": platform.python_version(),
        "hdf5": h5py.version.hdf5_version,
    }
    for package in ("numpy", "numba", "h5py", "mpi4py"):
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
