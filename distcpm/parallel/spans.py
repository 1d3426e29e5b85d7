"""Which ranks a body's span reaches."""

import numpy as np

from distcpm.jit import inline, kernel
from distcpm.potts.bodies import Body


@inline
def reaches(body: Body, first: int, last: int, period: int) -> bool:
    low, high = body.anchor[0] + body.low, body.anchor[0] + body.high
    return (
        (low <= high)
        & (first < last)
        & (
            (low < last) & (high >= first)
            | (low - period < last) & (high - period >= first)
            | (low + period < last) & (high + period >= first)
        )
    )


@kernel
def _mark_reaching(
    rows: np.ndarray, slots: np.ndarray, first: int, last: int, period: int, marks: np.ndarray
) -> None:
    for i in range(len(slots)):
        marks[i] = reaches(rows[slots[i]], first, last, period)


def reaching(rows: np.ndarray, slots: np.ndarray, held_planes: tuple[int, int], period: int) -> np.ndarray:
    """For each of the slots, whether its body reaches those planes."""
    marks = np.empty(len(slots), bool)
    _mark_reaching(rows, slots, *held_planes, period, marks)
    return marks


@kernel
def release_beyond(rows: np.ndarray, first: int, last: int, period: int) -> int:
    """Free the slots of the bodies that do not reach these planes. Returns their number."""
    freed = 0
    for body in rows:
        if body.id > 0 and not reaches(body, first, last, period):
            body.id = 0
            freed += 1
    return freed


@kernel
def sort_by_owner(rows: np.ndarray, rank: int, slots: np.ndarray) -> tuple[int, int]:
    """List this rank's bodies from the front of `slots` and the others from the back; count both."""
    own = other = 0
    for slot in range(len(rows)):
        if rows[slot].id <= 0 or rows[slot].volume == 0:
            continue
        if rows[slot].owner == rank:
            slots[own] = slot
            own += 1
        else:
            other += 1
            slots[len(slots) - other] = slot
    return own, other
