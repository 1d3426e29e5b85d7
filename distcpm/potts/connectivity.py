"""Whether a copy leaves both bodies whole, judged from the 3x3x3 block round the site.

Masks are those of `bits.block_matches`. The rules are the same under every rotation and mirror.
"""

from distcpm.jit import inline
from distcpm.potts.neighbourhoods import block_mask, offsets

FACES = block_mask(offsets(3, 1))
_FIRST_ROWS = 0x00F00F00F
_LAST_ROWS = _FIRST_ROWS << 8
_CENTRE = 1 << 17


@inline
def _grown(reached: int) -> int:
    along_b = (reached & ~_LAST_ROWS) << 4 | (reached & ~_FIRST_ROWS) >> 4
    return reached | reached << 1 | reached >> 1 | along_b | reached << 12 | reached >> 12


@inline
def is_one_piece(like: int, with_centre: bool) -> bool:
    """Whether all of a body's sites in the block are joined by faces."""
    like |= _CENTRE * with_centre
    reached, before = like & -like, 0
    while reached != before:
        reached, before = like & _grown(reached), reached
    return reached == like


@inline
def stays_connected(like: int) -> bool:
    """Whether the loser has face neighbours at the site, and they are face-connected without it."""
    faces = like & FACES
    reached = faces & -faces
    while faces & ~reached:
        grown = like & _grown(reached)
        if grown == reached:
            return False
        reached = grown
    return faces != 0


@inline
def joins_by_a_face(like: int) -> bool:
    return like & FACES != 0
