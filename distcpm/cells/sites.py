"""Finding the sites of a few bodies, and giving them to others, between steps. All is collective."""

import numpy as np

from distcpm.jit import inline, kernel
from distcpm.parallel.domain import Domain
from distcpm.parallel.sites import hand_over, held_among
from distcpm.potts.bits import word_at
from distcpm.potts.kinds import SLOT_MASK
from distcpm.potts.lattice import Lattice, index_of, nearest, wrapped
from distcpm.potts.spans import survey

# `body` is an index into a list of bodies, and `label` the id that the site is to get.
SITE = np.dtype([("place", "i4", 3), ("body", "i4"), ("label", "i4")])


def find_sites(domain: Domain, notices: np.ndarray) -> np.ndarray:
    """This slab's sites of these bodies. It looks ever further round each anchor, until it has all."""
    (numbers, slots), lattice, rows = held_among(domain, notices["id"]), domain.lattice, domain.bodies.rows
    radii = (
        np.maximum(rows["high"][slots], -rows["low"][slots]).astype(np.int64) - domain.layers.span_margin + 3
    )
    room = np.zeros(int(rows["volume"][slots].sum()), SITE)
    wanted = rows["volume"][slots[notices["owner"][numbers] == domain.world.rank]].sum()
    while True:
        sites = room[: _search(lattice, rows, numbers, slots, radii, room)]
        is_short = np.bincount(sites["body"], minlength=len(notices))[numbers] < rows["volume"][slots]
        lacking, may_grow = domain.world.sum(
            [wanted - len(sites), (is_short & (radii < max(lattice.size))).sum()]
        )
        if not (lacking and may_grow):
            return sites
        radii[is_short] *= 2


@inline
def _window(middle: int, radius: int, size: int, period: int) -> tuple[int, int]:
    if 2 * radius >= size:
        return 0, size
    return (
        (middle - radius, middle + radius + 1)
        if period
        else (max(middle - radius, 0), min(middle + radius + 1, size))
    )


@kernel
def _search(
    lattice: Lattice,
    rows: np.ndarray,
    numbers: np.ndarray,
    slots: np.ndarray,
    radii: np.ndarray,
    out: np.ndarray,
) -> int:
    count, size, period = 0, lattice.size, lattice.period
    for i, slot in enumerate(slots):
        body, radius = rows[slot], radii[i]
        along_b = _window(body.anchor[1], radius, size[1], period[1])
        along_c = _window(body.anchor[2], radius, size[2], period[2])
        for a in range(lattice.start, lattice.stop):
            if not body.low <= nearest(a - body.anchor[0], period[0]) <= body.high:
                continue
            for row in range(along_b[0], along_b[1]):
                for column in range(along_c[0], along_c[1]):
                    b, c = wrapped(row, period[1]), wrapped(column, period[2])
                    if word_at(lattice.sites, index_of(lattice, a, b, c)) & SLOT_MASK == slot:
                        site, count = out[count], count + 1
                        site.place[0], site.place[1], site.place[2], site.body = a, b, c, numbers[i]
    return count


def keys_of(places: np.ndarray) -> np.ndarray:
    """One number for each place, which may lie just beyond an edge."""
    places = places.astype(np.int64) + 1
    return places[..., 0] << 32 | places[..., 1] << 16 | places[..., 2]


def in_order(sites: np.ndarray) -> np.ndarray:
    """One that does not depend on the ranks."""
    return sites[np.argsort(keys_of(sites["place"]), kind="stable")]


def to_holders(domain: Domain, sites: np.ndarray) -> np.ndarray:
    """Send each to the ranks that have it in their slabs or their halos."""
    if domain.world.size == 1:
        return sites
    lattice, planes = domain.lattice, sites["place"][:, 0] + np.array([[0], [-1], [1]]) * domain.layers.halo
    ranks = domain.owner_of_plane[
        planes % lattice.size[0] if lattice.period[0] else planes.clip(0, lattice.size[0] - 1)
    ]
    is_new = np.array([np.ones(len(sites), bool), ranks[1] != ranks[0], (ranks[2] != ranks[:2]).all(axis=0)])
    return in_order(domain.world.route(sites[is_new.nonzero()[1]], ranks[is_new]))


def widen_peers(domain: Domain, slots: np.ndarray) -> None:
    """For these bodies, whose spans may be longer than any before."""
    domain.choose_peers(
        np.maximum(domain.longest_spans, survey(domain.bodies.rows, slots, (0, 0))[1]).tolist()
    )


def give_sites(domain: Domain, sites: np.ndarray, gainers: np.ndarray) -> None:
    """`gainers` are the slots of the held bodies that the labels name. Their spans hold the sites."""
    widen_peers(domain, gainers)
    hand_over(domain, sites["place"].astype(np.int64), sites["label"].astype(np.int64), among_peers=True)
    rows = domain.bodies.rows  # the shift of a centre is no movement, so it must not show in the velocity
    rows["fraction"][gainers] = rows["offset"][gainers] / np.maximum(rows["volume"][gainers, None], 1)
