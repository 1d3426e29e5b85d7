"""A proposed copy, with what every energy term needs to know about it."""

from typing import NamedTuple

from distcpm.jit import inline
from distcpm.potts.bits import block_matches, count_bits, word_at
from distcpm.potts.columns import Body
from distcpm.potts.kinds import FLUID, SLOT_BITS
from distcpm.potts.lattice import Lattice, Triple, Vector, nearest
from distcpm.potts.rules import Rules


class Side(NamedTuple):
    """The body that would lose the site, or the one that would gain it."""

    word: int
    like: int  # where it lies in the block round the site
    volume_change: int
    surface_change: int


class Copy(NamedTuple):
    site: int  # an index into the lattice's `sites`
    source: int
    place: Triple  # of the site
    loser: Side
    gainer: Side
    progress: float  # the part of the MCS that has gone
    in_a_sweep: bool  # or else one that a script has chosen


@inline
def same_body(lattice: Lattice, site: int, word: int) -> int:
    return block_matches(lattice.sites, site, lattice.plane_stride, lattice.row_stride, 0, word)


@inline
def same_kind(lattice: Lattice, site: int, kind: int) -> int:
    return block_matches(lattice.sites, site, lattice.plane_stride, lattice.row_stride, SLOT_BITS, kind)


@inline
def step_of_bit(lattice: Lattice, bit: int) -> int:
    """From a site to the one that this bit of its block stands for."""
    plane = (bit * 43) >> 9  # bit // 12
    return (
        (plane - 1) * lattice.plane_stride + ((bit >> 2) - 3 * plane - 1) * lattice.row_stride + (bit & 3) - 1
    )


@inline
def side_of(lattice: Lattice, rules: Rules, site: int, word: int, volume_change: int) -> Side:
    return with_surface(lattice, rules, site, bare_side(lattice, site, word, volume_change))


@inline
def bare_side(lattice: Lattice, site: int, word: int, volume_change: int) -> Side:
    """Without its change of surface."""
    return Side(word, same_body(lattice, site, word), volume_change, 0)


@inline
def with_surface(lattice: Lattice, rules: Rules, site: int, side: Side) -> Side:
    word, like, volume_change, _ = side
    # Beyond a closed edge a cell meets nothing. A fluid particle meets a wall, or it would spread along it.
    nothing = -1 if word >> SLOT_BITS == FLUID else rules.outside
    # A gained site brings its links to other bodies, and closes those that the body had to it.
    linked = rules.surface_mask if nothing < 0 else rules.surface_mask & ~same_kind(lattice, site, nothing)
    links = count_bits(linked) - 2 * count_bits(like & rules.surface_mask)
    i = 0
    while rules.distant_surface[i]:
        neighbour = word_at(lattice.sites, site + rules.distant_surface[i])
        links += (neighbour >> SLOT_BITS != nothing) - 2 * (neighbour == word)
        i += 1
    return Side(word, like, volume_change, volume_change * links)


@inline
def from_anchor(lattice: Lattice, body: Body, place: Triple) -> Triple:
    a, b, c = place[0] - body.anchor[0], place[1] - body.anchor[1], place[2] - body.anchor[2]
    # One test settles nearly every case: no part is long enough to have a shorter image.
    if 0 <= (a + lattice.near) | (b + lattice.near) | (c + lattice.near) < 2 * lattice.near:
        return a, b, c
    return nearest(a, lattice.period[0]), nearest(b, lattice.period[1]), nearest(c, lattice.period[2])


@inline
def normal_of(side: Side) -> Vector:
    """The body's outward normal at the site, from the block round it. It is 1 long on a flat face."""
    like = side.like  # bit 12 a + 4 b + c; each mask below is one face of the block
    return (
        (count_bits(like & 0x777) - count_bits(like & 0x777 << 24)) * (1 / 9),
        (count_bits(like & 0x007007007) - count_bits(like & 0x007007007 << 8)) * (1 / 9),
        (count_bits(like & 0x111111111) - count_bits(like & 0x111111111 << 2)) * (1 / 9),
    )


@inline
def unwrapped(lattice: Lattice, body: Body, arm: Triple) -> Triple:
    """The position of the site at `arm` from the body's anchor, with the body's laps of periodic axes."""
    return (
        body.laps[0] * lattice.period[0] + body.anchor[0] + arm[0],
        body.laps[1] * lattice.period[1] + body.anchor[1] + arm[1],
        body.laps[2] * lattice.period[2] + body.anchor[2] + arm[2],
    )


@inline
def centre_shift(lattice: Lattice, body: Body, side: Side, place: Triple) -> Vector:
    """How far the body's centre moves if it gains or loses the site."""
    arm, volume = from_anchor(lattice, body, place), body.volume
    share = side.volume_change / max(volume * (volume + side.volume_change), 1)
    return (
        (arm[0] * volume - body.offset[0]) * share,
        (arm[1] * volume - body.offset[1]) * share,
        (arm[2] * volume - body.offset[2]) * share,
    )
