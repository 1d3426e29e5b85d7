"""Units in which floats become whole numbers, whose sum does not depend on its order."""

from collections.abc import Sequence

import numpy as np

from distcpm.jit import kernel
from distcpm.parallel.world import World

_SUM_BITS = 34  # leaves an int64 room for 2 ** 29 terms of the largest size
_LEAST_UNIT = 2.0**-1000


def unit_for(world: World, values: np.ndarray, bits: int) -> np.ndarray:
    """For each column, the power of two in which any rank's largest value takes so many bits. Collective."""
    return _unit(world.max(np.abs(values).max(axis=0, initial=0)), bits)


def _unit(largest: np.ndarray, bits: int) -> np.ndarray:
    return np.maximum(np.ldexp(1.0, np.frexp(largest)[1] - bits), _LEAST_UNIT)


def sums_of(world: World, rows: Sequence[np.ndarray]) -> np.ndarray:
    """Return each row's sum over all ranks, to about ten digits of its largest value. Collective."""
    units = _unit(world.max([_largest(row) for row in rows]), _SUM_BITS)
    return world.sum([_count(row, 1 / unit) for row, unit in zip(rows, units, strict=True)]) * units


@kernel
def _largest(values: np.ndarray) -> float:
    largest = 0.0
    for value in values:
        largest = max(largest, abs(value))
    return largest


@kernel
def _count(values: np.ndarray, scale: float) -> int:
    count = 0
    for value in values:
        count += int(np.rint(value * scale))
    return count
