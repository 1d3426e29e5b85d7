"""Where each chemical can be, and what it meets at the boundaries."""

import numpy as np

from distcpm.parallel.domain import Domain
from distcpm.potts.kinds import FIRST_CELL, FIRST_EDGE, FIRST_WALL

# Sites per MCS. A cell's jiggle passes about a fifth of this, if a chemical stays on its site.
_OUTRUNS_JIGGLE = 0.5
_BARRIER = 0.1  # the ratio of diffusivities below which a surface holds a chemical back


def diffusivities(domain: Domain) -> np.ndarray:
    """By chemical and kind. NaN where the chemical cannot enter."""
    model, table = domain.model, np.full((len(domain.model.chemicals), domain.kinds.count), np.nan)
    for row, (name, chemical) in zip(table, model.chemicals.items(), strict=True):
        row[:FIRST_CELL] = chemical.diffusivity
        for kind in domain.kinds.cell_types:
            inside = model.diffusivity_in(domain.kinds.names[kind], name)
            row[kind] = np.nan if inside is None else inside
    return table


def is_carried(domain: Domain) -> np.ndarray:
    """Mark, by chemical and kind, the cells that take it along, since it crosses their surface slowly."""
    model, marks = domain.model, np.zeros((len(domain.model.chemicals), domain.kinds.count), bool)
    for row, (name, chemical) in zip(marks, model.chemicals.items(), strict=True):
        for kind, cell in domain.kinds.cell_types.items():
            if name in cell.diffusivity and not chemical.euler:
                inside, outside = cell.diffusivity[name], chemical.diffusivity
                row[kind] = min(inside, outside) <= min(_OUTRUNS_JIGGLE, _BARRIER * max(inside, outside))
    return marks


def is_sealed(domain: Domain) -> np.ndarray:
    """Mark, by chemical and kind, the cells into which it cannot pass, although it moves round them."""
    table = diffusivities(domain)
    marks = np.isnan(table) | (is_carried(domain) & (table == 0) & (table[:, :1] > 0))
    marks[:, domain.kinds.wall :] = False
    return marks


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
