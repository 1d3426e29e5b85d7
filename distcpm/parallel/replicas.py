"""The reduction that follows each sweep: owners learn their bodies' extents, and bring copies up to date."""

from collections.abc import Mapping

import numpy as np

from distcpm.jit import kernel
from distcpm.parallel.domain import Domain
from distcpm.parallel.mirror import Mirror
from distcpm.potts.lattice import Lattice
from distcpm.potts.motion import NOWHERE, measure_extents, recentre
from distcpm.potts.spans import Planes, reaching, row_in_turn, survey

_EXTENT = np.dtype([("id", "i4"), ("low", "i2"), ("high", "i2")])
_NO_SLOTS = np.zeros(0, np.int64)


def reduce_motion(domain: Domain, window: float) -> "Replicas":
    """Give every body its new centre, velocity and owner, and the owner its new span."""
    rows = domain.bodies.rows
    slots = np.empty(len(rows), np.int64)
    own, other = recentre(domain.lattice, rows, domain.owner_of_plane, domain.world.rank, window, slots)
    domain.owned = slots[:own]
    domain.tiling.run(measure_extents, domain.lattice, rows, domain.layers.span_margin, domain.any_frozen)
    return Replicas(domain, slots[len(slots) - other :])


class Replicas:
    """The copies that peers keep of this rank's bodies for one MCS, and those that it keeps of theirs.

    A copy that went through the sweep lacks only its span, so only new copies need whole rows.
    """

    def __init__(self, domain: Domain, copies: np.ndarray) -> None:
        self._domain = domain
        self.copies = copies  # the slots that this rank does not own
        self.outer = _NO_SLOTS  # of its own, those that may reach a peer or touch a peer's body
        self._known: dict[int, tuple[np.ndarray, np.ndarray]] = {}  # by peer: its copies of ours, ours of its
        if domain.world.size > 1:
            self._gather_extents()

    def _gather_extents(self) -> None:
        """Tell the owners which copies are here, and how far they extend in this slab."""
        domain, rows = self._domain, self._domain.bodies.rows
        lattice, layers, owners = domain.lattice, domain.layers, rows["owner"][self.copies]
        untouched = lattice.start + layers.halo, lattice.stop - layers.halo
        sent, received, extents = {}, {}, {}
        for peer in domain.peers:
            slots = received[peer] = self.copies[owners == peer]
            extents[peer] = np.empty(len(slots), _EXTENT)
            untouched = _hand_over_extents(lattice, rows, slots, layers.span_margin, untouched, extents[peer])
        for peer, parts in domain.world.exchange(extents).items():
            sent[peer] = domain.bodies.slots_of(parts["id"])
            _widen_spans(rows, sent[peer], parts)
        self.outer, longest = survey(rows, domain.owned, untouched)
        domain.choose_peers(longest)
        for peer in domain.peers:
            self._known[peer] = sent.get(peer, _NO_SLOTS), received.get(peer, _NO_SLOTS)

    def complete(self, neighbours: Mapping[int, np.ndarray]) -> None:
        """Send the rows that a peer lacks, of those that reach it or are its bodies' `neighbours`.

        `neighbours` holds, for each peer, a mark by slot.
        """
        domain, bodies = self._domain, self._domain.bodies
        if not domain.peers:
            return
        parcels, sent, received = {}, [], []
        for peer, (known, _) in self._known.items():
            reach = reaching(bodies.rows, self.outer, domain.held_planes(peer), domain.lattice.period[0])
            wanted = neighbours[peer] if neighbours else np.zeros(len(bodies.rows), bool)
            wanted[self.outer[reach]] = True
            wanted[known] = False
            new = wanted.nonzero()[0]
            parcels[peer] = bodies.pack(new)
            sent.append(np.concatenate([known, new]))
        for peer, arrived in domain.world.exchange(parcels).items():
            new = bodies.slots_of(arrived["id"])
            bodies.unpack(arrived, new)
            received.append(np.concatenate([self._known[peer][1], new]))
            self.copies = np.concatenate([self.copies, new])
        self._mirror = Mirror(domain.link, sent, received)

    def refresh(self, values: np.ndarray) -> None:
        """After `complete`: bring the owners' floats, whose last index is the slot, to the copies."""
        if self._known and values.size:
            self._mirror.copy_floats(values)

    def settle(self) -> None:
        """End the MCS: bring the owners' spans and `from_owner` columns to the copies.

        Then forget the bodies that cannot reach this rank in the next one, and any that have no site left.
        """
        domain, bodies = self._domain, self._domain.bodies
        if self._known:
            names = [
                column.name
                for column in bodies.columns
                if column.from_owner or column.name in domain.ruled_columns
            ]
            for name in filter(bodies.apart.__contains__, names):
                self.refresh(bodies.apart[name])
            in_rows = (name for name in names if name not in bodies.apart)
            self._mirror.copy_fields(bodies.table, ("low", "high", *in_rows))
        if len(self.copies):
            held = domain.held_planes(domain.world.rank)
            near = reaching(domain.bodies.rows, self.copies, held, domain.lattice.period[0])
            domain.bodies.release(self.copies[~near])


@kernel
def _hand_over_extents(
    lattice: Lattice, rows: np.ndarray, slots: np.ndarray, margin: int, untouched: Planes, extents: np.ndarray
) -> Planes:
    """Leaves their spans empty, until the owners send the whole ones.

    Narrows `untouched` until no body whose span lies within it can touch one of these in this slab.
    """
    first, last = untouched
    for i in range(len(slots)):
        body = row_in_turn(rows, slots, i)
        extents[i].id, extents[i].low, extents[i].high = body.id, body.low, body.high
        for image in range(-1, 2):
            anchor = body.anchor[0] + image * lattice.period[0]
            if anchor < lattice.start:
                first = max(first, anchor + body.high + 2 - 2 * margin)
            else:
                last = min(last, anchor + body.low - 1 + 2 * margin)
        body.low, body.high = NOWHERE, -NOWHERE
    return first, last


@kernel
def _widen_spans(rows: np.ndarray, slots: np.ndarray, extents: np.ndarray) -> None:
    for i in range(len(slots)):
        body = row_in_turn(rows, slots, i)
        body.low, body.high = min(body.low, extents[i].low), max(body.high, extents[i].high)
