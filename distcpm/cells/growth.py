"""Growth of cells' target volumes."""

import numpy as np

from distcpm.cells.columns import resize
from distcpm.parallel.domain import Domain


def grow(domain: Domain) -> None:
    """One MCS of growth. Every rank that holds a cell computes the same."""
    rows, kinds = domain.bodies.table, domain.kinds
    rates, limits = kinds.table("growth_rate"), kinds.table("max_volume", default=np.inf)
    growing = np.flatnonzero((rates[rows["kind"]] > 0) & (rows["target_volume"] < limits[rows["kind"]]))
    kind = rows["kind"][growing]
    volumes = np.minimum(rows["target_volume"][growing] + rates[kind], limits[kind])
    resize(domain, rows, growing, volumes)
