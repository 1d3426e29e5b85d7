"""One MCS of cells' own variables. What else they read is held, but for the clocks."""

from collections.abc import Mapping

import numpy as np

from distcpm.chemistry.integrator import Accuracy, follow
from distcpm.chemistry.ode.tape import tape_of
from distcpm.model.schema.expressions import Expression

# Stricter than for chemicals, since an oscillator adds up its errors in phase: up to 2e-6 for each radian.
_ACCURACY = Accuracy(0.004, 1e-7)
_TICKING = Expression((1.0,))


def advance_variables(
    rates: Mapping[str, Expression], known: Mapping[str, np.ndarray | float], clocks: set[str]
) -> np.ndarray:
    """Return the variables after the MCS, by variable and cell. One that could not be followed is NaN.

    `known` holds their values, and all that they read, when the MCS began.
    """
    moving, cells = [*rates, *sorted(clocks)], len(np.asarray(known[next(iter(rates))]))
    if not any(rate.names.intersection(moving) for rate in rates.values()):
        return np.array([known[name] + rate.evaluate(known) for name, rate in rates.items()])
    names = moving + sorted(name for name in known.keys() - moving if np.ndim(known[name]))
    shared = [name for name in moving if not np.ndim(known[name])]
    tape = tape_of([*rates.values(), *[_TICKING] * len(clocks)], names, known, shared)
    start, end = np.empty((len(names), cells)), np.empty((len(moving), cells))
    for row, name in zip(start, names, strict=True):
        row[:] = known[name]
    floors = np.zeros(len(moving))
    follow(tape, start, np.zeros((0, cells)), 1.0, np.arange(cells), end, _ACCURACY, floors, floors > 0)
    end[0, np.isnan(end[len(rates) :]).any(axis=0)] = np.nan  # a clock is never to blame
    return end[: len(rates)]
