"""The sweep of one MCS across ranks. In each phase, peers swap the changes that concern each other."""

import numpy as np

from distcpm.jit import inline, kernel
from distcpm.parallel.domain import Domain
from distcpm.parallel.link import Link, begin_swap, finish_swap, swap_is_done
from distcpm.potts.bits import prefetch
from distcpm.potts.changes import CHANGE, Outbox, apply_all, apply_change
from distcpm.potts.index import find_slot, first_place
from distcpm.potts.kinds import SLOT_BITS, SLOT_MASK
from distcpm.potts.lattice import Lattice, index_of, wrapped
from distcpm.potts.memory import spare_room
from distcpm.potts.rules import Rules
from distcpm.potts.spans import Planes
from distcpm.potts.sweep import Sweep, most_changes, new_sweep, sweep_layers
from distcpm.potts.terms import Terms, set_site

_AHEAD = 16  # records, for prefetching


class Sweeper:
    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        self.sweep = new_sweep(domain.lattice, domain.layers)
        self._make_room()

    def run(self, rules: Rules, stream: int) -> None:
        domain, bodies = self._domain, self._domain.bodies
        if not self.sweep.attempts_per_site:
            return
        if self._peers != domain.peers:
            self._make_room()
        mail = domain.link, self._outbox, self._inbox, domain.interior
        run_phases(
            domain.lattice,
            domain.priced_rows,
            bodies.index,
            rules,
            domain.energy.terms,
            self.sweep,
            *mail,
            stream,
        )

    def _make_room(self) -> None:
        domain, self._peers = self._domain, self._domain.peers
        room = most_changes(domain.lattice, domain.layers, int(np.diff(domain.slabs).max()))
        outgoing, self._inbox = spare_room(2 * len(domain.peers) * room, CHANGE).reshape(2, -1, room)
        planes = np.array([domain.held_planes(peer) for peer in domain.peers], np.int64).reshape(-1, 2)
        self._outbox = Outbox(planes, outgoing, np.zeros(len(planes), np.int64))


@kernel
def run_phases(
    lattice: Lattice,
    rows: np.ndarray,
    index: np.ndarray,
    rules: Rules,
    terms: Terms,
    sweep: Sweep,
    link: Link,
    outbox: Outbox,
    inbox: np.ndarray,
    interior: Planes,
    stream: int,
) -> None:
    """Only the borders need the peers' changes, so the interior is swept while those are on their way.

    A rank that is ahead sweeps the interior first. One that lags begins with the borders, which others await.
    """
    phases = 2 * sweep.rounds
    for phase in range(phases + 1):
        logged, ahead = 0, phase > 0 and not swap_is_done(link, inbox)
        for at_borders in (not ahead, ahead):
            if at_borders and phase > 0:
                finish_swap(link, inbox)
                for peer in range(len(inbox)):
                    _receive_changes(lattice, rows, terms, index, inbox[peer], link.arrived[peer])
                    outbox.counts[peer] = 0
            if phase < phases:
                logged = sweep_layers(
                    lattice, rows, rules, terms, sweep, outbox, interior, stream, phase, at_borders, logged
                )
                if at_borders:
                    begin_swap(link, outbox.changes, outbox.counts, inbox)
        apply_all(lattice, rows, terms, sweep.log, 0, logged, 1)


@inline
def _update_bodies(lattice: Lattice, rows: np.ndarray, terms: Terms, changes: np.ndarray, count: int) -> int:
    """Moves the changes that lie in the halo to the front, with their places for offsets, and counts them."""
    in_halo = 0
    for i in range(count):
        prefetch(rows, changes[min(i + _AHEAD, count - 1)].body)
        body = rows[changes[i].body & SLOT_MASK]
        apply_change(lattice, terms, body, changes[i], 1)
        changes[in_halo] = changes[i]
        change = changes[in_halo]
        for axis in range(3):
            place = body.anchor[axis] + change.volume * change.offset[axis]
            change.offset[axis] = wrapped(place, lattice.period[axis])
        change.body = body.kind << SLOT_BITS | change.body if change.volume > 0 else 0
        below, above = lattice.start - 1 - change.offset[0], change.offset[0] - lattice.stop
        in_halo += min(wrapped(below, lattice.size[0]), wrapped(above, lattice.size[0])) < lattice.halo[0]
    return in_halo


@inline
def _receive_changes(
    lattice: Lattice, rows: np.ndarray, terms: Terms, index: np.ndarray, changes: np.ndarray, count: int
) -> None:
    """Update bodies and the halo, in passes whose cache misses overlap. Overwrites the changes."""
    for i in range(count):
        prefetch(index, first_place(index, changes[min(i + _AHEAD, count - 1)].body))
        changes[i].body = find_slot(index, changes[i].body)
    in_halo = _update_bodies(lattice, rows, terms, changes, count)
    for i in range(in_halo):
        a, b, c = changes[min(i + _AHEAD, in_halo - 1)].offset
        a = wrapped(a - lattice.start + lattice.halo[0], lattice.period[0]) + lattice.start - lattice.halo[0]
        prefetch(lattice.sites, index_of(lattice, a, b, c))
        # A lost site is medium until the gainer's record, which comes next.
        place = changes[i].offset
        set_site(lattice, terms, (int(place[0]), int(place[1]), int(place[2])), changes[i].body & 0xFFFFFFFF)
