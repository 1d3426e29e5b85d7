"""From a body's id to its slot: a hash table whose entries are `id << 32 | slot`.

An entry outlives its body's stay on this rank, until the table is built anew.
"""

import numpy as np

from distcpm.jit import inline, kernel
from distcpm.potts.bits import prefetch
from distcpm.potts.kinds import SLOT_MASK

_PAST_A_RUN = 9  # odd, so that a search can reach every place
_AHEAD = 12


def new_index(rows: np.ndarray) -> np.ndarray:
    """With over two places per slot."""
    index = np.zeros(1 << (2 * len(rows)).bit_length(), np.int64)
    _enter_all(rows, index)
    return index


@inline
def first_place(index: np.ndarray, body_id: int) -> int:
    """Where the search for an id begins. Runs of eight ids, often neighbours, share a cache line."""
    return (((body_id >> 3) * 2654435761 >> 8 << 3) + (body_id & 7)) & (len(index) - 1)


@inline
def _place_of(index: np.ndarray, body_id: int) -> int:
    place = first_place(index, body_id)
    while index[place] != 0 and index[place] >> 32 != body_id:
        place = (place + _PAST_A_RUN) & (len(index) - 1)
    return place


@inline
def find_slot(index: np.ndarray, body_id: int) -> int:
    """Of a body that this rank holds."""
    return index[_place_of(index, body_id)] & SLOT_MASK


@kernel
def _enter_all(rows: np.ndarray, index: np.ndarray) -> None:
    for slot in range(len(rows)):
        if rows[slot].id > 0:
            index[_place_of(index, rows[slot].id)] = rows[slot].id << 32 | slot


@kernel
def admit_labels(
    rows: np.ndarray, index: np.ndarray, free: np.ndarray, labels: np.ndarray
) -> tuple[int, int]:
    """Turn labels into slots until the `free` ones run out. Counts the labels done and the slots taken."""
    taken = 0
    for i in range(len(labels)):
        prefetch(rows, index[first_place(index, labels[min(i + _AHEAD, len(labels) - 1)])] & SLOT_MASK)
        label = labels[i]
        if label <= 0:
            labels[i] = -label
            continue
        place = _place_of(index, label)
        if rows[index[place] & SLOT_MASK].id != label:
            if taken == len(free):
                return i, taken
            rows[free[taken]].id = label
            index[place] = label << 32 | free[taken]
            taken += 1
        labels[i] = index[place] & SLOT_MASK
    return len(labels), taken
