"""Reading and changing a few sites that every rank names alike, without a census."""

import numpy as np

from distcpm.jit import inline, kernel
from distcpm.parallel.domain import Domain
from distcpm.potts.bits import word_at
from distcpm.potts.bodies import core_of
from distcpm.potts.changes import CHANGE, apply_change, describe_change
from distcpm.potts.copy import side_of
from distcpm.potts.index import find_slot
from distcpm.potts.kinds import FIRST_EDGE, SLOT_BITS, SLOT_MASK
from distcpm.potts.lattice import Lattice, count_mobile, index_of, translate, write_site
from distcpm.potts.rules import Rules
from distcpm.potts.spans import reaching
from distcpm.potts.terms import Terms


def bodies_at(domain: Domain, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The label and the kind at each place, which may lie beyond an edge. Collective."""
    lattice, rows = domain.lattice, domain.bodies.rows
    places = np.where(lattice.period, places % lattice.size, places)
    beyond = np.stack([places < 0, places >= lattice.size], axis=2).reshape(-1, 6)
    outside = beyond.any(axis=1)
    mine = ~outside & (places[:, 0] >= lattice.start) & (places[:, 0] < lattice.stop)
    slots = (
        lattice.sites[lattice.origin + places[mine] @ (lattice.plane_stride, lattice.row_stride, 1)]
        & SLOT_MASK
    )
    found = np.zeros((2, len(places)), np.int64)
    found[:, mine] = rows["id"][slots], rows["kind"][slots]
    labels, kinds = domain.world.sum(found)
    labels[outside], kinds[outside] = -FIRST_EDGE - beyond[outside].argmax(axis=1), domain.kinds.outside
    return labels, kinds


def held_among(domain: Domain, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The places in `ids` of the bodies that this rank holds, and their slots."""
    slots = ids.astype(np.int64)
    _find_slots(domain.bodies.rows, domain.bodies.index, slots)
    places = slots.nonzero()[0]
    return places, slots[places]


def admit(domain: Domain, parcels: np.ndarray) -> np.ndarray:
    """Add bodies that have a span and no site yet, wherever they reach. Returns this rank's slots."""
    parcels["owner"] = domain.owner_of_plane[parcels["anchor"][:, 0]]
    if domain.tiling.length:
        domain.tile(int((parcels["high"] - parcels["low"] + 1).max(initial=domain.tiling.length)))
    if domain.world.size > 1:
        held, period = domain.held_planes(domain.world.rank), domain.lattice.period[0]
        parcels = parcels[reaching(core_of(parcels), np.arange(len(parcels)), held, period)]
    slots = domain.bodies.slots_of(parcels["id"])
    domain.bodies.unpack(parcels, slots)
    return slots


def to_ranks_reached(domain: Domain, parcels: np.ndarray) -> np.ndarray:
    """Send each to every rank whose slab or halo its span reaches. Collective."""
    if domain.world.size == 1:
        return parcels
    rows, every, ranks = core_of(parcels), np.arange(len(parcels)), range(domain.world.size)
    chosen = [
        every[reaching(rows, every, domain.held_planes(rank), domain.lattice.period[0])] for rank in ranks
    ]
    return domain.world.route(parcels[np.concatenate(chosen)], np.repeat(ranks, list(map(len, chosen))))


def hand_over(domain: Domain, places: np.ndarray, ids: np.ndarray, among_peers: bool = False) -> None:
    """Give each site, in turn, to the body with that id, whose span holds it. Collective.

    A rank needs the sites that it holds, in an order that all share. A reduction takes these changes for
    copies like any other. They go to all ranks, unless all the bodies are known to lie `among_peers`.
    """
    lattice, bodies, changes = domain.lattice, domain.bodies, np.empty(2 * len(places), CHANGE)
    count = _write_sites(lattice, bodies.rows, bodies.index, domain.rules, places, ids, changes)
    changes = changes[:count]
    if among_peers:
        slots = held_among(domain, changes["body"])[1]
        wanted = {
            peer: changes[reaching(bodies.rows, slots, domain.held_planes(peer), lattice.period[0])]
            for peer in domain.peers
        }
        batches = [changes, *domain.world.exchange(wanted).values()]
    else:
        batches = [domain.world.pool(changes)]
    for each in batches:
        _apply(lattice, domain.priced_rows, domain.energy.terms, bodies.index, each)


@inline
def _held_slot(rows: np.ndarray, index: np.ndarray, body_id: int) -> int:
    slot = find_slot(index, body_id)
    return slot if rows[slot].id == body_id else 0


@kernel
def _find_slots(rows: np.ndarray, index: np.ndarray, ids: np.ndarray) -> None:
    for i in range(len(ids)):
        ids[i] = _held_slot(rows, index, ids[i])


@kernel
def _write_sites(
    lattice: Lattice,
    rows: np.ndarray,
    index: np.ndarray,
    rules: Rules,
    places: np.ndarray,
    ids: np.ndarray,
    changes: np.ndarray,
) -> int:
    """Every rank keeps its halo in step. The one that owns a site lists what that does to the two bodies."""
    count = 0
    for i in range(len(ids) if lattice.stop > lattice.start else 0):
        place, slot = (places[i, 0], places[i, 1], places[i, 2]), _held_slot(rows, index, ids[i])
        word = rows[slot].kind << SLOT_BITS | slot
        if lattice.start <= place[0] < lattice.stop:
            site = index_of(lattice, place[0], place[1], place[2])
            for each, sign in ((word_at(lattice.sites, site), -1), (word, 1)):
                body = rows[each & SLOT_MASK]
                describe_change(
                    lattice, body, side_of(lattice, rules, site, each, sign), place, changes[count]
                )
                changes[count].body = body.id
                count += body.id > 0
        write_site(lattice, place[0], place[1], place[2], word)
    return count


@kernel
def _apply(lattice: Lattice, rows: np.ndarray, terms: Terms, index: np.ndarray, changes: np.ndarray) -> None:
    for i in range(len(changes)):
        slot = _held_slot(rows, index, changes[i].body)
        if slot:
            apply_change(lattice, terms, rows[slot], changes[i], 1)


def share_rows(domain: Domain, slots: np.ndarray) -> None:
    """Between steps: bring these owned rows to their copies. Collective."""
    bodies, period = domain.bodies, domain.lattice.period[0]
    parcels = {
        peer: bodies.pack(slots[reaching(bodies.rows, slots, domain.held_planes(peer), period)])
        for peer in domain.peers
    }
    for arrived in domain.world.exchange(parcels).values():
        bodies.unpack(arrived, bodies.slots_of(arrived["id"]))


def repaint_kinds(domain: Domain) -> None:
    """After bodies have changed type."""
    translate(domain.lattice.sites, domain.bodies.words())
    if domain.any_frozen:
        count_mobile(domain.lattice, domain.rules.frozen_word)
