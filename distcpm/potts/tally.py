"""Counting bodies from the sites of one slab."""

import numpy as np

from distcpm.jit import kernel
from distcpm.potts.bits import word_at
from distcpm.potts.copy import from_anchor, side_of
from distcpm.potts.kinds import FLUID, SLOT_BITS, SLOT_MASK
from distcpm.potts.lattice import Lattice, index_of
from distcpm.potts.rules import Rules
from distcpm.potts.spans import Planes
from distcpm.potts.terms import Terms, count_site

VOLUME, SURFACE, EDGE_LINKS, OFFSET, TALLIES = 0, 1, 2, 3, 6
_NO_CELL, _NO_PARTICLE = -1, FLUID << SLOT_BITS  # words that no site holds


@kernel
def sum_bearings(
    lattice: Lattice, reserved: int, bearings: np.ndarray, planes: Planes, sums: np.ndarray
) -> None:
    """Add bearings[axis, coordinate] over each body's sites, into sums[slot, axis]."""
    for a in range(planes[0], planes[1]):
        for b in range(lattice.size[1]):
            for c in range(lattice.size[2]):
                slot = word_at(lattice.sites, index_of(lattice, a, b, c)) & SLOT_MASK
                if slot >= reserved:
                    for part in range(2):
                        sums[slot, 0, part] += bearings[0, a, part]
                        sums[slot, 1, part] += bearings[1, b, part]
                        sums[slot, 2, part] += bearings[2, c, part]


@kernel
def tally_sites(
    lattice: Lattice, rows: np.ndarray, rules: Rules, reserved: int, planes: Planes, sums: np.ndarray
) -> None:
    """Add up each body's volume, surface, links across closed edges, and offsets. Kinds are not yet known."""
    for a in range(planes[0], planes[1]):
        for b in range(lattice.size[1]):
            for c in range(lattice.size[2]):
                site = index_of(lattice, a, b, c)
                word = word_at(lattice.sites, site)
                slot = word & SLOT_MASK
                if slot < reserved:
                    continue
                # A site's links out of its body are the mean of what it would bring to the body and,
                # as all its links, to a body of its own.
                as_member = side_of(lattice, rules, site, word, 1).surface_change
                alone = side_of(lattice, rules, site, _NO_CELL, 1).surface_change
                sums[slot, VOLUME] += 1
                sums[slot, SURFACE] += (as_member + alone) >> 1
                sums[slot, EDGE_LINKS] += (
                    side_of(lattice, rules, site, _NO_PARTICLE, 1).surface_change - alone
                )
                arm = from_anchor(lattice, rows[slot], (a, b, c))
                for axis in range(3):
                    sums[slot, OFFSET + axis] += arm[axis]


@kernel
def sum_arms(
    lattice: Lattice, rows: np.ndarray, weights: np.ndarray, planes: Planes, sums: np.ndarray
) -> None:
    """Add up, by axis, each site's place from its body's anchor, times the body's weight."""
    for a in range(planes[0], planes[1]):
        for b in range(lattice.size[1]):
            for c in range(lattice.size[2]):
                slot = word_at(lattice.sites, index_of(lattice, a, b, c)) & SLOT_MASK
                if weights[slot]:
                    arm = from_anchor(lattice, rows[slot], (a, b, c))
                    for axis in range(3):
                        sums[axis] += weights[slot] * arm[axis]


@kernel
def count_sites(lattice: Lattice, rows: np.ndarray, terms: Terms, reserved: int) -> None:
    """Tell the terms of every site of a body in this slab."""
    for a in range(lattice.start, lattice.stop):
        for b in range(lattice.size[1]):
            for c in range(lattice.size[2]):
                slot = word_at(lattice.sites, index_of(lattice, a, b, c)) & SLOT_MASK
                if slot >= reserved:
                    count_site(lattice, terms, rows[slot], from_anchor(lattice, rows[slot], (a, b, c)), 1)
