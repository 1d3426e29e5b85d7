"""Which planes a body's span reaches. A range of planes is (first, one past the last), unwrapped."""

import numpy as np

from distcpm.jit import inline, kernel
from distcpm.potts.bodies import Body

Planes = tuple[int, int]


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
        marks[i] = reaches(rows[slots[i]], planes, period)


def reaching(rows: np.ndarray, slots: np.ndarray, planes: Planes, period: int) -> np.ndarray:
    """For each of the slots, whether its body reaches those planes."""
    marks = np.empty(len(slots), bool)
    _mark_reaching(rows, slots, planes, period, marks)
    return marks


@kernel
def _list_protruding(rows: np.ndarray, planes: Planes, slots: np.ndarray) -> int:
    count = 0
    for slot in range(len(rows)):
        slots[count] = slot
        count += (rows[slot].id > 0) & (not lies_within(rows[slot], planes))
    return count


def protruding(rows: np.ndarray, planes: Planes) -> np.ndarray:
    """The slots of the bodies that do not lie within these planes."""
    slots = np.empty(len(rows), np.int64)
    return slots[: _list_protruding(rows, planes, slots)]


@kernel
def longest_spans(rows: np.ndarray, slots: np.ndarray) -> tuple[int, int, int]:
    """The furthest that any of these bodies reaches below its anchor, above it, and from end to end."""
    below = above = length = 0
    for slot in slots:
        low, high = rows[slot].low, rows[slot].high
        below, above, length = max(below, -low), max(above, high), max(length, high - low)
    return below, above, length
