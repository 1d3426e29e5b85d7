"""What passes a model's openings at each time."""

import numpy as np

from distcpm.errors import InputError
from distcpm.keys.problems import dotted
from distcpm.model.schema.expressions import parse
from distcpm.model.schema.model import Model
from distcpm.model.schema.openings import TIME_NAMES

_MOST_IMBALANCE = 1e-6  # of the rates' sizes
_SAMPLED_STEPS = 2000


class Schedule:
    def __init__(self, model: Model) -> None:
        self._model, names = model, [*TIME_NAMES, *model.parameters]
        self._formulas = [
            {key: parse(formula, names) for key, formula in opening.formulas().items()}
            for opening in model.openings
        ]
        self.varying = {
            key[0]
            for formulas in self._formulas
            for key, formula in formulas.items()
            if formula.names - model.parameters.keys()
        }

    def sampled_times(self) -> np.ndarray:
        """The middles of the run's first MCS, and of some spread over all of it."""
        steps = max(self._model.steps, 1)
        spread = np.linspace(0, steps - 1, min(steps, _SAMPLED_STEPS)).round()
        return np.union1d(np.arange(min(steps, _SAMPLED_STEPS)), spread) + 0.5

    def controls(self, times: np.ndarray) -> np.ndarray:
        """By opening and time: its flow rate, speed or pressure."""
        openings = enumerate(self._model.openings)
        return np.array([self.values(number, (opening.control,), times) for number, opening in openings])

    def listed(self, table: str, name: str, times: np.ndarray) -> np.ndarray:
        """By opening and time: an entry of its "concentration" or "cells", or else 0."""
        return np.array([self.values(number, (table, name), times) for number in range(len(self._formulas))])

    def values(self, number: int, key: tuple[str, ...], times: np.ndarray) -> np.ndarray:
        values = np.zeros(len(times))
        if formula := self._formulas[number].get(key):
            values += formula.evaluate({**dict.fromkeys(TIME_NAMES, times), **self._model.parameters})
        wrong = ~np.isfinite(values) | (values < 0) & (len(key) > 1)
        if wrong.any():
            raise InputError(
                f"{dotted(('openings', number, *key))} is {values[wrong][0]:g} at t = {times[wrong][0]:g}. "
                f"It must be finite{' and not negative' * (len(key) > 1)}."
            )
        return values


def require_balance(rates: np.ndarray, times: np.ndarray, numbers: np.ndarray, why: str) -> None:
    """`rates` are by opening and time, for the openings with these `numbers`, which have no other way out."""
    totals = rates.sum(axis=0)
    wrong = np.flatnonzero(np.abs(totals) > _MOST_IMBALANCE * np.abs(rates).sum(axis=0))
    if len(wrong):
        first, listed = wrong[0], ", ".join(f"openings[{number}]" for number in numbers)
        when = f" at t = {times[first]:g}" if np.ptp(totals) or times[first] > 1 else ""
        raise InputError(
            f"the flow rates of {listed} cannot balance: they add up to {totals[first]:g} sites per "
            f"MCS{when}, and {why}. Fluid cannot be compressed, so give an outlet a pressure, or make the "
            "rates add up to 0."
        )
