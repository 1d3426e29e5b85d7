"""The sweep of one MCS across ranks. In each phase, peers swap the changes that concern each other."""

import numpy as np

from distcpm.jit import inline, kernel
from distcpm.parallel.domain import Domain
from distcpm.parallel.link import Link, begin_swap, finish_swap, swap_is_done
from distcpm.parallel.threads import in_threads
from distcpm.parallel.tiles import longest_span, widest_body
from distcpm.potts.atomics import acquire
from distcpm.potts.bits import prefetch
from distcpm.potts.board import (
    CLOSED,
    NONE,
    NOTE,
    Board,
    idle,
    new_boards,
    next_task,
    offer,
    wipe,
)
from distcpm.potts.changes import CHANGE, Outbox, apply_change
from distcpm.potts.index import find_slot, first_place
from distcpm.potts.kinds import SLOT_BITS, SLOT_MASK
from distcpm.potts.lattice import Lattice, index_of, wrapped
from distcpm.potts.memory import spare_room
from distcpm.potts.rules import Rules
from distcpm.potts.schedule import BORDERS, ENDING, INTERIOR, Room, Schedule, layers_apart, plan_tasks
from distcpm.potts.sweep import Sweep, carry_out, colour_of, most_changes, new_sweeps
from distcpm.potts.terms import Terms, set_site

_AHEAD = 16  # records, for prefetching
_PLANS_KEPT = 8  # the longest span flickers between a few values


class Sweeper:
    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        self.sweeps = new_sweeps(domain.lattice, domain.layers, domain.threads)
        self._plans: dict[Room, tuple[Schedule, list[Board]]] = {}
        self._make_room()

    @property
    def accepted(self) -> int:
        """The copies that this rank has made."""
        return sum(int(sweep.accepted[0]) for sweep in self.sweeps)

    def run(self, rules: Rules, stream: int) -> None:
        domain = self._domain
        if not domain.layers.attempts_per_site:
            return
        if self._peers != domain.peers:
            self._make_room()
        (schedule, boards), bodies = self._plan(), domain.bodies
        state = domain.lattice, domain.priced_rows, bodies.index, rules, domain.energy.terms
        mail = domain.link, self._outbox, self._inbox

        def work(number: int) -> None:
            try:
                run_phases(*state, self.sweeps[number], schedule, boards[number], number == 0, *mail, stream)
            finally:
                boards[0].counters[CLOSED] = 1  # also after an error, or the others would wait for ever

        wipe(boards[0])
        in_threads(domain.threads, work)

    def _plan(self) -> tuple[Schedule, list[Board]]:
        """Also tells the domain how threads may share out its other passes in this MCS."""
        domain, lattice, layers = self._domain, self._domain.lattice, self._domain.layers
        room, bounds = Room(0, domain.interior, domain.threads, 1), self.sweeps[0].bounds
        if domain.threads > 1:
            rows, width = domain.bodies.rows, 0
            room = room._replace(length=longest_span(rows, domain.kinds.first_frozen))
            layers_at_once = len(bounds) // 2 // (layers_apart(bounds, room.length) + 1)
            # A link makes a copy read a body that it does not touch.
            if max(layers.strips) > 2 and layers_at_once < domain.threads and not domain.model.links:
                width = widest_body(lattice, rows, domain.bodies.reserved, domain.threads)
                width += 2 * layers.width_margin
                room = room._replace(colours_of_strips=layers.colours_of_strips(lattice.size, width))
            domain.tile(longest_span(rows, domain.kinds.count) if domain.any_frozen else room.length, width)
        if room not in self._plans:
            schedule = plan_tasks(bounds, layers.strips[0] * layers.strips[1], room)
            boards = new_boards(len(schedule.tasks), domain.threads)
            self._plans = dict(list(self._plans.items())[-_PLANS_KEPT:]) | {room: (schedule, boards)}
        return self._plans[room]

    def _make_room(self) -> None:
        domain, layers, self._peers = self._domain, self._domain.layers, self._domain.peers
        most_layers = int(np.diff(np.searchsorted(layers.bounds, domain.slabs)).max())
        room = (
            most_changes(domain.lattice, layers)
            * layers.strips[0]
            * layers.strips[1]
            * (most_layers + 1)
            // 2
        )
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
    schedule: Schedule,
    board: Board,
    leads: bool,
    link: Link,
    outbox: Outbox,
    inbox: np.ndarray,
    stream: int,
) -> None:
    """Only the borders need the peers' changes, so the interior is swept while those are on their way.

    A rank that is ahead sweeps the interior first. One that lags begins with the borders, which others await.
    One thread `leads`: it offers the tasks, and talks to the peers. The others only take tasks.
    """
    phases = 2 * sweep.rounds
    for phase in range(phases + 1):
        ahead, parts = (
            phase > 0 and not swap_is_done(link, inbox),
            schedule.parts[colour_of(sweep, stream, phase)],
        )
        for part in (INTERIOR if ahead else BORDERS, BORDERS if ahead else INTERIOR, ENDING):
            if part == BORDERS and phase > 0:
                finish_swap(link, inbox)
                for peer in range(len(inbox)):
                    _receive_changes(lattice, rows, terms, index, inbox[peer], link.arrived[peer])
                    outbox.counts[peer] = 0
            if phase == phases:
                continue
            if leads:
                offer(board, parts[part], parts[part + 1], phase)
            _take_tasks(lattice, rows, rules, terms, sweep, outbox, schedule.tasks, board, leads, stream)
            if not leads:
                return
            if part == BORDERS:
                begin_swap(link, outbox.changes, outbox.counts, inbox)


@inline
def _take_tasks(
    lattice: Lattice,
    rows: np.ndarray,
    rules: Rules,
    terms: Terms,
    sweep: Sweep,
    outbox: Outbox,
    tasks: np.ndarray,
    board: Board,
    leads: bool,
    stream: int,
) -> None:
    """The leader until all on offer are done, and the others until the MCS ends."""
    looks, number = 0, NONE
    while True:
        number = next_task(board, tasks, number)
        if number != NONE:
            carry_out(lattice, rows, rules, terms, sweep, outbox, tasks[number], stream, board.counters[NOTE])
            looks = 0
        elif leads or acquire(board.counters, CLOSED):
            return
        else:
            looks = idle(looks)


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
