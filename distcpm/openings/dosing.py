"""What the particles that enter carry, so that an opening delivers flow rate x concentration over time.

What flows in waits in a small, stirred tank, from which each particle is filled. So no dose is too short,
and no particle leaves the supply's range. A particle that comes ahead of its fluid is topped up with what the
supply has steadily held, so a constant supply gives equal particles.
"""

import warnings
from typing import Any

import numpy as np

from distcpm.errors import ModelWarning
from distcpm.fluid.controls import has_pressure
from distcpm.fluid.field import FlowField
from distcpm.fluid.solved_flow import RENEWAL
from distcpm.model.schedule import Schedule
from distcpm.openings.nozzles import Nozzles
from distcpm.parallel.domain import Domain

_NOTHING_YET = 1e300
_MOST_DOUBT = 2  # particles


def _share(parts: np.ndarray, wholes: np.ndarray) -> np.ndarray:
    return np.divide(parts, wholes, out=np.zeros(parts.shape), where=wholes > 0).clip(0, 1)


class Doses:
    """Every rank works out the same. Arrays are by opening and chemical."""

    def __init__(self, domain: Domain, schedule: Schedule, nozzles: Nozzles, field: FlowField) -> None:
        assert domain.model.fluid
        self._domain, self._schedule, self._nozzles, self._field = domain, schedule, nozzles, field
        self._volume, self._has_pressure = domain.model.fluid.particle_volume, has_pressure(domain.model)
        shape = len(domain.model.openings), len(domain.model.chemicals)
        self._levels, self._contents = np.zeros((shape[0], 1)), np.zeros(shape)  # volumes; concentrations
        self._floors = np.full(shape, _NOTHING_YET)  # follows the supply down at once, and up slowly
        self._unbooked = np.zeros(shape)  # what has flowed in, less what the ledger has as inflow
        self._doubt = np.zeros(
            shape[0]
        )  # the volume whose concentration may be wrong, or -inf once warned of
        self._steady = None if schedule.varying - {"cells"} else self._supplies(np.array([0.5]))[:, :, 0]

    @property
    def _state(self) -> tuple[np.ndarray, ...]:
        return self._levels, self._contents, self._floors, self._unbooked

    def notes(self) -> list[Any]:
        """Return what a checkpoint needs."""
        return [each.tolist() for each in self._state]

    def restore(self, notes: list[Any]) -> None:
        for array, saved in zip(self._state, notes, strict=True):
            array[:] = saved

    def deliver(self, step: int, steps: int, inward: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Follow the nozzles through the last `steps`, after which those in `inward` let a particle in.

        Returns these particles' concentrations, and the amount of each chemical that has flowed in and back
        out without entering a particle.
        """
        nozzles, count = self._nozzles, len(self._levels)
        if self._steady is not None:
            return self._steady[nozzles.openings[inward]], np.zeros(self._steady.shape[1])
        inflows, outflows, capacities = (
            np.bincount(nozzles.openings, each, count)[:, None]
            for each in (
                np.maximum(nozzles.passed, 0),
                np.maximum(-nozzles.passed, 0),
                0 * nozzles.passed + self._volume,
            )
        )
        means, lowest, backflows = self._during(step, steps, (inflows - outflows)[:, 0])
        risen = self._floors + (lowest - self._floors) * _share(inflows, capacities)
        self._floors = np.where(inflows > 0, np.minimum(risen, lowest), self._floors)
        self._contents += (means - self._contents) * _share(inflows, self._levels + inflows)
        self._levels += inflows

        taken = np.bincount(nozzles.openings[inward], minlength=count)[:, None] * self._volume
        entering = self._contents - np.maximum(self._contents - self._floors, 0) * _share(
            taken - self._levels, taken
        )
        self._levels = np.maximum(self._levels - taken - outflows, 0)

        self._unbooked += (inflows + backflows) * means - taken * entering
        returned = np.maximum(self._unbooked - self._levels * self._contents, 0) * (outflows + backflows > 0)
        self._unbooked -= returned
        return entering[nozzles.openings[inward]], returned.sum(axis=0)

    def _supplies(self, times: np.ndarray) -> np.ndarray:
        """Return the concentrations by opening, chemical and time."""
        names = self._domain.model.chemicals
        return np.stack([self._schedule.listed("concentration", name, times) for name in names], axis=1)

    def _during(self, step: int, steps: int, net: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the mean and the lowest concentration of what came in while these `net` volumes did.

        The third result is the volume that came in and left again, which a mean flow does not show.
        """
        # A flow that varies is applied as its mean over each renewal, so its dose must be too.
        span = RENEWAL if self._field.controls.varies else steps
        times = (step - 1) // span * span + 0.5 + np.arange(span)
        supplies, flows = self._supplies(times), np.ones((len(net), span))
        if self._field.controls.varies:
            flows = self._flows_at(times, net / steps, supplies)
        backflows = np.minimum(np.maximum(flows, 0).mean(axis=1), np.maximum(-flows, 0).mean(axis=1)) * steps
        weights = np.where((flows > 0).any(axis=1, keepdims=True), np.maximum(flows, 0), 1)[:, None]
        lowest = np.where(weights > 0, supplies, np.inf).min(axis=2)
        return (
            lowest + ((supplies - lowest[..., None]) * weights).sum(axis=2) / weights.sum(axis=2),
            lowest,
            backflows[:, None],
        )

    def _flows_at(self, times: np.ndarray, means: np.ndarray, supplies: np.ndarray) -> np.ndarray:
        """Return the flow rates by opening and time. Those under a pressure follow what drives the fluid."""
        field = self._field
        settings = field.controls.settings(times)
        drives = np.column_stack([field.controls.driving(setting) for setting in settings.T])
        mean = drives.mean(axis=1, keepdims=True)
        size, parts = (mean * mean).sum(), np.ones(len(times))
        if size and not (field.body_force.any() or field.no_slip.slides):
            parts = (drives * mean).sum(axis=0) / size
        # If the drives do not keep their proportions, the flow at each time is not known.
        misfit = (
            np.abs(drives - parts * mean).mean(axis=1) / np.maximum(np.abs(drives).mean(axis=1), 1e-300)
        ).max()
        spreads = (supplies.std(axis=2) / np.maximum(supplies.max(axis=2), 1e-300)).max(axis=1)
        self._doubt += self._has_pressure * np.maximum(means, 0) * len(times) / 2 * misfit * spreads
        self._warn(int(times[0]))
        return np.where(self._has_pressure[:, None], means[:, None] * parts, settings)

    def _warn(self, step: int) -> None:
        for number in np.flatnonzero(self._doubt > _MOST_DOUBT * self._volume):
            self._doubt[number] = -np.inf
            if self._domain.world.rank == 0:
                warnings.warn(
                    f"At step {step}, the dose through openings[{number}] may be wrong: its concentration "
                    f"and the flow both change within {RENEWAL} MCS, and its pressure does not tell how much "
                    "flows in each. Give it a flow_rate, or let them change more slowly.",
                    ModelWarning,
                    stacklevel=2,
                )
