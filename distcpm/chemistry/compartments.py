"""Sums over each connected part of a space that is spread over the ranks."""

import numpy as np

from distcpm.parallel.census import sum_by_id
from distcpm.parallel.domain import Domain
from distcpm.parallel.quanta import unit_for

_BITS = 24  # of the largest term. With up to 2 ** 29 terms, their sum in float64 is exact.


class Compartments:
    def __init__(self, domain: Domain, numbers: np.ndarray, keys: np.ndarray) -> None:
        """`numbers` gives each node's place in `keys`, which name the compartments for all ranks."""
        self._domain, self.numbers, self.keys = domain, numbers, keys

    def sums(self, values: np.ndarray) -> np.ndarray:
        """By compartment, to 7 digits of the largest value. They are 0 but at own nodes. Collective."""
        unit = unit_for(self._domain.world, values, _BITS).item()
        parts = np.bincount(self.numbers, np.rint(values / unit), len(self.keys)).astype(np.int64)
        return sum_by_id(self._domain, self.keys, parts[:, None])[:, 0] * unit
