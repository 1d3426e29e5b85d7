"""Where bodies have got to after a sweep: centres, velocities and extents."""

import math

import numpy as np

from distcpm.jit import inline, kernel
from distcpm.potts.bits import lowest_bit, runs_differ, shift_down, word_at
from distcpm.potts.board import NONE, Board, next_task
from distcpm.potts.kinds import SLOT_MASK
from distcpm.potts.lattice import Lattice, index_of, nearest

NOWHERE = 30000  # a span from NOWHERE to -NOWHERE is empty


@kernel
def recentre(
    lattice: Lattice,
    rows: np.ndarray,
    owner_of_plane: np.ndarray,
    rank: int,
    window: float,
    slots: np.ndarray,
) -> tuple[int, int]:
    """Update velocities, move each anchor to its centre, and empty the spans for `measure_extents`.

    Every rank that holds a body computes the same bits, so all agree on its new owner. Lists this rank's
    bodies from the front of `slots` and the rest from the back, and counts both.
    """
    own = other = 0
    for slot, body in enumerate(rows):
        if body.id <= 0:
            continue
        for axis in range(3):
            centre = body.offset[axis] / max(body.volume, 1)
            body.velocity[axis] += (centre - body.fraction[axis] - body.velocity[axis]) / window
            move = math.floor(centre + 0.5)
            if axis == 0:
                move = min(max(move, body.low), body.high)
            anchor, period = body.anchor[axis] + move, lattice.period[axis]
            if period and not 0 <= anchor < period:
                body.laps[axis] += anchor // period
                anchor %= period
            body.anchor[axis] = anchor
            body.offset[axis] -= move * body.volume
            body.fraction[axis] = body.offset[axis] / max(body.volume, 1)
        body.owner = owner_of_plane[body.anchor[0]]
        # An owner must hold its body, even one in pieces with no site near its centre.
        owned = body.owner == rank and body.volume > 0
        body.low = 0 if owned else NOWHERE
        body.high = -body.low
        slots[own if owned else len(slots) - 1 - other] = slot
        own, other = own + owned, other + (not owned)
    return own, other


@inline
def first_bits(count: int) -> int:
    return shift_down(-1, 64 - min(count, 64))


@inline
def _measure_row(lattice: Lattice, rows: np.ndarray, margin: int, a: int, b: int) -> None:
    for c in range(0, lattice.size[2], 64):
        site = index_of(lattice, a, b, c)
        # A body's first site in a plane is unlike the sites before it, so only those are read.
        corners = (runs_differ(lattice.sites, site, site - 1) | (c == 0)) & first_bits(lattice.size[2] - c)
        if b > 0:
            corners &= runs_differ(lattice.sites, site, site - lattice.row_stride)
        while corners:
            body = rows[word_at(lattice.sites, site + lowest_bit(corners)) & SLOT_MASK]
            height = nearest(a - body.anchor[0], lattice.period[0])
            body.low = min(body.low, height - margin)
            body.high = max(body.high, height + margin)
            corners &= corners - 1


@kernel
def measure_extents(
    lattice: Lattice, rows: np.ndarray, margin: int, any_frozen: bool, board: Board, tiles: np.ndarray
) -> None:
    """Widen each span to hold, with a margin, the body's sites in this slab."""
    tile = next_task(board, tiles, NONE)
    while tile != NONE:
        for a in range(tiles[tile].planes[0], tiles[tile].planes[1]):
            for b in range(tiles[tile].rows[0], tiles[tile].rows[1]):
                if any_frozen or lattice.mobile[a - lattice.start + lattice.halo[0], b]:
                    _measure_row(lattice, rows, margin, a, b)
        tile = next_task(board, tiles, tile)
