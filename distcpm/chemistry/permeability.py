"""Where each chemical can be, and what it meets at the boundaries."""

import numpy as np

from distcpm.parallel.domain import Domain
from distcpm.potts.kinds import FIRST_CELL, FIRST_EDGE, FIRST_WALL


def diffusivities(domain: Domain) -> np.ndarray:
    """By chemical and kind. NaN where the chemical cannot enter."""
    model, table = domain.model, np.full((len(domain.model.chemicals), domain.kinds.count), np.nan)
    for row, (name, chemical) in zip(table, model.chemicals.items(), strict=True):
        row[:FIRST_CELL] = chemical.diffusivity
        for kind in domain.kinds.cell_types:
            inside = model.diffusivity_in(domain.kinds.names[kind], name)
            row[kind] = np.nan if inside is None else inside
    return table


def by_reserved_slot(domain: Domain, table: dict[str, float]) -> np.ndarray:
    """From names of edges, and "walls".

    NaN for the others, and in one more entry, which stands for all cells.
    """
    by_slot = np.full(domain.bodies.reserved + 1, np.nan)
    for name, value in table.items():
        by_slot[slice(FIRST_WALL, -1) if name == "walls" else FIRST_EDGE + domain.axes.edge_number(name)] = (
            value
        )
    return by_slot


def in_series(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The conductance of two, one after the other."""
    total = first + second
    return np.divide(first * second, total, out=np.zeros(total.shape), where=total > 0)
