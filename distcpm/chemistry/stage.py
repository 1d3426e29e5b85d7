"""What both ways of stepping need to know of one MCS."""

import numpy as np

from distcpm.chemistry.ledger import Ledger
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

    def require_finite(self, results: list[np.ndarray]) -> None:
        """Of an array for each group."""
        failed = np.zeros(len(self.names))
        for (kinetics, _), values in zip(self.groups, results, strict=True):
            failed[kinetics.numbers] += ~np.isfinite(values).all(axis=1)
        if (failed := self.world.max(failed)).any():
            raise RunError(
                f"At step {self.step}, the reaction of {self.names[failed.argmax()]!r} is infinite, "
                "undefined or too fast to follow. Look for a division by zero, a root or logarithm of a "
                "negative value, or runaway growth."
            )
