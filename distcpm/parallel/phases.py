"""The sweep of one MCS across ranks. In each phase, peers swap the changes that concern each other."""

import numpy as np

from distcpm.jit import kernel
from distcpm.parallel.domain import Domain
from distcpm.potts.bits import prefetch
from distcpm.potts.changes import apply_change, new_outbox
from distcpm.potts.index import find_slot, first_place
from distcpm.potts.kinds import SLOT_BITS, SLOT_MASK
from distcpm.potts.lattice import Lattice, wrapped, write_site
from distcpm.potts.rules import Rules
from distcpm.potts.sweep import STAGES_PER_ROUND, new_sweep, run_stages

_AHEAD = 12  # records, for prefetching


class Sweeper:
    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        self.sweep = new_sweep(domain.lattice, domain.layers)
        self._address_outbox()

    def run(self, rules: Rules, stream: int) -> None:
        domain, bodies, sweep = self._domain, self._domain.bodies, self.sweep
        if self._peers != domain.peers:
            self._address_outbox()
        outbox, stages = self._outbox, STAGES_PER_ROUND * sweep.rounds
        arguments = domain.lattice, bodies.rows, rules, sweep, outbox, domain.interior, stream
        if not domain.peers:
            run_stages(*arguments, 0, stages)
            return
        for stage in range(0, stages, 2):
            run_stages(*arguments, stage, stage + 1)
            # The borders' changes travel while the interior is swept, so a peer may lag by that long.
            arrivals = domain.world.begin_exchange(
                {peer: outbox.changes[i, : outbox.counts[i]] for i, peer in enumerate(domain.peers)}
            )
            run_stages(*arguments, stage + 1, stage + 2)
            for changes in arrivals().values():
                receive_changes(domain.lattice, bodies.rows, bodies.index, changes)

    def _address_outbox(self) -> None:
        self._peers = self._domain.peers
        self._outbox = new_outbox(list(map(self._domain.held_planes, self._peers)), len(self.sweep.log))


@kernel
def receive_changes(lattice: Lattice, rows: np.ndarray, index: np.ndarray, changes: np.ndarray) -> None:
    """Update bodies and the halo. A lost site is medium until the gainer's record, which comes next."""
    last = len(changes) - 1
    for i in range(len(changes)):
        prefetch(index, first_place(index, changes[min(i + 2 * _AHEAD, last)].body))
        prefetch(rows, index[first_place(index, changes[min(i + _AHEAD, last)].body)] & SLOT_MASK)
        change = changes[i]
        slot = find_slot(index, change.body)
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
