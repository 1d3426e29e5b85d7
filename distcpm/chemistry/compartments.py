"""Sums over each connected part of a space that is spread over the ranks."""

import numpy as np

from distcpm.jit import kernel
from distcpm.parallel.census import sum_by_id
from distcpm.parallel.domain import Domain
from distcpm.parallel.quanta import unit_for

_LOW_BITS = 31  # Each term is two whole numbers of this many bits, so 2 ** 32 terms fit in int64.


class Compartments:
    """`numbers` gives each node's place in `keys`, which name the compartments for all ranks.

    The first key is 0. It stands for the nodes that lie in no compartment, or that another rank owns.
    """

    def __init__(self, domain: Domain, numbers: np.ndarray, keys: np.ndarray) -> None:
        self._domain, self.numbers, self.keys = domain, numbers, keys

    def are_several(self) -> bool:
        """Tell whether the whole space has more than one. Collective."""
        named = self.keys[1:]
        highest, lowest = self._domain.world.max([named.max(initial=0), -named.min(initial=2**53)])
        return bool(highest > -lowest)

    def sums(self, values: np.ndarray, numbers: np.ndarray | None = None) -> np.ndarray:
        """Sum by compartment the nodes' values, or others with these `numbers`. Collective."""
        unit = unit_for(self._domain.world, values, _LOW_BITS).item()
        parts = np.zeros((len(self.keys), 2), np.int64)
        numbers = self.numbers if numbers is None else numbers
        _add_by_number(np.ascontiguousarray(numbers), np.ascontiguousarray(values), 1 / unit, parts)
        parts = sum_by_id(self._domain, self.keys, parts)
        return (parts[:, 0] + parts[:, 1] * 2.0**-_LOW_BITS) * unit


def named(domain: Domain, names: np.ndarray) -> Compartments:
    """Return the compartments of nodes with these names, of which 0 means none."""
    keys, numbers = np.unique(np.append(0, names), return_inverse=True)
    return Compartments(domain, numbers[1:], keys)


@kernel
def _add_by_number(numbers: np.ndarray, values: np.ndarray, scale: float, parts: np.ndarray) -> None:
    for i in range(len(values)):
        if numbers[i]:
            whole = np.rint(values[i] * scale)
            parts[numbers[i], 0] += int(whole)
            parts[numbers[i], 1] += int((values[i] * scale - whole) * 2.0**_LOW_BITS)
