"""Drawing attempts many at a time, and fetching what they will read before they need it."""

from typing import Any, NamedTuple

import numpy as np

from distcpm.jit import inline
from distcpm.potts.bits import prefetch, shift_down, word_at, wrapping_product
from distcpm.potts.kinds import SLOT_MASK
from distcpm.potts.lattice import Lattice, Triple, index_of
from distcpm.potts.rules import Rules
from distcpm.potts.streams import INCREMENT, scramble

_BATCH = 256
# Whether an attempt joins unlike sites is judged when its batch is drawn. A batch this sparse in its strip
# leaves under one attempt in a thousand misjudged.
_SITES_PER_BATCHED_ATTEMPT = 128
_AHEAD = 4  # attempts, for prefetching
_CANDIDATE = np.dtype([("source", "i8"), ("number", "u8")], align=True)
_SITES_PER_LINE, _MOST_LOADED = 16, 400_000
_CACHED = 50_000  # sites: such a slab never leaves the cache
_LOW_HALF = 0xFFFFFFFF


class Box(NamedTuple):
    corner: Triple
    extent: Triple


class Batch(NamedTuple):
    places: np.ndarray  # a, b, c and the neighbour's number, 16 bits each
    sites: np.ndarray
    bits: np.ndarray
    candidates: np.ndarray  # the attempts between unlike sites


def new_batch() -> Batch:
    places, sites, bits = (np.zeros(_BATCH, np.int64) for _ in range(3))
    return Batch(places, sites, bits, np.zeros(_BATCH + _AHEAD, _CANDIDATE))


@inline
def batch_size(sites: int) -> int:
    return max(1, min(_BATCH, sites // _SITES_PER_BATCHED_ATTEMPT))


@inline
def _narrow_product(left: int, right: int) -> int:
    """Of the low halves. Vector units do this several times faster than a full product."""
    return wrapping_product(left & _LOW_HALF, right & _LOW_HALF)


@inline
def _split(fraction: int, count: int) -> tuple[int, int]:
    """From 32 random bits, a whole number below `count`, and the bits that are left."""
    product = _narrow_product(fraction, count)
    return shift_down(product, 32), product


@inline
def draw_batch(lattice: Lattice, batch: Batch, box: Box, choices: int, stream: int, count: int) -> None:
    counted = 0
    for i in range(count):
        bits, counted = scramble(stream ^ counted), counted + INCREMENT  # `draw`, without its product
        c, rest = _split(shift_down(bits, 32), box.extent[2])
        b, rest = _split(rest, box.extent[1])
        a, rest = _split(bits, box.extent[0])
        neighbour, rest = _split(rest, choices)
        a, b, c = a + box.corner[0], b + box.corner[1], c + box.corner[2]
        batch.places[i] = neighbour << 48 | a << 32 | b << 16 | c
        rows = _narrow_product(a, lattice.plane_stride) + _narrow_product(b, lattice.row_stride)
        batch.sites[i], batch.bits[i] = lattice.origin + rows + c, bits


@inline
def keep_candidates(lattice: Lattice, rules: Rules, batch: Batch, count: int) -> int:
    """Drop the attempts that would change nothing. Without a branch, their cache misses overlap."""
    kept = 0
    for i in range(count):
        site = batch.sites[i]
        source = site + rules.sources[shift_down(batch.places[i], 48)]
        candidate = batch.candidates[kept & 0xFFFF]
        candidate.source, candidate.number = source, i
        kept += (word_at(lattice.sites, site) != word_at(lattice.sites, source)) | rules.propose_unlike
    return kept


@inline
def candidate_in_turn(lattice: Lattice, rows: np.ndarray, batch: Batch, k: int) -> Any:
    """The k-th candidate. Starts loading a later one's bodies."""
    later = batch.candidates[k + _AHEAD]
    prefetch(rows, word_at(lattice.sites, batch.sites[later.number]) & SLOT_MASK)
    prefetch(rows, word_at(lattice.sites, later.source) & SLOT_MASK)
    return batch.candidates[k]


@inline
def load_box(lattice: Lattice, batch: Batch, box: Box) -> None:
    """Read in order, a strip reaches the cache several times faster than at random.

    Processors drop prefetches that come in such a burst, so these are true reads.
    """
    (a, b, c), (planes, rows, columns) = box
    if not 0 < planes * rows * columns < _MOST_LOADED or len(lattice.sites) < _CACHED:
        return
    seen = 0
    for plane in range(a - 1, a + planes + 1):
        for row in range(b - lattice.halo[1], b + rows + lattice.halo[1]):
            first = index_of(lattice, plane, row, c)
            for site in range(first, first + columns + _SITES_PER_LINE - 1, _SITES_PER_LINE):
                seen ^= word_at(lattice.sites, site)
    batch.bits[0] = seen  # or the compiler would drop them too
