"""The copy attempts of an MCS, phase by phase, layer by layer, strip by strip."""

from typing import Any, NamedTuple

import numpy as np

from distcpm.jit import inline
from distcpm.potts.bits import prefetch, shift_down, word_at, wrapping_product
from distcpm.potts.changes import CHANGE, Outbox, apply_all, keep_exposed, post
from distcpm.potts.kinds import SLOT_MASK
from distcpm.potts.lattice import Lattice, Triple, index_of, wrapped
from distcpm.potts.layers import Layers
from distcpm.potts.metropolis import attempt_copy
from distcpm.potts.rules import Rules
from distcpm.potts.spans import Planes
from distcpm.potts.streams import draw, scramble, uniform

_BATCH = 256
# Whether an attempt joins unlike sites is judged when its batch is drawn. A batch this sparse in its strip
# leaves under one attempt in a thousand misjudged.
_SITES_PER_BATCHED_ATTEMPT = 128
_AHEAD = 2  # attempts, for prefetching
_CANDIDATE = np.dtype(
    [("site", "i8"), ("source", "i8"), ("number", "u8"), ("old", "u4"), ("new", "u4")], align=True
)
_SITES_PER_LINE, _MOST_PREFETCHED = 16, 400_000
_LOW_HALF = 0xFFFFFFFF
_ODD = 0x2545F4914F6CDD1D


class Sweep(NamedTuple):
    bounds: np.ndarray  # of this rank's layers
    first_layer: int
    thinnest: int  # of all layers
    rounds: int
    strips: tuple[int, int]
    sequential: bool  # plain random order: no batches, no skipping
    places: np.ndarray  # the batch: a, b, c and the neighbour's number, 16 bits each
    sites: np.ndarray
    bits: np.ndarray
    candidates: np.ndarray
    log: np.ndarray
    accepted: np.ndarray  # one counter


class Box(NamedTuple):
    corner: Triple
    extent: Triple


def most_changes(lattice: Lattice, layers: Layers, planes: int) -> int:
    """The room for the changes of one phase, in a slab of so many planes."""
    attempts = planes * lattice.size[1] * (lattice.size[2] / layers.rounds + layers.strips[1])
    return 2 if layers.sequential else 2 * int(attempts) + 2


def new_sweep(lattice: Lattice, layers: Layers) -> Sweep:
    bounds = layers.bounds[(layers.bounds >= lattice.start) & (layers.bounds <= lattice.stop)]
    return Sweep(
        bounds=bounds,
        first_layer=int(np.searchsorted(layers.bounds, lattice.start)),
        thinnest=int(np.diff(layers.bounds).min()),
        rounds=layers.rounds,
        strips=layers.strips,
        sequential=layers.sequential,
        places=np.zeros(_BATCH, np.int64),
        sites=np.zeros(_BATCH, np.int64),
        bits=np.zeros(_BATCH, np.int64),
        candidates=np.zeros(_BATCH + _AHEAD, _CANDIDATE),
        log=np.empty(
            most_changes(lattice, layers, lattice.stop - lattice.start), CHANGE
        ),  # only the part in use takes memory
        accepted=np.zeros(1, np.int64),
    )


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
def _draw_batch(lattice: Lattice, sweep: Sweep, box: Box, choices: int, stream: int, count: int) -> None:
    for i in range(count):
        bits = draw(stream, i)
        c, rest = _split(shift_down(bits, 32), box.extent[2])
        b, rest = _split(rest, box.extent[1])
        a, rest = _split(bits, box.extent[0])
        neighbour, rest = _split(rest, choices)
        a, b, c = a + box.corner[0], b + box.corner[1], c + box.corner[2]
        sweep.places[i] = neighbour << 48 | a << 32 | b << 16 | c
        rows = _narrow_product(a, lattice.plane_stride) + _narrow_product(b, lattice.row_stride)
        sweep.sites[i], sweep.bits[i] = lattice.origin + rows + c, bits


@inline
def _keep_candidates(lattice: Lattice, rules: Rules, sweep: Sweep, count: int) -> int:
    """Drop the attempts that would change nothing. Without a branch, their cache misses overlap."""
    kept = 0
    for i in range(count):
        site = sweep.sites[i]
        source = site + rules.sources[shift_down(sweep.places[i], 48)]
        candidate = sweep.candidates[kept & 0xFFFF]
        old, new = word_at(lattice.sites, site), word_at(lattice.sites, source)
        candidate.site, candidate.source, candidate.number = site, source, i
        candidate.old, candidate.new = old, new
        kept += (old != new) | rules.propose_unlike
    return kept


@inline
def _prefetch_attempt(lattice: Lattice, rows: np.ndarray, candidate: Any) -> None:
    prefetch(rows, candidate.old & SLOT_MASK)
    prefetch(rows, candidate.new & SLOT_MASK)
    for a in range(-1, 2):
        for b in range(-1, 2):
            prefetch(lattice.sites, candidate.site + a * lattice.plane_stride + b * lattice.row_stride)


@inline
def _prefetch_box(lattice: Lattice, box: Box) -> None:
    """Read in order, a strip reaches the cache several times faster than at random."""
    (a, b, c), (planes, rows, columns) = box
    for plane in range(a - 1, a + planes + 1):
        for row in range(b - lattice.halo[1], b + rows + lattice.halo[1]):
            first = index_of(lattice, plane, row, c)
            for site in range(first, first + columns + _SITES_PER_LINE - 1, _SITES_PER_LINE):
                prefetch(lattice.sites, site)


