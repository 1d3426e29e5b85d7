"""Where a chemical came from and went. Sums are exact, so they are the same on any number of ranks."""

from fractions import Fraction

import numpy as np

from distcpm.chemistry.transport import Space
from distcpm.parallel.world import World

ENTRIES = (
    "initial",
    "sources",
    "secretion",
    "uptake",
    "decay",
    "reactions",
    "boundaries",
    "inflow",
    "outflow",
)
# Every float is a whole number of units of 2 ** -UNIT_BITS.
_LOWEST_EXPONENT, _MANTISSA_BITS, _HALF = -1074, 53, 26
UNIT_BITS = _MANTISSA_BITS - _LOWEST_EXPONENT


def exact_sum(values: np.ndarray) -> int:
    """Of fewer than 2 ** 26 finite floats, in units."""
    fractions, exponents = np.frexp(values)
    mantissas, places = (fractions * 2.0**_MANTISSA_BITS).astype(np.int64), exponents - _LOWEST_EXPONENT
    high, low = np.bincount(places, mantissas >> _HALF), np.bincount(places, mantissas & (2**_HALF - 1))
    return sum(
        ((int(high[place]) << _HALF) + int(low[place])) << place
        for place in np.flatnonzero((high != 0) | (low != 0)).tolist()
    )


class Ledger:
    """This rank's share of one chemical's accounts, as sums of changes in concentration."""

    def __init__(self) -> None:
        self.units = dict.fromkeys(ENTRIES, 0)

    def assign(
        self, entry: str, space: Space, number: int, nodes: np.ndarray, values: np.ndarray | float
    ) -> None:
        """Set a chemical's concentration at some own nodes, and book the difference."""
        if len(nodes):
            self.units[entry] += space.total(values - space.values[number][nodes], nodes)
            space.values[number][nodes] = values

    def combined(self, world: World) -> dict[str, int]:
        shares = world.allgather(self.units)
        return {entry: sum(share[entry] for share in shares) for entry in ENTRIES}

    def report(self, world: World, total: int, volume: float) -> dict[str, float]:
        """Amounts. This rank's `total` is counted from its nodes, apart from the entries."""
        units = {"total": sum(world.allgather(total)), **self.combined(world)}
        return {entry: float(Fraction(count, 1 << UNIT_BITS)) * volume for entry, count in units.items()}
