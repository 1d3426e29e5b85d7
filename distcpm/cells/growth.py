"""Growth of cells' target volumes."""

import numpy as np

from distcpm.cells.columns import resize
from distcpm.parallel.domain import Domain


def grow(domain: Domain, slots: np.ndarray, rates: np.ndarray | float, limits: np.ndarray | float) -> None:
    """One MCS. A cell that is above its limit stays as it is, unless it shrinks."""
    table = domain.bodies.table
    before = table["target_volume"][slots]
    resize(domain, table, slots, np.clip(before + rates, 0, np.maximum(limits, before)))


def grow_at_fixed_rates(domain: Domain) -> None:
    """Every rank that holds a cell computes the same."""
    kinds, of_slot = domain.kinds, domain.bodies.rows["kind"]
    rates, limits = kinds.table("growth_rate"), kinds.table("max_volume", default=np.inf)
    rates[[kind for kind, cell in kinds.cell_types.items() if isinstance(cell.max_volume, str)]] = 0
    growing = np.flatnonzero(rates[of_slot])
    grow(domain, growing, rates[of_slot[growing]], limits[of_slot[growing]])
