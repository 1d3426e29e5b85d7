"""Which bodies end in this MCS, and how."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from distcpm.keys.values import constant
from distcpm.parallel.domain import Domain
from distcpm.potts.streams import Purpose, stream_for, uniform_by_id


class Fate(IntEnum):
    LIVES = 0
    DIVIDES = 1
    DIES = 2
    RETIRES = 3  # a fluid particle leaves its sites and chemicals to its neighbours
    IS_SWALLOWED = 4  # the same, but cells take up its chemicals, and any sites that no particle reaches


# What every rank hears of a body that ends. `pieces` is the number of bodies that follow it.
NOTICE = np.dtype([("id", "i4"), ("owner", "i4"), ("pieces", "i4"), ("fate", "i4")])


@dataclass(frozen=True)
class Ending:
    """Owned bodies. `ways` are those of `cut_into_pieces`."""

    slots: np.ndarray
    fate: Fate
    ways: np.ndarray | None = None


def ending_cells(domain: Domain, ruled: Mapping[str, np.ndarray], seed: int, step: int) -> list[Ending]:
    """`ruled` holds, for each owned body, the keys that rules give; NaN where its type has a number."""
    rows, owned, kinds = domain.bodies.rows, domain.owned, domain.kinds
    kind = rows["kind"][owned]

    def values(key: str, default: float) -> np.ndarray:
        numbers = kinds.table(key, default)[kind]
        return np.where(np.isnan(ruled[key]), numbers, ruled[key]) if key in ruled else numbers

    def by_chance(key: str, purpose: Purpose) -> np.ndarray:
        chances, found = values(key, 0.0), np.zeros(len(owned), bool)
        some = np.flatnonzero(chances > 0)
        found[some] = uniform_by_id(stream_for(seed, purpose, step), rows["id"][owned[some]]) < chances[some]
        return found

    dies, volumes = by_chance("death_rate", Purpose.DEATH), rows["volume"][owned]
    divides = (volumes >= values("division_volume", np.inf)) | by_chance("division_rate", Purpose.DIVISION)
    parents = np.flatnonzero(divides & ~dies & (kind < kinds.first_frozen) & (volumes > 1))
    axes = ruled["division_axis"][parents] if "division_axis" in ruled else None
    return [Ending(owned[dies], Fate.DIES), dividing(domain, owned[parents], axes, seed, step)]


def dividing(domain: Domain, slots: np.ndarray, axes: np.ndarray | None, seed: int, step: int) -> Ending:
    """These cells, along `axes` in the user's order; where those are NaN or missing, as their types say."""
    kinds, ways = domain.bodies.rows["kind"][slots], np.zeros((len(slots), 3))
    for kind in np.unique(kinds).tolist():
        cell, chosen = domain.kinds.cell_types[kind], np.flatnonzero(kinds == kind)
        given = np.tile(constant(cell.division_axis), (len(chosen), 1))
        given = domain.axes.inward(
            given if axes is None else np.where(np.isnan(axes[chosen]), given, axes[chosen])
        )
        if cell.division_rule != "longest":
            ids = domain.bodies.rows["id"][slots[chosen]]
            ways[chosen] = (
                np.nan if cell.division_rule == "shortest" else _random_ways(domain, ids, seed, step)
            )
        ways[chosen] = np.where(given.any(axis=1, keepdims=True), given, ways[chosen])
    return Ending(slots, Fate.DIVIDES, ways)


def _random_ways(domain: Domain, ids: np.ndarray, seed: int, step: int) -> np.ndarray:
    """Each part is a sum of twelve draws, and so Gaussian enough for no direction to be favoured."""
    counters = ids.astype(np.int64)[:, None] << 8 | np.arange(12 * domain.axes.dim)
    draws = uniform_by_id(stream_for(seed, Purpose.DIVISION_AXIS, step), counters.ravel())
    return domain.axes.inward(draws.reshape(len(ids), -1, 12).sum(axis=2) - 6)
