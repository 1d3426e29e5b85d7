"""Sending the faces of other ranks' bodies to their owners, so that an owner has each of its edges whole."""

import numpy as np

from distcpm.fluid.faces import LINE, FaceTable, add_faces, reversed_sums
from distcpm.jit import kernel
from distcpm.potts.bits import count_bits, line_matches
from distcpm.potts.bodies import find_slot
from distcpm.potts.kinds import SLOT_BITS, SLOT_MASK

# The ends are two bodies' ids, kinds and owners.
BORDER_FACES = np.dtype([("sums", "i8"), ("id", "i4", 2), ("owner", "i4", 2), ("kind", "i4", 2)], align=True)


@kernel
def export_faces(
    rows: np.ndarray, table: FaceTable, rank: int, peer: int, out: np.ndarray, neighbours: np.ndarray
) -> int:
    """List the pairs with an end that the peer owns, and mark our own ends. The count may exceed the room."""
    count = 0
    for slot in range(len(rows)):
        line = slot
        while line:
            filled = LINE - count_bits(line_matches(table.partners, line * LINE, 0))
            for entry in range(line * LINE, line * LINE + filled):
                ends = (slot, table.partners[entry] & SLOT_MASK)
                if rows[slot].owner != peer and rows[ends[1]].owner != peer:
                    continue
                record = out[min(count, len(out) - 1)]
                record.sums = table.sums[entry]
                for end in range(2):
                    body = rows[ends[end]]
                    record.id[end], record.owner[end], record.kind[end] = body.id, body.owner, body.kind
                    neighbours[ends[end]] |= body.owner == rank
                record.kind[1] = table.partners[entry] >> SLOT_BITS  # which may be PLACES
                count += 1
            line = table.further[line] & SLOT_MASK
    return count


@kernel
def import_faces(
    rows: np.ndarray,
    index: np.ndarray,
    table: FaceTable,
    rank: int,
    records: np.ndarray,
    peer_numbers: np.ndarray,
    neighbours: np.ndarray,
) -> None:
    """Add the faces, whose bodies must have slots. Mark our own ends for the owners of the other ends."""
    for record in records:
        first = find_slot(rows, index, record.id[0])
        second = find_slot(rows, index, record.id[1]) if record.id[1] > 0 else -record.id[1]
        for end in range(2):
            slot, other_owner = second if end else first, record.owner[1 - end]
            rows[slot].owner = record.owner[end]
            if record.owner[end] == rank and other_owner != rank and other_owner >= 0:
                neighbours[peer_numbers[other_owner], slot] = True
        word, partner = record.kind[0] << SLOT_BITS | first, record.kind[1] << SLOT_BITS | second
        sums = record.sums if word < partner else reversed_sums(record.sums)
        add_faces(table, min(word, partner), max(word, partner), sums)
