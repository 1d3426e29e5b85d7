"""The copy attempts of an MCS, phase by phase, layer by layer, strip by strip."""

from typing import NamedTuple

import numpy as np

from distcpm.jit import inline
from distcpm.potts.batches import (
    Batch,
    Box,
    batch_size,
    candidate_in_turn,
    draw_batch,
    keep_candidates,
    new_batch,
    prefetch_box,
)
from distcpm.potts.bits import word_at, wrapping_product
from distcpm.potts.changes import CHANGE, Outbox, apply_all, keep_exposed, post
from distcpm.potts.lattice import Lattice, wrapped
from distcpm.potts.layers import Layers
from distcpm.potts.memory import spare_room
from distcpm.potts.metropolis import attempt_copy
from distcpm.potts.rules import Rules
from distcpm.potts.spans import Planes
from distcpm.potts.streams import draw, scramble, uniform
from distcpm.potts.terms import Terms

_ODD = 0x2545F4914F6CDD1D


class Sweep(NamedTuple):
    bounds: np.ndarray  # of this rank's layers
    first_layer: int
    thinnest: int  # of all layers
    rounds: int
    attempts_per_site: float
    strips: tuple[int, int]
    sequential: bool  # plain random order: no batches, no skipping
    batch: Batch
    log: np.ndarray
    accepted: np.ndarray  # one counter


def most_changes(lattice: Lattice, layers: Layers, planes: int) -> int:
    """The room for the changes of one phase, in a slab of so many planes."""
    attempts = (
        planes
        * lattice.size[1]
        * (lattice.size[2] * layers.attempts_per_site / layers.rounds + layers.strips[1])
    )
    return 2 if layers.sequential else 2 * int(attempts) + 2


def new_sweep(lattice: Lattice, layers: Layers) -> Sweep:
    bounds = layers.bounds[(layers.bounds >= lattice.start) & (layers.bounds <= lattice.stop)]
    return Sweep(
        bounds=bounds,
        first_layer=int(np.searchsorted(layers.bounds, lattice.start)),
        thinnest=int(np.diff(layers.bounds).min()),
        rounds=layers.rounds,
        attempts_per_site=layers.attempts_per_site,
        strips=layers.strips,
        sequential=layers.sequential,
        batch=new_batch(),
        log=spare_room(most_changes(lattice, layers, lattice.stop - lattice.start), CHANGE),
        accepted=np.zeros(1, np.int64),
    )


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
    terms: Terms,
    sweep: Sweep,
    box: Box,
    stream: int,
    turn: int,
    logged: int,
) -> int:
    volume = box.extent[0] * box.extent[1] * box.extent[2]
    attempts = int(volume * sweep.attempts_per_site / sweep.rounds + uniform(stream))
    batch, size, accepted = sweep.batch, 1 if sweep.sequential else batch_size(volume), 0
    prefetch_box(lattice, box)
    for done in range(0, attempts, size):
        count, batch_stream = min(size, attempts - done), draw(stream, done)
        progress = (turn + done / attempts) / sweep.rounds
        draw_batch(lattice, batch, box, len(rules.sources), batch_stream, count)
        kept = keep_candidates(lattice, rules, batch, count)
        for k in range(kept):
            candidate = candidate_in_turn(lattice, rows, batch, k)
            i, site, source = candidate.number, candidate.site, candidate.source
            packed = batch.places[i]
            bits = wrapping_product(batch.bits[i], _ODD)  # lifts the bits that chose nothing to the top
            if rules.propose_unlike:
                source = _unlike_neighbour(lattice, rules, site, scramble(bits))
            place = (packed >> 32 & 0xFFFF, packed >> 16 & 0xFFFF, packed & 0xFFFF)
            now = attempt_copy(
                lattice, rows, rules, terms, site, source, place, bits, progress, sweep.log, logged
            )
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
    terms: Terms,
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
            end = _sweep_box(lattice, rows, rules, terms, sweep, box, draw(layer_stream, i), turn, logged)
            # Strip by strip, while the bodies' rows are still in the cache.
            end = keep_exposed(rows, sweep.log, logged, end, unseen)
            if at_borders:
                post(rows, sweep.log, logged, end, lattice.period[0], outbox)
            logged = end
        apply_all(lattice, rows, terms, sweep.log, before, logged, -1)
    return logged
