"""The sweep of one MCS across ranks. After each phase, peers swap the changes that concern each other."""

import numpy as np

from distcpm.jit import kernel
from distcpm.parallel.domain import Domain
from distcpm.parallel.spans import reaches
from distcpm.potts.bits import prefetch
from distcpm.potts.bodies import find_slot, first_place
from distcpm.potts.changes import CHANGE, apply_change
from distcpm.potts.kinds import SLOT_BITS, SLOT_MASK
from distcpm.potts.lattice import Lattice, wrapped, write_site
from distcpm.potts.rules import Rules
from distcpm.potts.sweep import Sweep, run_phases

_AHEAD = 12  # records, for prefetching


def sweep_slabs(domain: Domain, rules: Rules, sweep: Sweep, stream: int) -> None:
    lattice, bodies = domain.lattice, domain.bodies
    if not domain.peers:
        run_phases(lattice, bodies.rows, rules, sweep, stream, 0, 2 * sweep.rounds)
        return
    held = {peer: domain.held_planes(peer) for peer in domain.peers}
    room = {peer: np.empty(len(sweep.log), CHANGE) for peer in domain.peers}
    for phase in range(2 * sweep.rounds):
        log = sweep.log[: run_phases(lattice, bodies.rows, rules, sweep, stream, phase, phase + 1)]
        outgoing = {}
        for peer, planes in held.items():
            changes = room[peer]
            outgoing[peer] = changes[: select_changes(bodies.rows, log, *planes, lattice.period[0], changes)]
        for changes in domain.world.exchange(outgoing).values():
            receive_changes(lattice, bodies.rows, bodies.index, changes)


@kernel
def select_changes(
    rows: np.ndarray, log: np.ndarray, first: int, last: int, period: int, out: np.ndarray
) -> int:
    count = 0
    for i in range(len(log)):
        prefetch(rows, log[min(i + _AHEAD, len(log) - 1)].body)
        body = rows[log[i].body & SLOT_MASK]
        out[count] = log[i]
        out[count].body = body.id
        count += reaches(body, first, last, period)
    return count


@kernel
def receive_changes(lattice: Lattice, rows: np.ndarray, index: np.ndarray, changes: np.ndarray) -> None:
    """Update bodies and the halo. A lost site is medium until the gainer's record, which comes next."""
    for i in range(len(changes)):
        prefetch(index, first_place(index, changes[min(i + 2 * _AHEAD, len(changes) - 1)].body))
        prefetch(rows, index[first_place(index, changes[min(i + _AHEAD, len(changes) - 1)].body)])
        change = changes[i]
        slot = find_slot(rows, index, change.body)
        body = rows[slot]
        apply_change(body, change, 1)
        plane = wrapped(body.anchor[0] + change.volume * change.offset[0], lattice.period[0])
        below, above = lattice.start - 1 - plane, plane - lattice.stop
        if min(wrapped(below, lattice.size[0]), wrapped(above, lattice.size[0])) >= lattice.halo[0]:
            continue
        write_site(
            lattice,
            plane,
            wrapped(body.anchor[1] + change.volume * change.offset[1], lattice.period[1]),
            wrapped(body.anchor[2] + change.volume * change.offset[2], lattice.period[2]),
            body.kind << SLOT_BITS | slot if change.volume > 0 else 0,
        )
