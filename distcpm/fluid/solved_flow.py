"""What the flow of particles and the steady one share: a field on the grid, its openings and its mean."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from distcpm.errors import RunError
from distcpm.fluid.field import FlowField
from distcpm.fluid.forecast import Forecast
from distcpm.fluid.mean_flow import MeanFlow
from distcpm.parallel.domain import Domain

RENEWAL = 10  # MCS between solutions round mobile cells. The fastest move about a site in that time.


class SolvedFlow(ABC):
    """Every method is collective."""

    def __init__(self, domain: Domain) -> None:
        self._domain, self._step = domain, 0
        self.field = FlowField(domain.model, domain.world, domain.slabs)
        self.mean = MeanFlow(self.field, domain.model.output.every)
        self.version = 0  # counts the changes of the flow
        self._is_stale = False  # whether the next MCS solves in full

    def notes(self) -> dict[str, Any]:
        """What a checkpoint needs beside the field's `solution`."""
        fluid = self._domain.model.fluid
        assert fluid
        return {
            "stale": self._is_stale,
            "drift": self.field.drift.tolist(),
            "spacing": fluid.grid_spacing,
            "setting": self.field.setting.tolist(),
            "mean": self.mean.notes(self._step),
        }

    def restore(self, notes: dict[str, Any], step: int) -> None:
        """After the field's `solution` has been filled in. Leaves the mean's `sums` to be filled in."""
        self._find_solids()
        self._step, self.field.setting = step, np.array(notes["setting"], float)
        self.mean.restore(notes["mean"])
        self._is_stale, self.field.drift[:] = notes["stale"], notes["drift"]
        self._share_velocities()

    def _setting(self, steps: int = RENEWAL) -> np.ndarray:
        """Return the openings' mean between two multiples of so many steps, which passes the exact volume."""
        return self.field.controls.mean_setting(self._step - self._step % steps, steps)

    def _require(self, converged: bool) -> None:
        """Stop the run, on every rank alike, unless the flow's solver has converged."""
        if not converged:
            raise RunError(
                f"At step {self._step}: the solver of the flow did not converge. Lower fluid.grid_spacing, "
                "widen the narrowest gaps, or leave out a force that only presses the fluid against a wall."
            )

    @abstractmethod
    def start(self, step: int = 0) -> Forecast:
        """Solve for the flow round the solids."""

    @abstractmethod
    def notice_changes(self, forces_changed: bool = False) -> None:
        """Call this when cells may have frozen, thawed, ended or been given forces."""

    @abstractmethod
    def update_forces(self, step: int) -> None:
        """Bring the flow up to date for the next MCS."""

    @abstractmethod
    def _find_solids(self) -> bool:
        """Returns whether they have changed."""

    @abstractmethod
    def _share_velocities(self) -> np.ndarray:
        """Fetch those that are followed. Returns the mesh's own."""
