"""Adhesion: H = sum over pairs of neighbouring sites in different bodies of J(kind, kind)."""

from distcpm.jit import inline
from distcpm.potts.bits import count_bits, lowest_bit, word_at
from distcpm.potts.copy import Side, same_kind
from distcpm.potts.kinds import SLOT_BITS
from distcpm.potts.lattice import Lattice
from distcpm.potts.rules import Rules


@inline
def contact_change(lattice: Lattice, rules: Rules, site: int, loser: Side, gainer: Side) -> float:
    energy, old, new = rules.contact, loser.word >> SLOT_BITS, gainer.word >> SLOT_BITS
    # Price every link as if it joined two bodies, and take out those that lie inside one.
    change = energy[old, old] * count_bits(loser.like & rules.contact_mask)
    change -= energy[new, new] * count_bits(gainer.like & rules.contact_mask)
    unpriced = rules.contact_mask if old != new else 0
    while unpriced:
        bit = lowest_bit(unpriced)
        plane = (bit * 43) >> 9  # bit // 12
        step = (plane - 1) * lattice.plane_stride + ((bit >> 2) - 3 * plane - 1) * lattice.row_stride
        kind = word_at(lattice.sites, site + step + (bit & 3) - 1) >> SLOT_BITS
        links = same_kind(lattice, site, kind) & unpriced
        change += (energy[new, kind] - energy[old, kind]) * count_bits(links)
        unpriced ^= links
    i = 0
    while rules.distant_contact[i]:
        neighbour = word_at(lattice.sites, site + rules.distant_contact[i])
        after = energy[new, neighbour >> SLOT_BITS] * (neighbour != gainer.word)
        change += after - energy[old, neighbour >> SLOT_BITS] * (neighbour != loser.word)
        i += 1
    return change
