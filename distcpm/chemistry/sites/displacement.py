"""Moving a chemical out of the sites that an impermeable cell has taken."""

import numpy as np

from distcpm.chemistry.ledger import Ledger
from distcpm.chemistry.sites.slab import Slab


def make_way(slab: Slab, values: np.ndarray, admitted: np.ndarray, ledger: Ledger) -> None:
    """It goes to the open sites on their faces. Collective.

    The cell takes it up where there are none, and once such cells outweigh the space that is left.
    """
    mesh, is_open = slab.mesh, admitted.take(slab.kinds)
    covered = np.flatnonzero(~is_open & slab.is_own & (values != 0))
    is_cell = ~is_open & (slab.kinds < slab.domain.kinds.wall)
    count, room, cells = mesh.world.sum(
        [len(covered), *(np.count_nonzero(each & slab.is_own) for each in (is_open, is_cell))]
    )
    if not count:
        return
    steps, shares = np.append(mesh.strides, -mesh.strides), np.zeros((1, len(values)))
    ways = is_open[covered[:, None] + steps].sum(axis=1) * (room >= cells)
    ledger.units["uptake"] -= slab.total(values[covered] * (ways == 0), covered)
    shares[0, covered], values[covered] = values[covered] / np.where(ways, ways, np.inf), 0
    mesh.fill_halo(shares)
    givers = np.flatnonzero(shares[0])
    for step in steps:
        takers = givers[(givers + step >= 0) & (givers + step < len(values))] + step
        takers = takers[is_open[takers] & slab.is_own[takers]]
        values[takers] += shares[0, takers - step]
