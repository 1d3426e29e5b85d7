"""Ids for new bodies. They count up, and only after the last one are those of ended bodies used again."""

import numpy as np

from distcpm.keys.values import ID_LIMIT
from distcpm.parallel.domain import Domain


class Ids:
    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        self.passed = 0  # how many the count has passed, over all its laps

    def take(self, count: int) -> np.ndarray:
        """Collective."""
        ids = np.zeros(0, np.int64)
        while (lacking := count - len(ids)) > 0:
            batch = (self.passed + np.arange(lacking)) % (ID_LIMIT - 1) + 1
            self.passed += lacking
            if self.passed >= ID_LIMIT:
                batch = batch[self._domain.world.sum(np.isin(batch, self._domain.bodies.rows["id"])) == 0]
            ids = np.append(ids, batch)
        return ids
