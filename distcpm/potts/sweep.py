"""The copy attempts of an MCS, phase by phase, layer by layer, strip by strip."""

from typing import Any, NamedTuple

import numpy as np

from distcpm.jit import inline
from distcpm.potts.batches import (
    Batch,
    Box,
    batch_size,
    candidate_in_turn,
    draw_batch,
    keep_candidates,
    load_box,
    new_batch,
)
from distcpm.potts.bits import word_at, wrapping_product
from distcpm.potts.changes import CHANGE, Outbox, apply_all, keep_exposed, post
from distcpm.potts.lattice import Lattice, wrapped
from distcpm.potts.layers import Layers
from distcpm.potts.memory import spare_room
from distcpm.potts.metropolis import attempt_copy
from distcpm.potts.rules import Rules
from distcpm.potts.schedule import POST, REDO, SWEEP, TRIM, UNDO
from distcpm.potts.spans import Planes
from distcpm.potts.streams import draw, scramble, uniform
from distcpm.potts.terms import Terms

_ODD = 0x2545F4914F6CDD1D


class Sweep(NamedTuple):
    """Each thread has its own batch and counter. The rest is shared."""

    bounds: np.ndarray  # of this rank's layers
    first_layer: int
    thinnest: int  # of all layers
    rounds: int
    attempts_per_site: float
    strips: tuple[int, int]
    sequential: bool  # plain random order: no batches, no skipping
    batch: Batch
    accepted: np.ndarray  # one counter
    # By pair of layers, and by the strip's turn:
    rows: np.ndarray  # the first and the last that are swept in this phase
    logs: np.ndarray
    logged: np.ndarray


