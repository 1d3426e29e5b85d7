"""Sharing out the chemical that is left over, or lacking, when cells take up or give back fluid."""

import warnings

import numpy as np

from distcpm.chemistry.compartments import Compartments
from distcpm.chemistry.ledger import Ledger, exact_sum
from distcpm.errors import ModelWarning
from distcpm.parallel.world import World


def share_out(pools: Compartments, values: np.ndarray, surpluses: np.ndarray) -> np.ndarray:
    """Add each pool's surplus to its nodes, in proportion to what they hold, or evenly if they are empty.

    Returns a mark on each pool that has no node. Collective.
    """
    weights = np.abs(values)
    totals, counts = pools.sums(weights), pools.sums(np.ones(len(values)))
    # A pool can lack no more than it has, but for rounding.
    shares = np.maximum(np.divide(surpluses, totals, out=np.zeros(len(totals)), where=totals > 0), -1)
    weights *= shares[pools.numbers]
    values += weights
    if (even := surpluses / np.maximum(counts, 1) * (totals == 0) * (surpluses > 0)).any():
        values += even[pools.numbers]
    return counts == 0


def swallow(world: World, ledger: Ledger, name: str, amounts: np.ndarray) -> None:
    """Book as uptake the amounts that have nowhere left to go, and say so. Collective."""
    ledger.units["uptake"] -= exact_sum(amounts)
    if world.max(amounts.any())[0] and world.rank == 0:
        warnings.warn(
            f"Cells that the chemical {name!r} cannot enter have filled a chamber that held some. The ledger "
            "books that amount as uptake.",
            ModelWarning,
            stacklevel=2,
        )
