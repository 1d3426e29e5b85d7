"""One copy attempt."""

import numpy as np

from distcpm.elementary import log
from distcpm.jit import inline
from distcpm.potts.bits import shift_down, word_at
from distcpm.potts.changes import commit_copy
from distcpm.potts.columns import Body
from distcpm.potts.connectivity import joins_by_a_face, stays_connected
from distcpm.potts.copy import Copy, bare_side, from_anchor, with_surface
from distcpm.potts.kinds import FIRST_CELL, SLOT_BITS, SLOT_MASK
from distcpm.potts.lattice import Lattice, Triple, nearest
from distcpm.potts.rules import Rules
from distcpm.potts.streams import uniform
from distcpm.potts.terms import Terms, energy_change, is_forbidden, note_copy, reads_surfaces, warming

# -ln(u) at the ends of 256 equal ranges of u. They settle all but one attempt in 256 without a logarithm.
_BOUNDS = np.array([40.0, *(-log(i / 256) for i in range(1, 257))])
_SMALL_BODY = 32


@inline
def accepts(change: float, temperature: float, bits: int) -> bool:
    """With probability min(1, exp(-change / temperature))."""
    part = shift_down(bits, 56)
    if change > temperature * _BOUNDS[part]:
        return False
    return change <= temperature * _BOUNDS[part + 1] or change <= -temperature * log(uniform(bits))


@inline
def _survives(lattice: Lattice, body: Body, like: int, place: Triple) -> bool:
    """Whether a particle that may fall into pieces can spare the site.

    Two layers could each take the last of a small one's pieces in one phase. So it keeps a lone site that
    lies above the rest of it, beyond the thinnest gap between layers.
    """
    if body.volume > _SMALL_BODY or like:
        return True
    height = from_anchor(lattice, body, place)[0]
    return body.volume > 1 and height * body.volume - body.offset[0] <= 3 * (body.volume - 1)


@inline
def may_copy(lattice: Lattice, rows: np.ndarray, rules: Rules, terms: Terms, copy: Copy) -> bool:
    """Whatever it costs."""
    place, loser, gainer = copy.place, copy.loser, copy.gainer
    if is_forbidden(lattice, rows, terms, copy):
        return False
    if gainer.word != 0:
        body = rows[gainer.word & SLOT_MASK]
        # Ranks beyond a body's span do not know it.
        if not body.low <= nearest(place[0] - body.anchor[0], lattice.period[0]) <= body.high:
            return False
        if gainer.word < rules.connected_word and not joins_by_a_face(gainer.like & rules.block_mask):
            return False
        if gainer.word < rules.ringless_word and not stays_connected(gainer.like & rules.block_mask):
            return False
    if loser.word == 0:
        return True
    like = loser.like & rules.block_mask
    is_cell = loser.word >> SLOT_BITS >= FIRST_CELL  # which may shrink to nothing
    if loser.word < rules.connected_word:
        return stays_connected(like) or (is_cell and not joins_by_a_face(like))
    return is_cell or _survives(lattice, rows[loser.word & SLOT_MASK], like, place)


@inline
def attempt_copy(
    lattice: Lattice,
    rows: np.ndarray,
    rules: Rules,
    terms: Terms,
    site: int,
    source: int,
    place: Triple,
    bits: int,
    progress: float,
    log: np.ndarray,
    logged: int,
) -> int:
    """Returns the length of the log, which grows if the copy is made."""
    old, new = word_at(lattice.sites, site), word_at(lattice.sites, source)
    if old == new or max(old, new) >= rules.frozen_word:
        return logged
    loser, gainer = bare_side(lattice, site, old, -1), bare_side(lattice, site, new, 1)
    if reads_surfaces(terms):
        loser, gainer = with_surface(lattice, rules, site, loser), with_surface(lattice, rules, site, gainer)
    copy = Copy(site, source, place, loser, gainer, progress, True)
    change, temperature = energy_change(lattice, rows, terms, copy), rules.temperature + warming(terms, copy)
    if not (accepts(change, temperature, bits) and may_copy(lattice, rows, rules, terms, copy)):
        return logged
    if rules.halves_ties and change == 0 and temperature == 0 and bits < 0:
        return logged
    note_copy(lattice, rows, terms, copy)
    if not reads_surfaces(terms):  # they cost no energy, but are still counted
        loser, gainer = with_surface(lattice, rules, site, loser), with_surface(lattice, rules, site, gainer)
    return commit_copy(lattice, rows, terms, place, loser, gainer, log, logged)
