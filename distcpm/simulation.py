"""A running model."""

import logging
import secrets
import warnings
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from distcpm import control
from distcpm.engine import copies, edits, saving
from distcpm.engine.calibration import lattice_drag
from distcpm.engine.start import start
from distcpm.engine.stepper import Stepper
from distcpm.engine.views import Observations, snapshot_of
from distcpm.errors import InputError, ModelWarning
from distcpm.jit import is_compiled
from distcpm.model import Layout, Model, cell_warnings, load_model
from distcpm.output.checkpoint import Checkpoint, open_checkpoint
from distcpm.output.frame import Frame
from distcpm.output.reader import Run
from distcpm.output.records import SavedState, Snapshot
from distcpm.parallel.phases import run_phases
from distcpm.parallel.world import World, world
from distcpm.resolve import advice, require_feasible, resolve

_log = logging.getLogger("distcpm")
Observer = Callable[["Simulation"], Any]


class Simulation:
    """Under `mpirun`, every rank makes the same calls with the same arguments, and gets the same answers."""

    def __init__(self, model: Model | Mapping[str, Any] | str | Path, *, _world: World | None = None) -> None:
        ranks = _world or world()
        model = load_model(model)
        if model.seed is None:
            model = model.model_copy(update={"seed": ranks.broadcast(secrets.randbits(48))})
        self._prepare(resolve(model), ranks, None)
        layout = Layout(self.model)
        if ranks.rank == 0:
            for message in [*advice(self.model), *cell_warnings(layout)]:
                warnings.warn(message, ModelWarning, stacklevel=2)
        start(self._stepper, layout)

    @classmethod
    def resume(cls, folder: str | PathLike[str]) -> Self:
        """The simulation at a run's last checkpoint. Attach observers again, then `run(folder)` goes on."""
        return cls.restore(open_checkpoint(folder))

    @classmethod
    def restore(cls, checkpoint: Checkpoint, *, _world: World | None = None) -> Self:
        simulation = cls.__new__(cls)
        simulation._prepare(checkpoint.model, _world or world(), checkpoint.scalars["drag"])
        simulation.observations = saving.restore(simulation._stepper, checkpoint)
        simulation.folder = checkpoint.folder
        return simulation

    def _prepare(self, model: Model, ranks: World, drag: float | None) -> None:
        ranks.agree(lambda: require_feasible(model, ranks.on_this_node()[1], ranks.size))
        if ranks.rank == 0 and not is_compiled(run_phases):
            _log.info("Compiling for this machine. It takes about half a minute, once.")
        self.model, self.world = model, ranks
        self.folder: Path | None = None
        self.observations: Observations = {}
        self._observers: list[tuple[Observer, int, str]] = []
        self._stepper = Stepper(model, ranks, lattice_drag(model) if drag is None else drag)
        busy = self._stepper.domain.layers.count
        if ranks.rank == 0 and busy < ranks.size:
            _log.warning(
                f"{ranks.size - busy} of {ranks.size} ranks are idle, as the lattice is cut into {busy} "
                "layer(s). A longer lattice, or a higher potts.max_ranks, gives more."
            )

    @property
    def step(self) -> int:
        return self._stepper.step

    @property
    def rank(self) -> int:
        """This process's rank: 0 without MPI. Use it to print or to save once."""
        return self.world.rank

    def advance(self, steps: int = 1) -> None:
        """Take steps. Writes nothing, and is not limited by the model's `steps`."""
        for _ in range(_whole("steps", steps, 0)):
            self._stepper.advance()
            for function, every, name in self._observers:
                if self.step % every == 0:
                    self._record(name, function(self))

    def run(self, out: str | PathLike[str], steps: int | None = None, force: bool = False) -> Run:
        """Go on to step `steps` in all (default: the model's), writing frames and checkpoints to `out`."""
        return control.run(self, out, steps=steps, force=force)

    def observe(self, function: Observer, every: int = 1, name: str | None = None) -> None:
        """Call function(sim) after every `every`-th step.

        A number that it returns, or a dict of numbers, is added to `observations` and to the run's output.
        """
        name = name or str(getattr(function, "__name__", "observer"))
        self._observers.append((function, _whole("every", every, 1), name))

    def _record(self, name: str, result: Any) -> None:
        if result is None:
            return
        for key, value in (result if isinstance(result, Mapping) else {name: result}).items():
            if not isinstance(value, Real | np.bool_):
                raise InputError(
                    f"The observer {name!r} gave {value!r}. Return None, a number or a dict of numbers."
                )
            self.observations.setdefault(str(key), []).append((self.step, float(value)))

    def frame(self) -> Frame:
        """The whole state, gathered on every rank."""
        return Frame.gather(self.snapshot(), self.model, self.world)

    def cells(self) -> dict[str, np.ndarray]:
        """`frame().cells`, without gathering the lattice."""
        return Frame.gather(self.snapshot(), self.model, self.world, lattices=False).cells

    def set_cells(
        self,
        ids: Any,
        *,
        type: str | None = None,
        target_volume: Any = None,
        target_surface: Any = None,
        force: Any = None,
    ) -> None:
        """Change one cell or several. A new type brings its force and targets, unless they are given too."""
        targets = {"target_volume": target_volume, "target_surface": target_surface}
        edits.set_cells(self._stepper.domain, ids, type, targets, force)

    def set_concentration(self, chemical: str, ids: Any, values: Any) -> None:
        """Change one fluid particle or several. The ledger books the difference under `sources`."""
        edits.set_concentration(self._stepper, chemical, ids, values)

    def energy_change(self, site: Sequence[int], source: Sequence[int]) -> dict[str, float]:
        """Each term's change if the source's id were copied to the site. One rank only."""
        return copies.energy_change(self._stepper.domain, site, source)

    def apply_copy(self, site: Sequence[int], source: Sequence[int]) -> None:
        """Copy the source's id to the site, whatever it costs or disconnects. One rank only."""
        copies.apply_copy(self._stepper.domain, site, source)

    def snapshot(self) -> Snapshot:
        return snapshot_of(self._stepper, self.observations)

    def state(self) -> SavedState:
        return saving.state_of(self._stepper, self.observations)


def _whole(name: str, value: Any, least: int) -> int:
    if (
        not (isinstance(value, Integral) or (isinstance(value, float) and value.is_integer()))
        or value < least
    ):
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)
