"""Turning the flow through the openings into whole particles.

Each opening is cut into nozzles about one particle wide. A nozzle adds up its flow, and lets a particle in or
out each time that the sum passes half a particle's volume. So on average a particle counts as inside from
the moment that its centre would cross the edge.
"""

import numpy as np

from distcpm.fluid.defaults import particle_width
from distcpm.grid.ports import Ports
from distcpm.jit import kernel
from distcpm.parallel.domain import Domain
from distcpm.potts.bits import word_at
from distcpm.potts.connectivity import joins_by_a_face, stays_connected
from distcpm.potts.copy import same_body, same_kind
from distcpm.potts.kinds import FLUID, SLOT_MASK
from distcpm.potts.lattice import Lattice, dot, index_of
from distcpm.potts.streams import draw, uniform

# What a nozzle finds at one of its sites. All are floats, so that the ranks can merge them.
SAMPLE = np.dtype([(name, "f8") for name in ("site", "id", "is_cell", "volume", "may_lose", "speed_out")])
# An outlet must take what arrives, or the smallest error would pile particles up for ever. It draws this many
# times faster for each part by which they are squeezed: at the outlet, and in the whole fluid.
_FEEDBACK, _OVERALL_FEEDBACK = 2.0, 10.0
_GOLDEN = 0.6180339887498949


