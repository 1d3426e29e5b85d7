"""The record of what copies did to bodies.

Layers of one colour run as if at the same moment, so each takes its changes back before the next begins,
and all are applied when the phase ends. Other ranks get the same records.
"""

from typing import Any

import numpy as np

from distcpm.jit import inline
from distcpm.potts.bodies import Body
from distcpm.potts.copy import Side, from_anchor
from distcpm.potts.kinds import SLOT_MASK
from distcpm.potts.lattice import Lattice, Triple, write_site

CHANGE = np.dtype(
    [
        ("body", "i4"),  # a slot; between ranks, an id
        ("volume", "i2"),
        ("surface", "i2"),
        ("offset", "i2", 3),
        ("undone", "i2"),
    ],
    align=True,
)


@inline
def apply_change(body: Body, change: Any, sign: int) -> None:
    body.volume += sign * change.volume
    body.surface += sign * change.surface
    for axis in range(3):
        body.offset[axis] += sign * change.offset[axis]


@inline
def take_back(rows: np.ndarray, log: np.ndarray, first: int, last: int, low: int, high: int) -> None:
    """Undo a layer's changes, except to bodies within the planes low to high, which no other layer sees."""
    for i in range(first, last):
        change, body = log[i], rows[log[i].body & SLOT_MASK]
        change.undone = (body.anchor[0] + body.low < low) | (body.anchor[0] + body.high >= high)
        if change.undone:
            apply_change(body, change, -1)


@inline
def apply_again(rows: np.ndarray, log: np.ndarray, logged: int) -> None:
    for i in range(logged):
        if log[i].undone:
            apply_change(rows[log[i].body & SLOT_MASK], log[i], 1)


@inline
def _record(lattice: Lattice, rows: np.ndarray, side: Side, place: Triple, change: Any) -> int:
    if side.word == 0:
        return 0
    body = rows[side.word & SLOT_MASK]
    arm = from_anchor(lattice, body, place)
    change.body = side.word & SLOT_MASK
    change.volume = side.volume_change
    change.surface = side.surface_change
    for axis in range(3):
        change.offset[axis] = side.volume_change * arm[axis]
    apply_change(body, change, 1)
    return 1


@inline
def commit_copy(
    lattice: Lattice, rows: np.ndarray, place: Triple, loser: Side, gainer: Side, log: np.ndarray, logged: int
) -> int:
    """Make the copy; return the new length of the log."""
    write_site(lattice, place[0], place[1], place[2], gainer.word)
    logged += _record(lattice, rows, loser, place, log[logged])
    return logged + _record(lattice, rows, gainer, place, log[logged])
