"""The loop that steps a simulation, writes it to a folder and knows why it stopped."""

import operator
import os
import signal
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Protocol

from distcpm.control.progress import progress
from distcpm.errors import InputError
from distcpm.model import Model
from distcpm.output import layout
from distcpm.output.checkpoint import Checkpoint, open_checkpoint
from distcpm.output.disk import on_first_rank
from distcpm.output.reader import Run, open_run
from distcpm.output.records import SavedState, Snapshot
from distcpm.output.writer import RunWriter
from distcpm.parallel.signals import StopRequest, catch_stop_signals
from distcpm.parallel.world import World, world


class Runnable(Protocol):
    """What the loop needs of a simulation."""

    world: World
    folder: Path | None

    @property
    def model(self) -> Model: ...

    @property
    def step(self) -> int: ...

    def set_last_step(self, step: int) -> None: ...

    def check_cells(self) -> None: ...

    def advance(self, steps: int) -> None: ...

    def snapshot(self) -> Snapshot: ...

    def state(self) -> SavedState: ...


class Stopped(SystemExit):
    """A signal stopped the run, after a checkpoint. If not caught, it ends a script with status 75."""

    code: int

    def __init__(self, folder: Path, step: int, cause: signal.Signals) -> None:
        super().__init__(os.EX_TEMPFAIL)
        self.folder, self.step, self.cause = folder, step, cause

    def __str__(self) -> str:
        return f"Stopped by {self.cause.name} at step {self.step}, with a checkpoint in {self.folder}."


def run(sim: Runnable, out: str | PathLike[str], steps: int | None = None, force: bool = False) -> Run:
    """Advance to step `steps` in all (default: the model's), writing frames and checkpoints to `out`.

    The folder that `sim` last wrote, or was restored from, is continued. `force` starts any folder anew.
    """
    last = _last_step(sim.model, sim.step, steps)
    sim.set_last_step(last)
    folder = Path(out).expanduser().absolute()
    with catch_stop_signals() as request:
        continuing = not force and on_first_rank(sim.world, folder, lambda: _is_own_run(sim, folder))
        if continuing:
            writer = RunWriter.reopen(folder, sim.step, sim.world, steps=last)
        else:
            writer = RunWriter.create(folder, sim.model, sim.world, force)
        with writer:
            sim.folder = writer.folder
            cause = _advance_to_end(sim, writer, request, continuing)
    sim.check_cells()
    if cause:
        raise Stopped(Path(out), sim.step, cause)
    return open_run(writer.folder)


def resume(
    restore: Callable[[Checkpoint], Runnable], folder: str | PathLike[str], steps: int | None = None
) -> Run:
    """Go on from the folder's last checkpoint, to step `steps` in all (default: the run's own end)."""
    with catch_stop_signals():
        RunWriter.require_free(folder, force=True, world=world())  # in use or read-only: say so at once
        checkpoint = open_checkpoint(folder)
        _last_step(checkpoint.model, checkpoint.step, steps)
        return run(restore(checkpoint), folder, steps)


def _last_step(model: Model, step: int, steps: int | None) -> int:
    try:
        last = model.steps if steps is None else operator.index(steps)
    except TypeError:
        raise InputError(f"steps is {steps!r}. Give a whole number.") from None
    if last < step:
        raise InputError(
            f"cannot run to step {last}: the simulation is already at step {step}. "
            f"Steps count from the start of the run, so give at least {step}."
        )
    return last


def _is_own_run(sim: Runnable, folder: Path) -> bool:
    if sim.folder is None or sim.folder.resolve() != folder.resolve():
        return False
    if not (folder / layout.CHECKPOINT).exists():
        return False
    # Another run may have taken the folder since. Sources are left out because their masks move into it,
    # and the grid because format 1 has none.
    unlike: dict = {"steps": True, "chemicals": {"__all__": {"sources"}}, "fluid": {"grid_spacing"}}
    return open_checkpoint(folder).model.model_dump(exclude=unlike) == sim.model.model_dump(exclude=unlike)


def _advance_to_end(
    sim: Runnable, writer: RunWriter, request: StopRequest, continuing: bool
) -> signal.Signals | None:
    """Returns the signal that stopped the run early, if one did."""
    first, last, output = sim.step, sim.model.steps, sim.model.output
    with progress(first, last, visible=sim.world.rank == 0) as show:
        while True:
            step = sim.step
            if step > first:
                frame_due = step >= last or step % output.every == 0
                checkpoint_due = output.checkpoint_every > 0 and step % output.checkpoint_every == 0
            elif continuing:
                frame_due = (step >= last or step % output.every == 0) and step not in writer.steps
                checkpoint_due = False
            else:
                frame_due, checkpoint_due = True, output.checkpoint_every > 0
            # The frame goes first: a resume from this step's checkpoint must find it.
            if frame_due:
                writer.write_frame(sim.snapshot())
            received = int(sim.world.max(request.number)[0])
            if checkpoint_due or received or step >= last:
                writer.write_checkpoint(sim.state())
            if step >= last:
                return None
            if received:
                return signal.Signals(received)
            sim.advance(1)
            show(sim.step)