class Nozzles:
    """Every rank has them all. Arrays are for those that have a site in the fluid."""

    def __init__(self, domain: Domain) -> None:
        assert domain.model.fluid
        self._domain, self._volume = domain, domain.model.fluid.particle_volume
        self._counts = np.maximum(
            np.rint(np.divide(domain.lattice.size, particle_width(domain.model))), 1
        ).astype(int)
        self._per_opening = int(self._counts.prod() // self._counts[domain.axes.of_user].min())
        # Starting them out of step keeps the particles from entering in sheets.
        phases = np.arange(len(domain.model.openings) * self._per_opening) * _GOLDEN % 1
        self.owed = (phases - 0.5) * self._volume  # inward, for all that there could be
        self._turned_away = np.zeros(len(domain.model.openings))  # by cells that covered the whole opening
        self._ports: Ports | None = None
        self._port_flows: np.ndarray | None = None

    def follow(self, ports: Ports, flows: np.ndarray) -> None:
        """Take up the flow, if it is a new one."""
        if ports is not self._ports:
            self._ports, places, inward = ports, ports.sites["place"], ports.sites["inward"]
            patches = np.where(inward, 0, places * self._counts // self._domain.lattice.size)
            counts = np.where(inward, 1, self._counts)
            numbers = (patches[:, 0] * counts[:, 1] + patches[:, 1]) * counts[:, 2] + patches[:, 2]
            numbers += ports.sites["opening"] * self._per_opening
            self._numbers, self._of_site, self.areas = np.unique(
                numbers, return_inverse=True, return_counts=True
            )
            self.openings, self._bounds = (
                self._numbers // self._per_opening,
                np.append(0, np.cumsum(self.areas)),
            )
            self.sites = ports.sites[np.argsort(numbers, kind="stable")]
        if flows is not self._port_flows:
            self._port_flows, self.site_flows = flows, ports.at_sites(flows)
            self._flows = np.bincount(self._of_site, self.site_flows)

    def sample(self, stream: int) -> np.ndarray:
        """For each nozzle, the body at one of its sites, drawn by lot. Collective."""
        domain, samples = self._domain, np.zeros(len(self._numbers), SAMPLE)
        table = domain.bodies.table
        bodies = domain.bodies.rows, table["leaving"], table["flow"]
        _sample(domain.lattice, *bodies, self.sites, self._bounds, domain.rules.block_mask, stream, samples)
        return domain.world.merge(samples.view(float)).view(SAMPLE)

    def shortfalls(self) -> np.ndarray:
        """Return, by opening, the volume that should have entered and has not, beyond the usual waiting."""
        overdue = np.maximum(self.owed - 2 * self._volume, 0)
        return overdue.reshape(-1, self._per_opening).sum(axis=1) + self._turned_away

    def pass_flow(self, samples: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
        """Add so many MCS of flow.

        Returns the nozzles that let a particle in now, and those that let one out.
        """
        domain, flows = self._domain, self._flows
        if samples["is_cell"].any():  # what a cell keeps from entering goes round it
            inflows = np.maximum(flows, 0)
            wanted, free = (
                np.bincount(self.openings, inflows * share) for share in (1, samples["is_cell"] == 0)
            )
            flows = flows + inflows * (wanted / np.where(free > 0, free, np.inf) - 1)[self.openings]
            self._turned_away[: len(wanted)] += wanted * (free == 0) * steps
        due = np.zeros(len(flows), np.int8)
        taken = np.zeros(4 << len(flows).bit_length(), np.int64)
        particles, sites = domain.world.sum(
            _count(domain.bodies.rows, domain.bodies.table["leaving"], domain.world.rank)
        )
        usual = 1 + _OVERALL_FEEDBACK * min(max(particles * self._volume / max(sites, 1) - 1, -0.02), 0.02)
        before = self.owed[self._numbers]
        _pass_flow(self.owed, self._numbers, flows, samples, (steps, self._volume, usual), taken, due)
        self.passed = self.owed[self._numbers] + due * self._volume - before  # the volume that came in
        return np.flatnonzero(due > 0), np.flatnonzero(due < 0)


@kernel
def _sample(
    lattice: Lattice,
    rows: np.ndarray,
    leaving: np.ndarray,
    flows: np.ndarray,
    sites: np.ndarray,
    bounds: np.ndarray,
    block: int,
    stream: int,
    samples: np.ndarray,
) -> None:
    for nozzle, sample in enumerate(samples):
        chosen = bounds[nozzle] + int(uniform(draw(stream, nozzle)) * (bounds[nozzle + 1] - bounds[nozzle]))
        place = sites[chosen].place
        if not lattice.start <= place[0] < lattice.stop:
            continue
        site = index_of(lattice, place[0], place[1], place[2])
        word = word_at(lattice.sites, site)
        body, sample.site = rows[word & SLOT_MASK], chosen
        if not leaving[word & SLOT_MASK]:
            sample.id, sample.is_cell, sample.volume = body.id, body.kind != FLUID, body.volume
            # A new particle starts between others. In the midst of one, it would turn that into a ring.
            like = same_body(lattice, site, word) & block
            unlike = same_kind(lattice, site, FLUID) & block & ~like
            sample.may_lose = stays_connected(like) and joins_by_a_face(unlike)
            sample.speed_out = -dot(flows[word & SLOT_MASK], sites[chosen].inward)


@kernel
def _count(rows: np.ndarray, leaving: np.ndarray, rank: int) -> tuple[int, int]:
    """This rank's particles that are staying, and the sites of all."""
    particles = sites = 0
    for slot, body in enumerate(rows):
        if body.id > 0 and body.kind == FLUID and body.owner == rank:
            particles, sites = particles + (leaving[slot] == 0), sites + body.volume
    return particles, sites


@kernel
def _pass_flow(
    owed: np.ndarray,
    numbers: np.ndarray,
    flows: np.ndarray,
    samples: np.ndarray,
    settings: tuple[int, float, float],
    taken: np.ndarray,
    due: np.ndarray,
) -> None:
    """`taken` is a hash set of ids, so that no particle serves two nozzles at once."""
    steps, volume, usual = settings
    for nozzle, sample in enumerate(samples):
        if sample.is_cell:
            continue
        flow, number, body = flows[nozzle], numbers[nozzle], int(sample.id)
        if flow < 0 and body:
            flow *= max(usual + _FEEDBACK * (1 - sample.volume / volume), 0.0)
        owed[number] += flow * steps
        enters = owed[number] > volume / 2 and sample.may_lose and sample.volume > volume / 4
        if body and (enters or owed[number] < -volume / 2):
            place = body & (len(taken) - 1)
            while taken[place] and taken[place] != body:
                place = (place + 1) & (len(taken) - 1)
            if not taken[place]:
                taken[place], due[nozzle] = body, 1 if enters else -1
                owed[number] -= due[nozzle] * volume
