"""Checking the ids and the numbers that a script gives."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from distcpm.errors import InputError
from distcpm.parallel.domain import Domain
from distcpm.parallel.sites import held_among
from distcpm.potts.kinds import FLUID


@dataclass(frozen=True)
class Selection:
    count: int  # of the ids
    slots: np.ndarray  # of those that this rank owns
    places: np.ndarray  # theirs among the ids

    def numbers(self, name: str, given: Any, least: float = 0, length: int | None = None) -> np.ndarray:
        """The owned bodies' values, from one for all the ids or one for each. A value may be a vector."""
        shape = (self.count,) if length is None else (self.count, length)
        try:
            values = np.asarray(given, float)
            if values.shape not in (shape, shape[1:]):
                raise ValueError
        except (TypeError, ValueError):
            each = f"{length} numbers" if length else "one number"
            raise InputError(f"{name} must be {each}, for all the ids or for each; not {given!r}.") from None
        if not (np.isfinite(values) & (values >= least)).all():
            raise InputError(
                f"{name} must be finite{' and not negative' if least == 0 else ''}, not {given!r}."
            )
        return np.broadcast_to(values, shape)[self.places]


def select(domain: Domain, given: Any, local: bool, fluid: bool = False) -> Selection:
    """Every rank names the same bodies, or, if `local`, some of its own. Collective."""
    ids, rows = np.atleast_1d(given), domain.bodies.rows

    def check_form() -> None:
        if ids.ndim != 1 or (ids.size and ids.dtype.kind not in "iu") or len(np.unique(ids)) < len(ids):
            raise InputError(f"ids must be a whole number, or a list of different ones, not {ids!r}.")

    domain.world.agree(check_form)
    places, slots = held_among(domain, np.where((ids > 0) & (ids < 2**31), ids, 0))
    chosen = (rows["owner"][slots] == domain.world.rank) & ((rows["kind"][slots] == FLUID) == fluid)
    owners = np.bincount(places[chosen], minlength=len(ids))
    owners = owners if local else domain.world.sum(owners)

    def check_owners() -> None:
        if not owners.all():
            wanted = ("fluid particle" if fluid else "cell") + f" on rank {domain.world.rank}" * local
            listing = "`sim.cells(local=True)`" if local else "`sim.cells()`"
            raise InputError(
                f"No {wanted} has id {ids[np.argmin(owners)]}. {listing} lists the ids and types."
            )

    domain.world.agree(check_owners)
    return Selection(len(ids), slots[chosen], places[chosen])
