"""The sweep of one MCS across ranks. After each phase, peers swap the changes that concern each other."""

import numpy as np

from distcpm.jit import kernel
from distcpm.parallel.domain import Domain
from distcpm.parallel.spans import reaches
from distcpm.potts.bodies import find_slot
from distcpm.potts.changes import CHANGE, apply_change
from distcpm.potts.kinds import SLOT_BITS, SLOT_MASK
from distcpm.potts.lattice import Lattice, wrapped, write_site
from distcpm.potts.rules import Rules
from distcpm.potts.sweep import Sweep, run_phases


def sweep_slabs(domain: Domain, rules: Rules, sweep: Sweep, stream: int) -> None:
    lattice, bodies = domain.lattice, domain.bodies
    if not domain.peers:
        run_phases(lattice, bodies.rows, rules, sweep, stream, 0, 2 * sweep.rounds)
        return
    held = {peer: domain.held_planes(peer) for peer in domain.peers}
    for phase in range(2 * sweep.rounds):
        log = sweep.log[: run_phases(lattice, bodies.rows, rules, sweep, stream, phase, phase + 1)]
        outgoing = {}
        for peer, planes in held.items():
            changes = np.empty(len(log) + 1, CHANGE)
            outgoing[peer] = changes[: select_changes(bodies.rows, log, *planes, lattice.period[0], changes)]
        for changes in domain.world.exchange(outgoing).values():
            receive_changes(lattice, bodies.rows, bodies.index, changes)


@kernel
def select_changes(
    rows: np.ndarray, log: np.ndarray, first: int, last: int, period: int, out: np.ndarray
) -> int:
    count = 0
    for change in log:
        body = rows[change.body & SLOT_MASK]
        if reaches(body, first, last, period):
            out[count] = change
            out[count].body = body.id
            count += 1
    return count


@kernel
def receive_changes(lattice: Lattice, rows: np.ndarray, index: np.ndarray, changes: np.ndarray) -> None:
    """Update bodies and the halo. A lost site is medium until the gainer's record, which comes next."""
    for change in changes:
        slot = find_slot(rows, index, change.body)
        body = rows[slot]
        apply_change(body, change, 1)
        write_site(
            lattice,
            wrapped(body.anchor[0] + change.volume * change.offset[0], lattice.period[0]),
            wrapped(body.anchor[1] + change.volume * change.offset[1], lattice.period[1]),
            wrapped(body.anchor[2] + change.volume * change.offset[2], lattice.period[2]),
            body.kind << SLOT_BITS | slot if change.volume > 0 else 0,
        )
