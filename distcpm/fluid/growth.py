"""Growing particles over vacant sites, face by face, so that each stays in one piece."""

import itertools
from functools import partial

import numpy as np

from distcpm.jit import inline, kernel
from distcpm.parallel.domain import Domain
from distcpm.parallel.halos import fill_halos
from distcpm.parallel.threads import in_shares
from distcpm.potts.bits import count_bits, line_matches, lowest_bit
from distcpm.potts.lattice import Lattice, index_of, planes
from distcpm.potts.motion import first_bits
from distcpm.potts.streams import draw

# Marks the labels that spread. A lattice of labels has no other use for this bit.
GROWING = 1 << 30
_FRESH = -(1 << 31)
_LINE = 16  # sites that `line_matches` compares


def fill_vacancies(domain: Domain, stream: int) -> int:
    """Spread the GROWING labels over the sites labelled 0. Returns how many they could not reach."""
    labels = domain.lattice.sites.view(np.int32)
    for ring in itertools.count():
        fill_halos(domain)
        counts = domain.over_planes(partial(_grow_one_ring, domain.lattice, labels, stream ^ ring))
        in_shares(domain.threads, len(labels), lambda first, last: _ripen(labels[first:last]))
        claimed, vacant = domain.world.sum(np.sum(counts, axis=0))
        if claimed == 0 or vacant == 0:
            break
    return int(vacant)


def stop_growing(lattice: Lattice) -> None:
    for a in range(lattice.start, lattice.stop):
        labels = planes(lattice, a, a + 1).view(np.int32)
        np.subtract(labels, GROWING, out=labels, where=labels >= GROWING)


@kernel
def _grow_one_ring(
    lattice: Lattice, labels: np.ndarray, stream: int, first: int, last: int
) -> tuple[int, int]:
    """Each vacant site joins a growing face neighbour, drawn by lot. Counts those that did, and did not."""
    claimed = vacant = 0
    for a in range(first, last):
        for b in range(lattice.size[1]):
            for start in range(0, lattice.size[2], _LINE):
                line = index_of(lattice, a, b, start)
                vacancies = line_matches(lattice.sites, line, 0) & first_bits(lattice.size[2] - start)
                vacant += count_bits(vacancies)
                while vacancies:
                    step, vacancies = lowest_bit(vacancies), vacancies & vacancies - 1
                    claimed += _claim(lattice, labels, line + step, stream, a << 32 | b << 16 | start + step)
    return claimed, vacant - claimed


@inline
def _claim(lattice: Lattice, labels: np.ndarray, site: int, stream: int, key: int) -> bool:
    steps = (lattice.plane_stride, -lattice.plane_stride, lattice.row_stride, -lattice.row_stride, 1, -1)
    highest = 0
    for step in steps:
        highest = max(highest, labels[site + step])
    if highest < GROWING:
        return False
    tickets, best, chosen = draw(stream, key), -1, 0
    for step in steps:
        ticket = tickets & 1023 if labels[site + step] >= GROWING else -1
        chosen = labels[site + step] if ticket > best else chosen
        best, tickets = max(best, ticket), tickets >> 10
    labels[site] = chosen - GROWING + _FRESH  # negative until the ring ends, so it does not spread yet
    return True


@kernel
def _ripen(labels: np.ndarray) -> None:
    for site in range(len(labels)):
        if labels[site] < -GROWING:
            labels[site] += GROWING - _FRESH
