"""The faces of cells, site by site, and the smooth area that they stand for."""

import math

import numpy as np

from distcpm.jit import inline, kernel
from distcpm.parallel.domain import Domain
from distcpm.potts.bits import lowest_bit, runs_differ, word_at
from distcpm.potts.copy import Side, normal_of, same_body
from distcpm.potts.kinds import SLOT_BITS, SLOT_MASK
from distcpm.potts.lattice import Lattice, dot, index_of
from distcpm.potts.motion import first_bits

# One site's faces with one body. `outward` sums their normals, which point away from the body.
FACES = np.dtype(
    [("place", "i2", 3), ("outward", "i1", 3), ("count", "i1"), ("slot", "i4"), ("area", "f4")], align=True
)
# On a curved surface that normal is short, and leans towards the face. This share of what it lacks makes the
# area of a ball or a disc right within 2%, from a radius of 4 up.
_ROUNDING = 0.25


class Surfaces:
    def __init__(self, domain: Domain) -> None:
        self._domain, self._room = domain, np.empty(1, FACES)

    def list(self, bodies: np.ndarray, sites: np.ndarray) -> np.ndarray:
        """The faces between this slab's sites and other bodies, both of the marked kinds, site by site.

        Valid until the next call.
        """
        while (count := _list_faces(self._domain.lattice, bodies, sites, self._room)) > len(self._room):
            self._room = np.empty(count + count // 4, FACES)
        return self._room[:count]


@inline
def _add_site(
    lattice: Lattice, bodies: np.ndarray, a: int, b: int, c: int, out: np.ndarray, count: int
) -> int:
    site, strides = index_of(lattice, a, b, c), (lattice.plane_stride, lattice.row_stride, 1)
    own, first = word_at(lattice.sites, site), count
    for face in range(6):
        axis, sign = face >> 1, 2 * (face & 1) - 1
        word = word_at(lattice.sites, site - sign * strides[axis])
        if word == own or not bodies[word >> SLOT_BITS]:
            continue
        entry = first
        while entry < min(count, len(out)) and out[entry].slot != word & SLOT_MASK:
            entry += 1
        faces = out[min(entry, len(out) - 1)]
        if entry >= min(count, len(out)):
            faces.place[0], faces.place[1], faces.place[2], faces.slot = a, b, c, word & SLOT_MASK
            faces.outward[0] = faces.outward[1] = faces.outward[2] = faces.count = 0
            faces.area, count = 0, count + 1
        # A face stands for its part of a slope, whose normal the block round the site gives.
        normal = normal_of(Side(word, same_body(lattice, site, word), 0, 0))
        size = math.sqrt(dot(normal, normal))
        faces.area += max(sign * normal[axis], 0.0) / size * (1 - _ROUNDING * (1 - size)) if size else 1.0
        faces.outward[axis] += sign
        faces.count += 1
    return count


@kernel
def _list_faces(lattice: Lattice, bodies: np.ndarray, sites: np.ndarray, out: np.ndarray) -> int:
    """The count may exceed the room."""
    count = 0
    for a in range(lattice.start, lattice.stop):
        for b in range(lattice.size[1]):
            for c in range(0, lattice.size[2], 64):
                first, unlike = index_of(lattice, a, b, c), 0
                for step in (lattice.plane_stride, lattice.row_stride, 1):
                    unlike |= runs_differ(lattice.sites, first, first + step) | runs_differ(
                        lattice.sites, first, first - step
                    )
                unlike &= first_bits(lattice.size[2] - c)
                while unlike:
                    step, unlike = lowest_bit(unlike), unlike & unlike - 1
                    if sites[word_at(lattice.sites, first + step) >> SLOT_BITS]:
                        count = _add_site(lattice, bodies, a, b, c + step, out, count)
    return count
