"""Reactions inside each particle, by Heun's method with as many sub-steps as accuracy needs."""

import numpy as np

from distcpm.errors import RunError
from distcpm.model import Model
from distcpm.model.schema.expressions import parse
from distcpm.parallel.world import World

_TOLERANCE = 1e-3  # on the gap between Euler's step and Heun's, over the chemical's largest value
_MOST_SUBSTEPS = 4096


class Reactions:
    def __init__(self, model: Model) -> None:
        self._names, self._parameters = list(model.chemicals), model.parameters
        self._rates = {
            number: parse(chemical.reaction, [*self._names, *model.parameters])
            for number, chemical in enumerate(model.chemicals.values())
            if chemical.reaction is not None
        }
        self.reacting = list(self._rates)  # the numbers of the chemicals that change

    def react(self, world: World, start: np.ndarray, step: int) -> np.ndarray:
        """The concentrations, by chemical and particle, one MCS later. Collective."""
        substeps = 1
        while True:
            with np.errstate(all="ignore"):
                end, errors = self._integrate(start, substeps)
            sizes = np.maximum(np.abs(start), np.abs(np.nan_to_num(end))).max(axis=1, initial=0)
            errors, sizes = world.max([np.nan_to_num(errors, nan=np.inf, posinf=np.inf), sizes])
            if (errors <= _TOLERANCE * sizes).all():
                return end
            substeps *= 2
            if substeps > _MOST_SUBSTEPS:
                name = self._names[int(np.argmax(errors > _TOLERANCE * sizes))]
                trouble = "is too fast to follow" if np.isfinite(errors).all() else "is infinite or undefined"
                raise RunError(
                    f"At step {step}, the reaction of {name!r} {trouble}. Look for a division by zero, "
                    "a root or logarithm of a negative value, runaway growth, or rates far above 100 per MCS."
                )

    def _integrate(self, values: np.ndarray, substeps: int) -> tuple[np.ndarray, np.ndarray]:
        errors = np.zeros(len(values))
        for _ in range(substeps):
            first = self._change(values) / substeps
            second = self._change(values + first) / substeps
            values = values + (first + second) / 2
            errors = np.maximum(errors, np.abs(second - first).max(axis=1, initial=0) / 2)
        return values, errors

    def _change(self, values: np.ndarray) -> np.ndarray:
        known = {**self._parameters, **dict(zip(self._names, values, strict=True))}
        change = np.zeros_like(values)
        for number, rate in self._rates.items():
            change[number] = rate.evaluate(known)
        return change
