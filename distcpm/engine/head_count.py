"""Says so when a run has no cells, or has lost them all."""

import warnings

import numpy as np

from distcpm.errors import ModelWarning
from distcpm.model.geometry.population import HOW_TO_PLACE, is_fed_cells
from distcpm.parallel.domain import Domain
from distcpm.potts.kinds import FIRST_CELL

INTERVAL = 100  # MCS between counts, each of which joins all ranks


class HeadCount:
    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        # Where openings bring cells, a lattice is empty now and then.
        self._expects_cells = bool(domain.model.types) and not is_fed_cells(domain.model)
        self._last: tuple[int, int] | None = None  # the cells that could move, and the frozen ones

    @property
    def has_begun(self) -> bool:
        return self._last is not None

    def take(self, step: int) -> None:
        """Count the cells, and warn if they have gone since the last count. Every rank must call it."""
        if not self._expects_cells:
            return
        domain = self._domain
        kinds = domain.bodies.rows["kind"][domain.owned][domain.bodies.rows["volume"][domain.owned] > 0]
        own = [np.count_nonzero(kinds >= first) for first in (FIRST_CELL, domain.kinds.first_frozen)]
        total, frozen = domain.world.sum(own).tolist()
        before, self._last = self._last, (total - frozen, frozen)
        if domain.world.rank == 0 and (message := _remark(before, self._last, step)):
            warnings.warn(message, ModelWarning, stacklevel=3)


def _remark(before: tuple[int, int] | None, now: tuple[int, int], step: int) -> str | None:
    if before is None:
        remedy = f" {HOW_TO_PLACE}" * (step == 0)
        return None if any(now) else f"There are no cells at step {step}, though types are declared.{remedy}"
    # Cells that have only turned into a frozen type are still there.
    if any(before) and not now[0] and (not now[1] or (before[0] and now[1] <= before[1])):
        return (
            f"By step {step}, all cells{' but the frozen ones' * bool(now[1])} have vanished: they died, "
            "left, or shrank to nothing. If that is not meant, check lambda_volume, the contact energies "
            "and death_rate."
        )
    return None