def most_changes(lattice: Lattice, layers: Layers) -> int:
    """The room for the changes of one strip in one phase."""
    rows, columns = (-(-size // count) for size, count in zip(lattice.size[1:], layers.strips, strict=True))
    attempts = int(np.diff(layers.bounds).max()) * rows * columns * layers.attempts_per_site / layers.rounds
    return 2 if layers.sequential else 2 * int(attempts) + 4


def new_sweeps(lattice: Lattice, layers: Layers, threads: int) -> list[Sweep]:
    bounds = layers.bounds[(layers.bounds >= lattice.start) & (layers.bounds <= lattice.stop)]
    pieces, room = (len(bounds) // 2, layers.strips[0] * layers.strips[1]), most_changes(lattice, layers)
    sweep = Sweep(
        bounds=bounds,
        first_layer=int(np.searchsorted(layers.bounds, lattice.start)),
        thinnest=int(np.diff(layers.bounds).min()),
        rounds=layers.rounds,
        attempts_per_site=layers.attempts_per_site,
        strips=layers.strips,
        sequential=layers.sequential,
        batch=new_batch(),
        accepted=np.zeros(1, np.int64),
        rows=np.zeros((*pieces, 2), np.int64),
        logs=spare_room(pieces[0] * pieces[1] * room, CHANGE).reshape(*pieces, room),
        logged=np.zeros(pieces, np.int64),
    )
    return [
        sweep,
        *(sweep._replace(batch=new_batch(), accepted=np.zeros(1, np.int64)) for _ in range(1, threads)),
    ]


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
    log: np.ndarray,
) -> int:
    """Returns the length of the log."""
    logged, volume = 0, box.extent[0] * box.extent[1] * box.extent[2]
    attempts = int(volume * sweep.attempts_per_site / sweep.rounds + uniform(stream))
    batch, size, accepted = sweep.batch, 1 if sweep.sequential else batch_size(volume), 0
    load_box(lattice, batch, box)
    for done in range(0, attempts, size):
        count, batch_stream = min(size, attempts - done), draw(stream, done)
        progress = (turn + done / attempts) / sweep.rounds
        draw_batch(lattice, batch, box, len(rules.sources), batch_stream, count)
        kept = keep_candidates(lattice, rules, batch, count)
        for k in range(kept):
            candidate = candidate_in_turn(lattice, rows, batch, k)
            i, site, source = candidate.number, batch.sites[candidate.number], candidate.source
            packed = batch.places[i]
            bits = wrapping_product(batch.bits[i], _ODD)  # lifts the bits that chose nothing to the top
            if rules.propose_unlike:
                source = _unlike_neighbour(lattice, rules, site, scramble(bits))
            place = (packed >> 32 & 0xFFFF, packed >> 16 & 0xFFFF, packed & 0xFFFF)
            now = attempt_copy(lattice, rows, rules, terms, site, source, place, bits, progress, log, logged)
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
    return (0, length) if parts == 1 else (number * length // parts, (number + 1) * length // parts)


@inline
def _strip_in_turn(sweep: Sweep, turn: int, stream: int) -> tuple[int, int]:
    """Its place along b and along c. Strips go by colours, like layers, and those come in random order."""
    if sweep.strips[0] * sweep.strips[1] == 1:  # spares a small lattice the divisions
        return 0, 0
    along_b, along_c = min(sweep.strips[0], 2), min(sweep.strips[1], 2)
    colour, number = divmod(turn, sweep.strips[0] * sweep.strips[1] // (along_b * along_c))
    colour ^= stream & (along_b * along_c - 1)
    b, c = divmod(number, sweep.strips[1] // along_c)
    return b * along_b + colour // along_c, c * along_c + colour % along_c


@inline
def _rows_to_sweep(lattice: Lattice, sweep: Sweep, start: int, stop: int, strip: int) -> tuple[int, int]:
    """A strip's rows, less the empty ones at its ends."""
    first, last = _share(lattice.size[1], strip, sweep.strips[0])
    if not sweep.sequential:
        while first < last and _row_is_empty(lattice, start, stop, first):
            first += 1
        while first < last and _row_is_empty(lattice, start, stop, last - 1):
            last -= 1
    return first, last


@inline
def _unseen_planes(lattice: Lattice, sweep: Sweep, start: int, stop: int, shared: bool) -> Planes:
    """Those round a layer that neither another layer of its colour nor another rank can see."""
    first, last = start - sweep.thinnest, stop + sweep.thinnest
    if shared:
        return max(first, lattice.start + lattice.halo[0]), min(last, lattice.stop - lattice.halo[0])
    return first, last


@inline
def colour_of(sweep: Sweep, stream: int, phase: int) -> int:
    """Whether the phase is that of this rank's even layers, or of its odd ones."""
    return (draw(stream, -1 - (phase >> 1)) + phase + sweep.first_layer) & 1


@inline
def carry_out(
    lattice: Lattice,
    rows: np.ndarray,
    rules: Rules,
    terms: Terms,
    sweep: Sweep,
    outbox: Outbox,
    task: Any,
    stream: int,
    phase: int,
) -> None:
    """One task of the schedule."""
    start, stop, pair = sweep.bounds[task.layer], sweep.bounds[task.layer + 1], task.layer >> 1
    stream = draw(draw(stream, phase), sweep.first_layer + task.layer)
    logs, logged, trimmed = sweep.logs[pair], sweep.logged[pair], sweep.rows[pair]
    for i in range(task.first, task.last if task.actions & TRIM else 0):
        trimmed[i, 0], trimmed[i, 1] = _rows_to_sweep(
            lattice, sweep, start, stop, _strip_in_turn(sweep, i, stream)[0]
        )
    for i in range(task.first, task.last):
        if task.actions & SWEEP:
            left, right = _share(lattice.size[2], _strip_in_turn(sweep, i, stream)[1], sweep.strips[1])
            box = Box(
                (start, trimmed[i, 0], left), (stop - start, trimmed[i, 1] - trimmed[i, 0], right - left)
            )
            count = _sweep_box(lattice, rows, rules, terms, sweep, box, draw(stream, i), phase >> 1, logs[i])
            # Strip by strip, while the bodies' rows are still in the cache.
            logged[i] = keep_exposed(
                rows, logs[i], count, _unseen_planes(lattice, sweep, start, stop, task.at_border)
            )
        if task.actions & POST:
            post(rows, logs[i], logged[i], lattice.period[0], outbox)
    for i in range(task.first, task.last if task.actions & (UNDO | REDO) else 0):
        apply_all(lattice, rows, terms, logs[i], logged[i], 1 if task.actions & REDO else -1)
