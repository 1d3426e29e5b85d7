"""Sending the faces of other ranks' bodies to their owners, so that an owner has each of its edges whole."""

import numpy as np

from distcpm.fluid.faces import LINE, FaceTable, add_faces, filled_entries, reversed_sums
from distcpm.jit import inline, kernel
from distcpm.potts.bits import prefetch
from distcpm.potts.kinds import SLOT_BITS, SLOT_MASK

_AHEAD = 6  # slots, for prefetching
# The ends are two bodies' ids, owners and kinds.
BORDER_FACES = np.dtype([("sums", "i8"), ("id", "i4", 2), ("owner", "i2", 2), ("kind", "i2", 2)], align=True)


@inline
def _is_peer(owner: int, rank: int) -> bool:
    return owner != rank and owner >= 0


@kernel
def export_faces(
    rows: np.ndarray,
    border: np.ndarray,
    owner_of: np.ndarray,
    table: FaceTable,
    rank: int,
    peer_numbers: np.ndarray,
    neighbours: np.ndarray,
    out: np.ndarray,
    counts: np.ndarray,
) -> None:
    """For each peer, list the pairs with an end that it owns, and mark our own ends.

    Both ends of such a pair are among the `border` slots. Counts may exceed the room.
    """
    for i, slot in enumerate(border):
        ahead = border[min(i + _AHEAD, len(border) - 1)]
        prefetch(table.partners, ahead * LINE)
        prefetch(table.sums, ahead * LINE)
        prefetch(rows, ahead)
        line = slot
        while line:
            first, last = filled_entries(table, line)
            for entry in range(first, last):
                ends = (slot, table.partners[entry] & SLOT_MASK)
                owners = (owner_of[slot], owner_of[ends[1]])
                for end in range(1 if owners[0] == owners[1] else 2):
                    if not _is_peer(owners[end], rank):
                        continue
                    peer = peer_numbers[owners[end]]
                    record = out[peer, min(counts[peer], out.shape[1] - 1)]
                    record.sums = table.sums[entry]
                    record.id[0], record.id[1] = rows[slot].id, rows[ends[1]].id
                    record.owner[0], record.owner[1] = owners
                    record.kind[0], record.kind[1] = rows[slot].kind, table.partners[entry] >> SLOT_BITS
                    neighbours[peer, ends[1 - end]] |= owners[1 - end] == rank
                    counts[peer] += 1
            line = table.further[line] & SLOT_MASK


@kernel
def import_faces(
    table: FaceTable,
    rank: int,
    records: np.ndarray,
    slots: np.ndarray,
    peer_numbers: np.ndarray,
    neighbours: np.ndarray,
) -> None:
    """Add the faces, whose ends have these slots. Mark our own ends for the owners of the other ends."""
    for i in range(len(records)):
        record = records[i]
        for end in range(2):
            if _is_peer(record.owner[1 - end], rank):
                neighbours[peer_numbers[record.owner[1 - end]], slots[2 * i + end]] = True
        word = record.kind[0] << SLOT_BITS | slots[2 * i]
        partner = record.kind[1] << SLOT_BITS | slots[2 * i + 1]
        sums = record.sums if word < partner else reversed_sums(record.sums)
        add_faces(table, min(word, partner), max(word, partner), sums)
