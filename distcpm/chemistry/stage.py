"""What both ways of stepping need to know of one MCS."""

import numpy as np

from distcpm.chemistry.ledger import Ledger
from distcpm.chemistry.permeability import diffusivities
from distcpm.chemistry.reactions import Kinetics
from distcpm.chemistry.transport import Space, Transport
from distcpm.errors import RunError
from distcpm.parallel.domain import Domain

_SMALLEST_SCALE = 1e-6  # of the largest chemical's


class Stage:
    """Some chemicals, which react with each other or not at all. Every method is collective."""

    def __init__(
        self,
        domain: Domain,
        space: Space,
        ledgers: list[Ledger],
        transports: dict[int, Transport],
        kinetics: list[Kinetics],
        step: int,
    ) -> None:
        self.world, self.space, self.ledgers, self.transports, self.step = (
            domain.world,
            space,
            ledgers,
            transports,
            step,
        )
        self.names, self.decays = (
            list(domain.model.chemicals),
            [each.decay for each in domain.model.chemicals.values()],
        )
        self.rows = {number: row for row, number in enumerate(transports)}
        self.diffusivities = [each.diffusivity for each in domain.model.chemicals.values()]
        self.length, self._domain = max(domain.model.lattice.shape), domain
        self._is_drained = [
            min(each.flux.values(), default=0) < 0 or any(each.gradient.values())
            for each in domain.model.chemicals.values()
        ]
        self.groups = [(each, space.nodes_of(each.kinds)) for each in kinetics]

    def values_in(self, kinetics: Kinetics, nodes: np.ndarray) -> np.ndarray:
        return np.stack([self.space.values[number].take(nodes) for number in kinetics.numbers])

    def limits(self) -> np.ndarray:
        """By chemical: the size of its values, and whether it is signless, so that none may go below 0."""
        found = np.zeros((2, len(self.names)))
        for number in {
            *self.transports,
            *(number for kinetics, _ in self.groups for number in kinetics.numbers),
        }:
            low, high = self.space.extremes(self.space.values[number])
            found[:, number] = max(high, -low), low < 0 or self._is_drained[number]
        scales, is_signed = self.world.max(found)
        return np.stack([np.maximum(scales, _SMALLEST_SCALE * scales.max() or 1e-12), is_signed == 0])

    def range_of(self, values: np.ndarray) -> tuple[float, float]:
        """Return the least and the greatest value of the stage's first chemical, wherever it can be."""
        admitted = np.isfinite(diffusivities(self._domain)[next(iter(self.transports))])
        own = values.take(self.space.nodes_of(admitted))
        below, above = self.world.max([-own.min(initial=np.inf), own.max(initial=-np.inf)])
        return -below, above

    def require_finite(self, results: list[np.ndarray]) -> None:
        """Of an array for each group."""
        failed = np.zeros(len(self.names))
        for (kinetics, _), values in zip(self.groups, results, strict=True):
            failed[kinetics.numbers[: len(values)]] += ~np.isfinite(values).all(axis=1)
        if (failed := self.world.max(failed)).any():
            raise RunError(
                f"At step {self.step}, the reaction of {self.names[failed.argmax()]!r} is infinite, "
                "undefined or too fast to follow. Look for a division by zero, a root or logarithm of a "
                "negative value, or runaway growth."
            )
