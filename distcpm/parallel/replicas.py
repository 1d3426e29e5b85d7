"""The reduction that follows each sweep: owners learn their bodies' extents, and bring copies up to date."""

from collections.abc import Mapping

import numpy as np

from distcpm.jit import kernel
from distcpm.parallel.domain import Domain
from distcpm.parallel.mirror import Mirror
from distcpm.potts.motion import NOWHERE, measure_extents, recentre
from distcpm.potts.spans import protruding, reaching

_EXTENT = np.dtype([("id", "i4"), ("low", "i2"), ("high", "i2")])
_NO_SLOTS = np.zeros(0, np.int64)


def list_owned(domain: Domain) -> np.ndarray:
    """Refresh `domain.owned`; return the slots of the other ranks' bodies."""
    slots = np.empty(len(domain.bodies.rows), np.int64)
    own, other = _sort_by_owner(domain.bodies.rows, domain.world.rank, slots)
    domain.owned = slots[:own]
    return slots[len(slots) - other :]


def reduce_motion(domain: Domain, velocity_window: float) -> "Replicas":
    """Give every body its new centre, velocity and owner, and the owner its new span."""
    rows = domain.bodies.rows
    recentre(domain.lattice, rows, domain.owner_of_plane, domain.world.rank, velocity_window)
    measure_extents(domain.lattice, rows, domain.layers.span_margin, domain.any_frozen)
    return Replicas(domain, list_owned(domain))


class Replicas:
    """The copies that peers keep of this rank's bodies for one MCS, and those that it keeps of theirs.

    A copy that went through the sweep lacks only its span, so only new copies need whole rows.
    """

    def __init__(self, domain: Domain, copies: np.ndarray) -> None:
        """Tell the owners which copies are here, and how far they extend in this slab."""
        self._domain, rows = domain, domain.bodies.rows
        owners = rows["owner"][copies]
        received = {peer: copies[owners == peer] for peer in domain.peers}
        extents = {peer: np.empty(len(slots), _EXTENT) for peer, slots in received.items()}
        for peer, slots in received.items():
            _hand_over_extents(rows, slots, extents[peer])
        sent = {}
        for peer, parts in domain.world.exchange(extents).items():
            sent[peer] = domain.bodies.slots_of(parts["id"])
            _widen_spans(rows, sent[peer], parts)
        domain.choose_peers()
        self._known = {
            peer: (sent.get(peer, _NO_SLOTS), received.get(peer, _NO_SLOTS)) for peer in domain.peers
        }
        self.border = protruding(rows, domain.untouched) if domain.peers else _NO_SLOTS

    def complete(self, neighbours: Mapping[int, np.ndarray]) -> None:
        """Send spans, and the rows that a peer lacks of those that reach it or are its bodies' `neighbours`.

        `neighbours` holds, for each peer, a mark by slot.
        """
        domain, bodies = self._domain, self._domain.bodies
        if not domain.peers:
            return
        parcels, sent, received = {}, [], []
        for peer, (known, _) in self._known.items():
            reach = reaching(bodies.rows, self.border, domain.held_planes(peer), domain.lattice.period[0])
            wanted = neighbours[peer] if neighbours else np.zeros(len(bodies.rows), bool)
            wanted[self.border[reach]] = True
            wanted[known] = False
            new = wanted.nonzero()[0]
            parcels[peer] = bodies.pack(new)
            sent.append(np.concatenate([known, new]))
        for peer, arrived in domain.world.exchange(parcels).items():
            new = bodies.slots_of(arrived["body"]["id"])
            bodies.unpack(arrived, new)
            received.append(np.concatenate([self._known[peer][1], new]))
        self._mirror = Mirror(domain.link, sent, received)
        self.refresh_fields("low", "high")

    def refresh_fields(self, *names: str) -> None:
        """After `complete`: bring the owners' values of some fields of the rows to the copies."""
        if self._known:
            self._mirror.copy_fields(self._domain.bodies.rows, names)

    def refresh(self, values: np.ndarray) -> None:
        """The same for floats, whose last index is the slot."""
        if self._known and values.size:
            self._mirror.copy_floats(values)


def release_distant(domain: Domain) -> None:
    """Forget the bodies that cannot reach this rank in the next MCS."""
    rows, held = domain.bodies.rows, domain.held_planes(domain.world.rank)
    slots = protruding(rows, held)
    domain.bodies.release(slots[~reaching(rows, slots, held, domain.lattice.period[0])])


@kernel
def _hand_over_extents(rows: np.ndarray, slots: np.ndarray, extents: np.ndarray) -> None:
    """Leaves their spans empty, until the owners send the whole ones."""
    for i in range(len(slots)):
        body = rows[slots[i]]
        extents[i].id, extents[i].low, extents[i].high = body.id, body.low, body.high
        body.low, body.high = NOWHERE, -NOWHERE


@kernel
def _widen_spans(rows: np.ndarray, slots: np.ndarray, extents: np.ndarray) -> None:
    for i in range(len(slots)):
        body = rows[slots[i]]
        body.low, body.high = min(body.low, extents[i].low), max(body.high, extents[i].high)


@kernel
def _sort_by_owner(rows: np.ndarray, rank: int, slots: np.ndarray) -> tuple[int, int]:
    """List this rank's bodies from the front of `slots` and the others from the back; count both."""
    own = other = 0
    for slot in range(len(rows)):
        if rows[slot].id <= 0 or rows[slot].volume == 0:
            continue
        if rows[slot].owner == rank:
            slots[own] = slot
            own += 1
        else:
            other += 1
            slots[len(slots) - other] = slot
    return own, other
