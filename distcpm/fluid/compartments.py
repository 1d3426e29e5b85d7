"""Which bodies the contact graph joins."""

from collections.abc import Sequence

import numpy as np

from distcpm.parallel.components import lowest_connected
from distcpm.parallel.domain import Domain


def lowest_joined(
    domain: Domain, edges: Sequence[np.ndarray], also_seen: np.ndarray | None = None
) -> np.ndarray:
    """By slot: the lowest id to which these edges lead. Collective.

    It is right for own bodies, for the edges' ends, and for those of the edges `also_seen`.
    """
    rows, links = (
        domain.bodies.rows,
        np.concatenate([[each["first"], each["second"]] for each in edges], axis=1),
    )
    shared, is_foreign = np.zeros(len(rows), bool), rows["owner"] != domain.world.rank
    if domain.world.size > 1:
        ends = (
            links
            if also_seen is None
            else np.append(links, [also_seen["first"], also_seen["second"]], axis=1)
        )
        shared[ends[:, is_foreign[ends].any(axis=0)]] = True
    return lowest_connected(domain.world, rows["id"].astype(np.int64), links, shared)
