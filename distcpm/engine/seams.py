"""A warning that a cell has grown half-way round a periodic axis, so that its centre is wrong."""

import warnings

import numpy as np

from distcpm.errors import ModelWarning
from distcpm.parallel.domain import Domain
from distcpm.potts.kinds import FIRST_CELL
from distcpm.potts.tally import sum_arms

_INTERVAL = 100


class SeamWatch:
    """Such a cell may gain a site in one periodic image and lose it in another. A recount shows that.

    Fluid particles are left to `Health`: one that is briefly drawn out does not change the flow.
    """

    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        self._watched = np.array(domain.axes.periodic) & bool(domain.model.types)

    def check(self, step: int) -> None:
        """Collective."""
        if step % _INTERVAL or not self._watched.any():
            return
        domain, rows = self._domain, self._domain.bodies.rows
        mobile = (rows["kind"] >= FIRST_CELL) & (rows["kind"] < domain.kinds.first_frozen)
        # Weighted, so that two cells' errors rarely cancel.
        weights = np.where(mobile, rows["id"] % 1021 + 1, 0).astype(np.int64)
        errors = domain.sum_over_planes((3,), sum_arms, rows, weights)
        errors -= weights[domain.owned] @ rows["offset"][domain.owned]
        wrong = self._watched & (domain.world.sum(errors) != 0)
        self._watched &= ~wrong
        if wrong.any() and domain.world.rank == 0:
            names = " and ".join(
                name for name, axis in zip("xyz", domain.axes.of_user, strict=False) if wrong[axis]
            )
            warnings.warn(
                f"At step {step}, a cell has reached half-way round the periodic lattice along {names}. Its "
                "position, velocity and response to forces along that axis are no longer exact. Lengthen the "
                "axis, or close it.",
                ModelWarning,
                stacklevel=2,
            )
