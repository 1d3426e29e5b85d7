"""The record of what copies did to bodies.

Layers of one colour run as if at the same moment, so each takes its changes back before the next begins,
and all are applied when the phase ends. Other ranks get the same records.
"""

from typing import Any, NamedTuple

import numpy as np

from distcpm.jit import inline
from distcpm.potts.columns import Body
from distcpm.potts.copy import Side, from_anchor
from distcpm.potts.kinds import SLOT_MASK
from distcpm.potts.lattice import Lattice, Triple
from distcpm.potts.spans import Planes, lies_within, reaches
from distcpm.potts.terms import Terms, count_site, set_site

# `body` is a slot; between ranks, an id.
CHANGE = np.dtype([("body", "i4"), ("offset", "i2", 3), ("volume", "i1"), ("surface", "i1")], align=True)


class Outbox(NamedTuple):
    """For each peer, the changes of one phase to the bodies that it holds."""

    planes: np.ndarray  # those that it holds
    changes: np.ndarray
    counts: np.ndarray


@inline
def apply_change(lattice: Lattice, terms: Terms, body: Body, change: Any, sign: int) -> None:
    body.volume += sign * change.volume
    body.surface += sign * change.surface
    for axis in range(3):
        body.offset[axis] += sign * change.offset[axis]
    arm = change.volume * change.offset[0], change.volume * change.offset[1], change.volume * change.offset[2]
    count_site(lattice, terms, body, arm, sign * change.volume)


@inline
def keep_exposed(rows: np.ndarray, log: np.ndarray, length: int, unseen: Planes) -> int:
    """Drop the changes to bodies that lie within the unseen planes. Returns the log's new length."""
    kept = 0
    for i in range(length):
        log[kept] = log[i]
        kept += not lies_within(rows[log[i].body & SLOT_MASK], unseen)
    return kept


@inline
def apply_all(
    lattice: Lattice, rows: np.ndarray, terms: Terms, log: np.ndarray, length: int, sign: int
) -> None:
    for i in range(length):
        apply_change(lattice, terms, rows[log[i].body & SLOT_MASK], log[i], sign)


@inline
def post(rows: np.ndarray, log: np.ndarray, length: int, period: int, outbox: Outbox) -> None:
    for peer in range(len(outbox.counts)):
        count, held = outbox.counts[peer], (outbox.planes[peer, 0], outbox.planes[peer, 1])
        for i in range(length):
            body = rows[log[i].body & SLOT_MASK]
            outbox.changes[peer, count] = log[i]
            outbox.changes[peer, count].body = body.id
            count += reaches(body, held, period)
        outbox.counts[peer] = count


@inline
def describe_change(lattice: Lattice, body: Body, side: Side, place: Triple, change: Any) -> None:
    arm = from_anchor(lattice, body, place)
    change.body = side.word & SLOT_MASK
    change.volume = side.volume_change
    change.surface = side.surface_change
    for axis in range(3):
        change.offset[axis] = side.volume_change * arm[axis]


@inline
def _record(lattice: Lattice, rows: np.ndarray, terms: Terms, side: Side, place: Triple, change: Any) -> int:
    if side.word == 0:
        return 0
    body = rows[side.word & SLOT_MASK]
    describe_change(lattice, body, side, place, change)
    apply_change(lattice, terms, body, change, 1)
    return 1


@inline
def commit_copy(
    lattice: Lattice,
    rows: np.ndarray,
    terms: Terms,
    place: Triple,
    loser: Side,
    gainer: Side,
    log: np.ndarray,
    logged: int,
) -> int:
    """Make the copy; return the new length of the log."""
    set_site(lattice, terms, place, gainer.word)
    logged += _record(lattice, rows, terms, loser, place, log[logged])
    return logged + _record(lattice, rows, terms, gainer, place, log[logged])
