"""Which planes a body's span reaches. A range of planes is (first, one past the last), unwrapped."""

import numpy as np

from distcpm.jit import inline, kernel
from distcpm.potts.bits import prefetch
from distcpm.potts.columns import Body

Planes = tuple[int, int]
_AHEAD = 16


@inline
def row_in_turn(rows: np.ndarray, slots: np.ndarray, i: int) -> Body:
    """rows[slots[i]], for a loop over i: it starts loading a later one."""
    prefetch(rows, slots[min(i + _AHEAD, len(slots) - 1)])
    return rows[slots[i]]


@inline
def reaches(body: Body, planes: Planes, period: int) -> bool:
    low, high, (first, last) = body.anchor[0] + body.low, body.anchor[0] + body.high, planes
    return (
        (low <= high)
        & (first < last)
        & (
            (low < last) & (high >= first)
            | (low - period < last) & (high - period >= first)
            | (low + period < last) & (high + period >= first)
        )
    )


@inline
def lies_within(body: Body, planes: Planes) -> bool:
    """False for an empty span, and for one that crosses a periodic seam."""
    low, high = body.anchor[0] + body.low, body.anchor[0] + body.high
    return (planes[0] <= low) & (low <= high) & (high < planes[1])


@kernel
def _mark_reaching(
    rows: np.ndarray, slots: np.ndarray, planes: Planes, period: int, marks: np.ndarray
) -> None:
    for i in range(len(slots)):
        marks[i] = reaches(row_in_turn(rows, slots, i), planes, period)


def reaching(rows: np.ndarray, slots: np.ndarray, planes: Planes, period: int) -> np.ndarray:
    """For each of the slots, whether its body reaches those planes."""
    marks = np.empty(len(slots), bool)
    _mark_reaching(rows, slots, planes, period, marks)
    return marks


@kernel
def _survey(
    rows: np.ndarray, slots: np.ndarray, planes: Planes, out: np.ndarray
) -> tuple[int, int, int, int]:
    count = below = above = length = 0
    for i, slot in enumerate(slots):
        body = row_in_turn(rows, slots, i)
        below, above, length = max(below, -body.low), max(above, body.high), max(length, body.high - body.low)
        out[count] = slot
        count += not lies_within(body, planes)
    return count, below, above, length


def survey(rows: np.ndarray, slots: np.ndarray, planes: Planes) -> tuple[np.ndarray, list[int]]:
    """Those of the bodies that do not lie within the planes.

    Also the furthest that any reaches below its anchor, above it, and from end to end.
    """
    protruding = np.empty_like(slots)
    count, *longest = _survey(rows, slots, planes, protruding)
    return protruding[:count], longest
