"""One MCS of cells' own variables, by the classical Runge-Kutta method. What else they read is held."""

from collections.abc import Mapping

import numpy as np

from distcpm.chemistry.integrator import follow
from distcpm.chemistry.reactions import Kinetics
from distcpm.model.schema.expressions import Expression

# A cell for which a step of second order would be this far off goes on in steps of its own.
_COARSE, _TOLERANCE, _SMALLEST = 1e-3, 1e-4, 1e-6


def advance_variables(
    rates: Mapping[str, Expression], known: Mapping[str, np.ndarray | float], clocks: set[str]
) -> np.ndarray:
    """By variable and cell. `known` holds their values, and all that they read, when the MCS began."""
    start = np.array([known[name] for name in rates])

    def change(values: np.ndarray, time: float) -> np.ndarray:
        now = {
            **known,
            **{name: known[name] + time for name in clocks},
            **dict(zip(rates, values, strict=True)),
        }
        found = np.empty_like(values)
        for row, rate in zip(found, rates.values(), strict=True):
            row[:] = rate.evaluate(now)
        return found

    first = change(start, 0.0)
    if not any(rate.names & {*rates, *clocks} for rate in rates.values()):
        return start + first
    second = change(start + first / 2, 0.5)
    third = change(start + second / 2, 0.5)
    step = (first + 2 * (second + third) + change(start + third, 1.0)) / 6
    is_fine = np.abs(step - second) <= _COARSE * (np.abs(start) + np.abs(step) + _SMALLEST)
    end, hard = start + step, np.flatnonzero(~is_fine.all(axis=0) & np.isfinite(first).all(axis=0))
    if len(hard):
        names = [*rates, *sorted(clocks), *sorted(known.keys() - rates.keys() - clocks)]
        values = np.array([np.broadcast_to(known[name], start.shape[1])[hard] for name in names])
        ticking = [*rates.values(), *[Expression((1.0,))] * len(clocks)]
        kinetics, limits = (
            Kinetics(hard, list(range(len(names))), names, ticking, {}),
            np.zeros((2, len(names))),
        )
        limits[0] = _COARSE
        end[:, hard] = follow(kinetics, values, np.zeros_like(values), 1.0, limits, _TOLERANCE)[: len(rates)]
    return end
