"""A running model."""

import logging
import math
import secrets
import warnings
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from distcpm import control
from distcpm.engine import copies, edits, head_count, saving
from distcpm.engine.calibration import lattice_resistance
from distcpm.engine.start import start
from distcpm.engine.stepper import Stepper
from distcpm.engine.views import Observations, snapshot_of
from distcpm.errors import InputError, ModelWarning
from distcpm.jit import announce_compilation
from distcpm.keys.frozen import HOW_TO_CHANGE
from distcpm.model import Layout, Model, cell_warnings, load_model
from distcpm.output.checkpoint import Checkpoint, open_checkpoint
from distcpm.output.flow import Flow
from distcpm.output.frame import Frame
from distcpm.output.reader import Run
from distcpm.output.records import SavedState, Snapshot
from distcpm.parallel.threads import choose_threads
from distcpm.parallel.world import World, world
from distcpm.resolve import advice, advice_on_flow, require_feasible, resolve, typical_radii, with_grid

_log = logging.getLogger("distcpm")
Observer = Callable[["Simulation"], Any]


class Simulation:
    """A model's state, which can be stepped, changed and written.

    Under `mpirun`, every rank makes the same calls with the same arguments, and gets the same answers.

    Args:
        model: A Model, or anything that `load_model` takes. The simulation starts at step 0.
        threads: For each rank. They do not change the result. Default: DISTCPM_THREADS, or else the rank's
            share of the cores, and one for a small lattice.
    """

    def __init__(
        self,
        model: Model | Mapping[str, Any] | str | Path,
        *,
        threads: int | None = None,
        _world: World | None = None,
    ) -> None:
        ranks = _world or world()
        model = load_model(model)
        if model.seed is None:
            model = model.model_copy(update={"seed": ranks.broadcast(secrets.randbits(48))})
        self._prepare(resolve(model), ranks, None, threads)
        layout = Layout(self.model)
        if ranks.rank == 0:
            _warn([*advice(self.model), *cell_warnings(layout)])
        forecast = start(self._stepper, layout)
        if ranks.rank == 0 and forecast:
            _warn(advice_on_flow(self.model, forecast, typical_radii(self.model)))

    @classmethod
    def resume(cls, folder: str | PathLike[str], *, threads: int | None = None) -> Self:
        """The Simulation at the last checkpoint in `folder`. Attach observers again, then `run` it."""
        return cls.restore(open_checkpoint(folder), threads=threads)

    @classmethod
    def restore(
        cls, checkpoint: Checkpoint, *, threads: int | None = None, _world: World | None = None
    ) -> Self:
        simulation = cls.__new__(cls)
        model = with_grid(checkpoint.model, (checkpoint.scalars.get("flow") or {}).get("spacing"))
        simulation._prepare(model, _world or world(), checkpoint.scalars.get("resistance"), threads)
        simulation.observations = saving.restore(simulation._stepper, checkpoint)
        simulation.folder = checkpoint.folder
        return simulation

    def _prepare(self, model: Model, ranks: World, resistance: float | None, threads: int | None) -> None:
        ranks.agree(lambda: require_feasible(model, ranks.on_this_node()[1], ranks.size))
        if ranks.rank == 0:
            announce_compilation(lambda: _log.info("Compiling for this model, once: up to half a minute."))
        self._model, self.world = model, ranks
        self.folder: Path | None = None
        self.observations: Observations = {}
        self._observers: list[tuple[Observer, int, str]] = []
        self.threads = choose_threads(ranks, math.prod(model.lattice.shape) // ranks.size, threads)
        resistance = lattice_resistance(model) if resistance is None else resistance
        self._stepper = Stepper(model, ranks.with_threads(self.threads), resistance)
        self._head_count = head_count.HeadCount(self._stepper.domain)
        busy = self._stepper.domain.layers.count
        if ranks.rank == 0 and busy < ranks.size:
            _log.warning(
                f"{ranks.size - busy} of {ranks.size} ranks are idle, as the lattice is cut into {busy} "
                "layer(s). A longer lattice, or a higher potts.max_ranks, gives more."
            )

    @property
    def model(self) -> Model:
        """The model that it runs, with its automatic values filled in. It cannot be changed."""
        return self._model

    @model.setter
    def model(self, _other: Model) -> None:
        raise AttributeError(f"A Simulation keeps the model that it started with. {HOW_TO_CHANGE}")

    def set_last_step(self, step: int) -> None:
        """Record in the model where a run is to end. `run` calls it."""
        self._model = self._model.model_copy(update={"steps": _whole("step", step, self.step)})

    def check_cells(self) -> None:
        """Warn if there are no cells, or if all have been lost. `advance` and `run` call it."""
        self._head_count.take(self.step)

    @property
    def step(self) -> int:
        """The number of MCS taken so far."""
        return self._stepper.step

    @property
    def rank(self) -> int:
        """This process's rank: 0 without MPI. Use it to print or to save once."""
        return self.world.rank

    def advance(self, steps: int = 1) -> None:
        """Take `steps` MCS. Writes nothing, and is not limited by the model's `steps`."""
        if _whole("steps", steps, 0) and not self._head_count.has_begun:
            self.check_cells()  # not earlier, since a script may yet add some
        last = self.step + int(steps)
        while self.step < last:
            self._stepper.advance()
            for function, every, name in self._observers:
                if self.step % every == 0:
                    self._record(name, function(self))
            if self.step % head_count.INTERVAL == 0 or (self.step == last and steps > 1):
                self.check_cells()

    def run(self, out: str | PathLike[str], steps: int | None = None, force: bool = False) -> Run:
        """Step to the end, writing frames and checkpoints.

        Args:
            out: The folder. The one that this simulation last wrote, or was resumed from, is continued.
            steps: The last step, counted from the start of the run. Default: the model's.
            force: Replace a run that the folder holds.

        Returns:
            The opened Run.
        """
        return control.run(self, out, steps=steps, force=force)

    def observe(self, function: Observer, every: int = 1, name: str | None = None) -> None:
        """Have a function called between steps.

        Args:
            function: Gets the simulation. A number that it returns, or a dict of numbers, is added to
                `observations` and to the run's output.
            every: It is called after each step that is a multiple of this.
            name: The name of a single number. Default: the function's.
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
        """A Frame with the whole state, gathered on every rank."""
        return Frame.gather(self.snapshot(False), self.model, self.world)

    def cells(self, local: bool = False) -> dict[str, np.ndarray]:
        """`frame().cells`, without gathering the lattice. If `local`, only the rows that this rank owns."""
        return Frame.gather(
            self.snapshot(False), self.model, World() if local else self.world, lattices=False
        ).cells

    def contacts(self, local: bool = False) -> dict[str, np.ndarray]:
        """The cells that touch.

        Args:
            local: List this rank's own cells as "first", each with all its neighbours.

        Returns:
            The columns "first" and "second" (ids, with first < second), and the "faces" that they share.
        """
        return edits.contacts(self._stepper.domain, local)

    def links(self) -> dict[str, np.ndarray]:
        """The cells that `[[links]]` join now: the columns "first" and "second" (ids, first < second)."""
        return edits.links(self._stepper)

    def flow(self) -> Flow:
        """The mean flow since the last multiple of `output.every`, like `Run.flow`.

        Gathered on every rank.
        """
        return Flow([Frame.gather(self.snapshot(True), self.model, self.world)])

    def set_cells(
        self,
        ids: Any,
        *,
        type: str | None = None,
        target_volume: Any = None,
        target_surface: Any = None,
        force: Any = None,
        lambda_volume: Any = None,
        lambda_surface: Any = None,
        variables: Mapping[str, Any] | None = None,
        local: bool = False,
    ) -> None:
        """Change one cell or several. Each value is one for all of them, or one for each.

        Args:
            ids: A cell's id, or a list of ids.
            type: The new type's name. It brings its force, λs and targets, unless they are given too.
            target_volume: In sites.
            target_surface: In links to other bodies.
            force: A vector, per site.
            lambda_volume: The cell's own λ.
            lambda_surface: The same, for its surface.
            variables: Values by name.
            local: Each rank names cells of its own, from `cells(local=True)`.
        """
        targets = {"target_volume": target_volume, "target_surface": target_surface, "own_force": force}
        strengths = {"lambda_volume": lambda_volume, "lambda_surface": lambda_surface}
        edits.set_cells(self._stepper, ids, type, targets | strengths, variables or {}, local)

    def divide(self, ids: Any, axis: Any = None, local: bool = False) -> np.ndarray:
        """Divide cells now.

        Args:
            ids: A cell's id, or a list of ids.
            axis: The vector along which the daughters part, for all or for each. Default: as the type says.
            local: Each rank names cells of its own.

        Returns:
            The daughters' ids: two for each cell.
        """
        return edits.divide(self._stepper, ids, axis, local)

    def remove(self, ids: Any, local: bool = False) -> None:
        """Let cells die now. Fluid or medium takes their place.

        Args:
            ids: A cell's id, or a list of ids.
            local: Each rank names cells of its own.
        """
        edits.remove(self._stepper, ids, local)

    def add_cells(self, cells: Mapping[str, Any] | Sequence[Mapping[str, Any]]) -> np.ndarray:
        """Draw new cells over all but walls.

        Args:
            cells: Entries like those of the model's `cells`.

        Returns:
            The new ids, in the entries' order.
        """
        return edits.add_cells(self._stepper, cells)

    def set_field(self, chemical: str, values: Any) -> None:
        """Set a chemical wherever it can be. The ledger books the difference under `sources`.

        Args:
            chemical: Its name.
            values: One number, or an array of the lattice's shape. A particle takes the value at its centre.
        """
        edits.set_field(self._stepper, chemical, values)

    def set_concentration(self, chemical: str, ids: Any, values: Any) -> None:
        """Change fluid particles. The ledger books the difference under `sources`.

        Args:
            chemical: Its name.
            ids: A particle's id, or a list of ids.
            values: One concentration for all of them, or one for each.
        """
        edits.set_concentration(self._stepper, chemical, ids, values)

    def energy_change(self, site: Sequence[int], source: Sequence[int]) -> dict[str, float]:
        """Price a copy without making it. One rank only.

        Args:
            site: The indices of the site that would change.
            source: Those of the site whose id would be copied.

        Returns:
            ΔH by term. The sum is what the Metropolis rule would see.
        """
        return copies.energy_change(self._stepper, site, source)

    def apply_copy(self, site: Sequence[int], source: Sequence[int]) -> None:
        """Copy the id at `source` to `site`, whatever it costs or disconnects. One rank only."""
        copies.apply_copy(self._stepper, site, source)

    def snapshot(self, with_flow: bool | None = None) -> Snapshot:
        return snapshot_of(
            self._stepper, self.observations, self.model.output.flow if with_flow is None else with_flow
        )

    def state(self) -> SavedState:
        return saving.state_of(self._stepper, self.observations)


def _warn(messages: list[str]) -> None:
    for message in messages:
        warnings.warn(message, ModelWarning, stacklevel=3)


def _whole(name: str, value: Any, least: int) -> int:
    if (
        not (isinstance(value, Integral) or (isinstance(value, float) and value.is_integer()))
        or value < least
    ):
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)
