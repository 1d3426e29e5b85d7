"""Summing the faces that each pair of bodies shares.

A pair is filed under the body with the lower word, so under the fluid particle if there is one. A body has
a line of 16 entries, searched with one vector compare, and further lines if it needs them. An entry packs
its sums into one integer, from the low bits up: the faces' normals (3 x 11 bits, signed), their number
(12 bits), and, against a solid, twice the sum of their heights above the particle's anchor (signed).

A particle's entry for a solid is followed by one of the kind PLACES, which holds twice the sum of the same
faces' places from the particle's anchor (3 x 21 bits, signed).
"""

from typing import NamedTuple

import numpy as np

from distcpm.jit import inline, kernel
from distcpm.potts.atomics import atomic_add
from distcpm.potts.bits import count_bits, line_matches, lowest_bit, runs_differ, word_at
from distcpm.potts.board import NONE, Board, next_task
from distcpm.potts.copy import from_anchor
from distcpm.potts.kinds import FIRST_CELL, SLOT_BITS, SLOT_MASK
from distcpm.potts.lattice import Lattice, Triple, index_of
from distcpm.potts.memory import aligned_zeros
from distcpm.potts.motion import first_bits

LINE = 16
SOLID_WORD = FIRST_CELL << SLOT_BITS
PLACES = 255
_NORMAL_BITS, _COUNT_SHIFT, _HEIGHT_SHIFT, _PLACE_BITS = 11, 33, 45, 21
_HALF_COUNT = 1 << (_COUNT_SHIFT - 1)  # added before shifting, so that a negative normal borrows nothing


class FaceTable(NamedTuple):
    partners: np.ndarray  # words; 0 in an empty entry
    sums: np.ndarray
    further: np.ndarray  # by line: the line that continues it, or 0
    lines_used: np.ndarray  # one counter, which passes the number of lines if they ran out


def new_face_table(lines: int) -> FaceTable:
    return FaceTable(
        aligned_zeros(lines * LINE, np.uint32),
        aligned_zeros(lines * LINE, np.int64),
        np.zeros(lines, np.int32),
        np.zeros(1, np.int64),
    )


@inline
def _signed_fields(packed: int, bits: int) -> Triple:
    bias, mask = 1 << (bits - 1), (1 << bits) - 1
    packed += bias + (bias << bits) + (bias << 2 * bits)
    return (packed & mask) - bias, (packed >> bits & mask) - bias, (packed >> 2 * bits & mask) - bias


@inline
def normal_of(sums: int) -> Triple:
    """The vector area, pointing from the body that the pair is filed under to its partner."""
    return _signed_fields(sums, _NORMAL_BITS)


@inline
def doubled_places_of(sums: int) -> Triple:
    return _signed_fields(sums, _PLACE_BITS)


@inline
def count_of(sums: int) -> int:
    return (sums + _HALF_COUNT) >> _COUNT_SHIFT & ((1 << _HEIGHT_SHIFT - _COUNT_SHIFT) - 1)


@inline
def height_of(sums: int) -> float:
    return ((sums + _HALF_COUNT) >> _HEIGHT_SHIFT) / 2


@inline
def reversed_sums(sums: int) -> int:
    """The same faces, seen from the partner. For two bodies of one kind."""
    return 2 * ((sums + _HALF_COUNT) >> _COUNT_SHIFT << _COUNT_SHIFT) - sums


@inline
def filled_entries(table: FaceTable, line: int) -> tuple[int, int]:
    """The first, and one past the last."""
    return line * LINE, (line + 1) * LINE - count_bits(line_matches(table.partners, line * LINE, 0))


@inline
def add_faces(table: FaceTable, word: int, partner: int, sums: int) -> None:
    line = word & SLOT_MASK
    while line:
        found = line_matches(table.partners, line * LINE, partner)
        if found:
            table.sums[line * LINE + lowest_bit(found)] += sums
            return
        free = line_matches(table.partners, line * LINE, 0)
        if free:
            table.partners[line * LINE + lowest_bit(free)] = partner
            table.sums[line * LINE + lowest_bit(free)] = sums
            return
        if table.further[line] == 0:
            spare = atomic_add(table.lines_used, 0, 1)
            if spare >= len(table.further):
                return
            table.further[line] = spare
        line = table.further[line] & SLOT_MASK


@inline
def _scan_run(
    lattice: Lattice, rows: np.ndarray, table: FaceTable, frozen_word: int, a: int, b: int, c: int, axis: int
) -> None:
    """File the faces on the upper side, along `axis`, of up to 64 sites from (a, b, c)."""
    start = index_of(lattice, a, b, c)
    stride = lattice.plane_stride if axis == 0 else lattice.row_stride if axis == 1 else 1
    unlike = runs_differ(lattice.sites, start, start + stride) & first_bits(lattice.size[2] - c)
    # Faces in a row between the same two bodies are filed at once.
    breaks = runs_differ(lattice.sites, start, start - 1) | ~unlike | 1
    breaks |= runs_differ(lattice.sites, start + stride, start + stride - 1)
    firsts = unlike & breaks
    while firsts:
        step = lowest_bit(firsts)
        firsts &= firsts - 1
        faces = lowest_bit(breaks & -2 << step) - step
        lower, upper = word_at(lattice.sites, start + step), word_at(lattice.sites, start + step + stride)
        word, partner = min(lower, upper), max(lower, upper)
        sign = 1 if lower < upper else -1
        sums = faces * ((1 << _COUNT_SHIFT) + (sign << _NORMAL_BITS * axis))
        if partner < SOLID_WORD:
            add_faces(table, word, partner, sums)
        elif word < SOLID_WORD:
            arm = from_anchor(lattice, rows[word & SLOT_MASK], (a, b, c + step))
            doubled = (
                faces * (2 * arm[0] + (axis == 0)),
                faces * (2 * arm[1] + (axis == 1)),
                faces * (2 * arm[2] + (axis == 2) + faces - 1),
            )
            add_faces(table, word, partner, sums + (sign * doubled[axis] << _HEIGHT_SHIFT))
            places = doubled[0] + (doubled[1] << _PLACE_BITS) + (doubled[2] << 2 * _PLACE_BITS)
            add_faces(table, word, PLACES << SLOT_BITS | partner & SLOT_MASK, places)
        elif word < frozen_word:
            add_faces(table, word, partner, sums)


def clear_faces(table: FaceTable, slots: int) -> None:
    table.partners[:] = table.further[:] = 0
    table.lines_used[0] = slots


@kernel
def scan_faces(
    lattice: Lattice, rows: np.ndarray, table: FaceTable, frozen_word: int, board: Board, tiles: np.ndarray
) -> None:
    """File the faces on the upper sides of this slab's sites, and on closed lower edges."""
    tile = next_task(board, tiles, NONE)
    while tile != NONE:
        (first, last), (lowest, highest) = tiles[tile].planes, tiles[tile].rows
        for a in range(first - (first == 0 and last > 0 and lattice.period[0] == 0), last):
            for b in range(lowest - (lowest == 0 and lattice.period[1] == 0), highest):
                for axis in range(3):
                    if (
                        (a < 0 and axis != 0)
                        or (b < 0 and axis != 1)
                        or (axis == 1 and lattice.row_stride == 0)
                    ):
                        continue
                    for c in range(-1 if axis == 2 and lattice.period[2] == 0 else 0, lattice.size[2], 64):
                        _scan_run(lattice, rows, table, frozen_word, a, b, c, axis)
        tile = next_task(board, tiles, tile)
