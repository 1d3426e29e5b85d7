"""When a source acts, and on which particles."""

import numpy as np

from distcpm.model import Source
from distcpm.parallel.domain import Domain
from distcpm.potts.bodies import centres
from distcpm.potts.kinds import SLOT_MASK
from distcpm.potts.lattice import planes


def acts_at(source: Source, step: int) -> bool:
    if step < source.start or (source.stop is not None and step > source.stop):
        return False
    return (
        source.hold
        or step == source.start
        or bool(source.every and (step - source.start) % source.every == 0)
    )


def particles_in(domain: Domain, source: Source, step: int, particles: np.ndarray) -> np.ndarray:
    """Those of this rank's particles, given as slots, that the source covers. Collective."""
    rows, shift = domain.bodies.rows, np.multiply(source.velocity, step - source.start)
    if source.shape == "point":
        return particles[rows["id"][particles] == _id_at(domain, np.add(source.at, shift))]
    places = domain.axes.outward(centres(rows))[particles]
    return particles[source.contains(places, domain.model.lattice, shift.tolist())]


def _id_at(domain: Domain, point: np.ndarray) -> int:
    lattice, site = domain.lattice, np.floor(domain.axes.inward(point)).astype(np.int64)
    a, b, c = np.where(lattice.period, site % lattice.size, site).tolist()
    found = 0
    if lattice.start <= a < lattice.stop and 0 <= b < lattice.size[1] and 0 <= c < lattice.size[2]:
        found = domain.bodies.rows["id"][planes(lattice, a, a + 1)[0, b, c] & SLOT_MASK]
    return int(domain.world.sum(found)[0])
