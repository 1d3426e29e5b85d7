"""Bodies on their way out. Their targets are 0, so they shrink by Potts copies, down to a remnant."""

import numpy as np

from distcpm.cells.columns import resize
from distcpm.fluid.defaults import particle_width
from distcpm.jit import inline, kernel
from distcpm.parallel.domain import Domain
from distcpm.parallel.sites import held_among
from distcpm.potts.bits import word_at
from distcpm.potts.columns import Column
from distcpm.potts.kinds import FLUID, SLOT_BITS, SLOT_MASK
from distcpm.potts.lattice import Lattice, index_of, nearest, wrapped

# Counts the exchanges since the body began to leave. It counts down for a particle that gave way to a new
# cell.
LEAVING = Column("leaving", "i4")
BODY_SITE = np.dtype([("place", "i8", 3), ("id", "i8"), ("heir", "i8")])
_REMNANT = 3  # sites
_OVERDUE = 16  # exchanges. A ring cannot shrink by itself.


def send_off(domain: Domain, ids: np.ndarray, mark: int = 1) -> None:
    slots, table = held_among(domain, ids)[1], domain.bodies.table
    resize(domain, table, slots, np.zeros(len(slots)))
    table["leaving"][slots] = mark


def remnants(domain: Domain) -> tuple[np.ndarray, np.ndarray]:
    """The slots of the leaving bodies that are done shrinking, and those of their sites that have an heir.

    Counts one more exchange for all. Collective.
    """
    slots = np.empty(len(domain.bodies.rows), np.int64)
    slots = slots[: _age(domain.bodies.rows, domain.bodies.table["leaving"], slots)]
    sites = sites_of(domain, slots)
    return slots, sites[sites["heir"] > 0]


def sites_of(domain: Domain, slots: np.ndarray) -> np.ndarray:
    """Those near the centres of small bodies, each with a body beside it that could take it. Collective."""
    rows, reach = domain.bodies.rows, round(2 * particle_width(domain.model))
    sites = np.empty(rows["volume"][slots].sum(), BODY_SITE)
    bodies = rows, domain.bodies.table["leaving"], slots
    sites = sites[: _list_sites(domain.lattice, *bodies, reach, domain.rules.frozen_word, sites)]
    return domain.world.pool(sites)


@kernel
def _age(rows: np.ndarray, leaving: np.ndarray, done: np.ndarray) -> int:
    count = 0
    for slot in range(len(rows)):
        if leaving[slot] and rows[slot].id > 0:
            leaving[slot] += 1 if leaving[slot] > 0 else -1
            done[count] = slot
            count += rows[slot].volume <= _REMNANT or abs(leaving[slot]) > _OVERDUE
    return count


@inline
def _heir(
    lattice: Lattice, rows: np.ndarray, leaving: np.ndarray, site: int, a: int, frozen_word: int
) -> int:
    """The id of the smallest particle on the site's faces, or else of a cell, or else 0."""
    heir, best = 0, 1 << 40
    for step in (lattice.plane_stride, -lattice.plane_stride, lattice.row_stride, -lattice.row_stride, 1, -1):
        word = word_at(lattice.sites, site + step)
        body = rows[word & SLOT_MASK]
        if word < frozen_word and not leaving[word & SLOT_MASK]:
            score = body.volume + ((word >> SLOT_BITS != FLUID) << 32)
            if score < best and body.low <= nearest(a - body.anchor[0], lattice.period[0]) <= body.high:
                heir, best = body.id, score
    return heir


@inline
def _within(lattice: Lattice, middle: int, reach: int, axis: int) -> tuple[int, int]:
    """An unwrapped range that names no site twice."""
    if lattice.period[axis]:
        return middle - min(reach, lattice.period[axis] // 2), middle + min(
            reach, (lattice.period[axis] - 1) // 2
        ) + 1
    return max(middle - reach, 0), min(middle + reach + 1, lattice.size[axis])


@kernel
def _list_sites(
    lattice: Lattice,
    rows: np.ndarray,
    leaving: np.ndarray,
    slots: np.ndarray,
    reach: int,
    frozen_word: int,
    sites: np.ndarray,
) -> int:
    count = 0
    for slot in slots:
        body = rows[slot]
        far = reach + max(abs(leaving[slot]) - _OVERDUE, 0)  # one in pieces is found in the end
        planes, lines = _within(lattice, body.anchor[0], far, 0), _within(lattice, body.anchor[1], far, 1)
        columns = _within(lattice, body.anchor[2], far, 2)
        for plane in range(planes[0], planes[1]):
            a = wrapped(plane, lattice.period[0])
            for line in range(lines[0], lines[1] if lattice.start <= a < lattice.stop else lines[0]):
                for column in range(columns[0], columns[1]):
                    b, c = wrapped(line, lattice.period[1]), wrapped(column, lattice.period[2])
                    site = index_of(lattice, a, b, c)
                    if word_at(lattice.sites, site) & SLOT_MASK == slot:
                        found = sites[count]
                        found.place[0], found.place[1], found.place[2], found.id = a, b, c, body.id
                        found.heir = _heir(lattice, rows, leaving, site, a, frozen_word)
                        count += 1
    return count