@inline
def _unlike_neighbour(lattice: Lattice, rules: Rules, site: int, bits: int) -> int:
    """The paper's proposal: any neighbour in another mobile body. The site itself if there is none."""
    chosen, seen = site, 0
    for step in rules.sources:
        word = word_at(lattice.sites, site + step)
        if word != word_at(lattice.sites, site) and word < rules.frozen_word:
            seen += 1
            if uniform(draw(bits, seen)) * seen < 1:
                chosen = site + step
    return chosen


@inline
def _sweep_box(
    lattice: Lattice,
    rows: np.ndarray,
    rules: Rules,
    sweep: Sweep,
    box: Box,
    stream: int,
    turn: int,
    logged: int,
) -> int:
    volume = box.extent[0] * box.extent[1] * box.extent[2]
    attempts = int(volume / sweep.rounds + uniform(stream))
    batch = 1 if sweep.sequential else max(1, min(_BATCH, volume // _SITES_PER_BATCHED_ATTEMPT))
    accepted = 0
    if 0 < volume < _MOST_PREFETCHED:
        _prefetch_box(lattice, box)
    for done in range(0, attempts, batch):
        count, batch_stream = min(batch, attempts - done), draw(stream, done)
        progress = (turn + done / attempts) / sweep.rounds
        _draw_batch(lattice, sweep, box, len(rules.sources), batch_stream, count)
        kept = _keep_candidates(lattice, rules, sweep, count)
        for k in range(kept):
            _prefetch_attempt(lattice, rows, sweep.candidates[k + _AHEAD])
            candidate = sweep.candidates[k]
            i, site, source = candidate.number, candidate.site, candidate.source
            packed = sweep.places[i]
            bits = wrapping_product(sweep.bits[i], _ODD)  # lifts the bits that chose nothing to the top
            if rules.propose_unlike:
                source = _unlike_neighbour(lattice, rules, site, scramble(bits))
            place = (packed >> 32 & 0xFFFF, packed >> 16 & 0xFFFF, packed & 0xFFFF)
            now = attempt_copy(lattice, rows, rules, site, source, place, bits, progress, sweep.log, logged)
            if now != logged:
                accepted += 1
                logged = 0 if sweep.sequential else now
    sweep.accepted[0] += accepted
    return logged


@inline
def _row_is_empty(lattice: Lattice, start: int, stop: int, b: int) -> bool:
    """Whether nothing mobile lies in or near row b of a layer, or could reach it within a phase."""
    for row in range(b - 2 * lattice.halo[1], b + 2 * lattice.halo[1] + 1):
        row = wrapped(row, lattice.period[1])
        if 0 <= row < lattice.size[1]:
            for plane in range(start - lattice.start, stop - lattice.start + 2 * lattice.halo[0]):
                if lattice.mobile[plane, row]:
                    return False
    return True


@inline
def _share(length: int, number: int, parts: int) -> tuple[int, int]:
    return number * length // parts, (number + 1) * length // parts


@inline
def _strip(lattice: Lattice, sweep: Sweep, start: int, stop: int, strip: int) -> Box:
    """A part of a layer that fits the cache, less the empty rows at its ends."""
    first, last = _share(lattice.size[1], strip // sweep.strips[1], sweep.strips[0])
    left, right = _share(lattice.size[2], strip % sweep.strips[1], sweep.strips[1])
    if not sweep.sequential:
        while first < last and _row_is_empty(lattice, start, stop, first):
            first += 1
        while first < last and _row_is_empty(lattice, start, stop, last - 1):
            last -= 1
    return Box((start, first, left), (stop - start, last - first, right - left))


@inline
def _unseen_planes(lattice: Lattice, sweep: Sweep, start: int, stop: int, shared: bool) -> Planes:
    """Those round a layer that neither another layer of its colour nor another rank can see."""
    first, last = start - sweep.thinnest, stop + sweep.thinnest
    if shared:
        return max(first, lattice.start + lattice.halo[0]), min(last, lattice.stop - lattice.halo[0])
    return first, last


@inline
def sweep_layers(
    lattice: Lattice,
    rows: np.ndarray,
    rules: Rules,
    sweep: Sweep,
    outbox: Outbox,
    interior: Planes,
    stream: int,
    phase: int,
    at_borders: bool,
    logged: int,
) -> int:
    """A phase's layers within the `interior`, where no peer knows any body, or else those at the borders.

    Returns the length of the log of changes that were taken back.
    """
    turn, strips = phase >> 1, sweep.strips[0] * sweep.strips[1]
    order = draw(stream, -1 - turn)
    for layer in range((order + phase + sweep.first_layer) & 1, len(sweep.bounds) - 1, 2):
        start, stop = sweep.bounds[layer], sweep.bounds[layer + 1]
        if at_borders == (interior[0] <= start and stop <= interior[1]):
            continue
        layer_stream, before = draw(draw(stream, phase), sweep.first_layer + layer), logged
        unseen = _unseen_planes(lattice, sweep, start, stop, at_borders)
        for i in range(strips):
            box = _strip(lattice, sweep, start, stop, i if layer_stream & 1 else strips - 1 - i)
            end = _sweep_box(lattice, rows, rules, sweep, box, draw(layer_stream, i), turn, logged)
            # Strip by strip, while the bodies' rows are still in the cache.
            end = keep_exposed(rows, sweep.log, logged, end, unseen)
            if at_borders:
                post(rows, sweep.log, logged, end, lattice.period[0], outbox)
            logged = end
        apply_all(rows, sweep.log, before, logged, -1)
    return logged
