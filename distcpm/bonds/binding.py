"""Where new bonds form: from faces of a cell's surface, straight out, to a partner within reach."""

import numpy as np

from distcpm.elementary import expm1
from distcpm.jit import kernel
from distcpm.model import Bond
from distcpm.parallel.domain import Domain
from distcpm.parallel.sites import bodies_at
from distcpm.potts.bits import word_at
from distcpm.potts.kinds import FIRST_EDGE, FLUID, SLOT_BITS, SLOT_MASK
from distcpm.potts.lattice import Lattice, index_of
from distcpm.potts.streams import draw, uniform

# `ends` are the labels of the cell and its partner. `way` is the step out through the face.
ATTEMPT = np.dtype([("luck", "f8"), ("ends", "i8", 2), ("place", "i8", 3), ("way", "i8", 3)])


def sides_of(domain: Domain, bond: Bond) -> tuple[int, int, int | None]:
    """The kind of cell that reaches out, its partner's kind, and the partner's label if that is an edge."""
    names, kinds = domain.kinds.names, domain.kinds
    own, other = sorted(names.index(name) if name in names else kinds.outside for name in bond.between)
    edges = [-FIRST_EDGE - domain.axes.edge_number(name) for name in bond.between if name not in names]
    return own, other, edges[0] if edges else None


def new_contacts(domain: Domain, bond: Bond, steps: int, stream: int) -> np.ndarray:
    """The attempts of so many MCS that found a partner, in the order of their luck. Collective."""
    kind, partner, edge = sides_of(domain, bond)
    # Between cells of one type, both would try.
    chance, attempts = -expm1(-bond.on_rate * steps / (1 + (kind == partner))), np.empty(64, ATTEMPT)
    while (count := _attempt(domain.lattice, domain.bodies.rows, kind, chance, stream, attempts)) > len(
        attempts
    ):
        attempts = np.empty(count, ATTEMPT)
    attempts = domain.world.pool(attempts[:count])
    if not len(attempts):
        return attempts
    attempts = attempts[np.argsort(attempts["luck"], kind="stable")]
    rays = attempts["place"][:, None] + attempts["way"][:, None] * np.arange(1, bond.reach + 2)[:, None]
    labels, kinds = (each.reshape(rays.shape[:2]) for each in bodies_at(domain, rays.reshape(-1, 3)))
    met = np.arange(len(rays)), (kinds > FLUID).argmax(axis=1)
    attempts["ends"][:, 1] = labels[met]
    found = (kinds[met] == partner) & (labels[met] != attempts["ends"][:, 0])
    if edge is not None:
        found &= labels[met] == edge
        for opening in domain.model.openings:
            if edge == -FIRST_EDGE - domain.axes.edge_number(opening.edge):
                found &= ~opening.faces(domain.axes.outward(attempts["place"] + 0.5), domain.model.lattice)
    return attempts[found]


@kernel
def _attempt(
    lattice: Lattice, rows: np.ndarray, kind: int, chance: float, stream: int, out: np.ndarray
) -> int:
    """Each face on the surface of this kind's cells tries with this chance. The count may exceed the room."""
    count, strides = 0, (lattice.plane_stride, lattice.row_stride, 1)
    for a in range(lattice.start, lattice.stop):
        for b in range(lattice.size[1]):
            first = index_of(lattice, a, b, 0)
            for c in range(lattice.size[2]):
                word = word_at(lattice.sites, first + c)
                for face in range(6 if word >> SLOT_BITS == kind else 0):
                    axis, sign = face >> 1, 2 * (face & 1) - 1
                    if word_at(lattice.sites, first + c + sign * strides[axis]) == word:
                        continue
                    luck = uniform(draw(stream, face << 48 | a << 32 | b << 16 | c))
                    if luck < chance:
                        attempt = out[min(count, len(out) - 1)]
                        attempt.luck, attempt.ends[0] = luck, rows[word & SLOT_MASK].id
                        attempt.place[0], attempt.place[1], attempt.place[2] = a, b, c
                        for each in range(3):
                            attempt.way[each] = sign * (each == axis)
                        count += 1
    return count
