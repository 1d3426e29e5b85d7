"""The reduction that follows each sweep: owners learn their bodies' extents, and bring copies up to date."""

from collections.abc import Mapping

import numpy as np

from distcpm.jit import kernel
from distcpm.parallel.domain import Domain
from distcpm.potts.motion import NOWHERE, measure_extents, recentre
from distcpm.potts.spans import protruding, reaching

_SPAN = np.dtype([("id", "i4"), ("low", "i2"), ("high", "i2")])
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
        self._received = {peer: copies[owners == peer] for peer in domain.peers}
        self._sent = {}
        extents = {peer: _spans(rows, slots, forget=True) for peer, slots in self._received.items()}
        for peer, parts in domain.world.exchange(extents).items():
            self._sent[peer] = domain.bodies.slots_of(parts["id"])
            _widen_spans(rows, self._sent[peer], parts)
        domain.choose_peers()
        self._sent, self._received = (
            {peer: lists.get(peer, _NO_SLOTS) for peer in domain.peers}
            for lists in (self._sent, self._received)
        )
        self.border = protruding(rows, domain.untouched) if domain.peers else _NO_SLOTS

    def complete(self, neighbours: Mapping[int, np.ndarray]) -> None:
        """Send spans, and the rows that a peer lacks of those that reach it or are its bodies' `neighbours`.

        `neighbours` holds, for each peer, a mark by slot.
        """
        domain, bodies = self._domain, self._domain.bodies
        spans = {peer: _spans(bodies.rows, slots, forget=False) for peer, slots in self._sent.items()}
        parcels = {}
        for peer, known in self._sent.items():
            reach = reaching(bodies.rows, self.border, domain.held_planes(peer), domain.lattice.period[0])
            wanted = neighbours[peer] if neighbours else np.zeros(len(bodies.rows), bool)
            wanted[self.border[reach]] = True
            wanted[known] = False
            new = np.flatnonzero(wanted)
            parcels[peer], self._sent[peer] = bodies.pack(new), np.concatenate([known, new])
        for peer, whole in domain.world.exchange(spans).items():
            _widen_spans(bodies.rows, self._received[peer], whole)
        for peer, arrived in domain.world.exchange(parcels).items():
            new = bodies.slots_of(arrived["body"]["id"])
            bodies.unpack(arrived, new)
            self._received[peer] = np.concatenate([self._received[peer], new])

    def refresh(self, *columns: np.ndarray) -> None:
        """Bring the owners' values of some arrays of one type, indexed by slot, to the copies."""
        if not (self._sent and columns):
            return
        items = [_as_items(column) for column in columns]
        outgoing = {
            peer: np.concatenate([column[slots] for column in items]) for peer, slots in self._sent.items()
        }
        for peer, values in self._domain.world.exchange(outgoing).items():
            for column, part in zip(items, values.reshape(len(items), -1), strict=True):
                column[self._received[peer]] = part


def _as_items(column: np.ndarray) -> np.ndarray:
    """Vectors as single items, which numpy gathers several times faster."""
    return column if column.ndim == 1 else column.view(f"V{column.shape[1] * column.itemsize}")[:, 0]


def release_distant(domain: Domain) -> None:
    """Forget the bodies that cannot reach this rank in the next MCS."""
    rows, held = domain.bodies.rows, domain.held_planes(domain.world.rank)
    slots = protruding(rows, held)
    domain.bodies.release(slots[~reaching(rows, slots, held, domain.lattice.period[0])])


def _spans(rows: np.ndarray, slots: np.ndarray, forget: bool) -> np.ndarray:
    spans = np.empty(len(slots), _SPAN)
    _read_spans(rows, slots, spans, forget)
    return spans


@kernel
def _read_spans(rows: np.ndarray, slots: np.ndarray, spans: np.ndarray, forget: bool) -> None:
    for i in range(len(slots)):
        body = rows[slots[i]]
        spans[i].id, spans[i].low, spans[i].high = body.id, body.low, body.high
        if forget:
            body.low, body.high = NOWHERE, -NOWHERE


@kernel
def _widen_spans(rows: np.ndarray, slots: np.ndarray, spans: np.ndarray) -> None:
    for i in range(len(slots)):
        body = rows[slots[i]]
        body.low, body.high = min(body.low, spans[i].low), max(body.high, spans[i].high)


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
