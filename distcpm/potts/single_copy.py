"""Pricing and making one chosen copy, with the same code as the sweep."""

import numpy as np

from distcpm.jit import kernel
from distcpm.potts.bits import word_at
from distcpm.potts.changes import commit_copy
from distcpm.potts.copy import from_anchor, side_of
from distcpm.potts.energy.contact import contact_change
from distcpm.potts.energy.force import centre_shift
from distcpm.potts.energy.total import body_terms
from distcpm.potts.kinds import SLOT_MASK
from distcpm.potts.lattice import Lattice, Triple, index_of
from distcpm.potts.rules import Rules


@kernel
def price_copy(
    lattice: Lattice,
    rows: np.ndarray,
    rules: Rules,
    place: Triple,
    word: int,
    terms: np.ndarray,
    shifts: np.ndarray,
) -> float:
    """Returns the contact term. Fills in the loser's and the gainer's `BodyTerms` and shifts of centre."""
    site = index_of(lattice, place[0], place[1], place[2])
    sides = (
        side_of(lattice, rules, site, word_at(lattice.sites, site), -1),
        side_of(lattice, rules, site, word, 1),
    )
    for i in range(2):
        body = rows[sides[i].word & SLOT_MASK]
        for column, term in enumerate(body_terms(lattice, rows, rules, sides[i], place, 0.0)):
            terms[i, column] = term
        for axis, shift in enumerate(centre_shift(body, sides[i], from_anchor(lattice, body, place))):
            shifts[i, axis] = shift
    return contact_change(lattice, rules, site, sides[0], sides[1])


@kernel
def make_copy(
    lattice: Lattice, rows: np.ndarray, rules: Rules, place: Triple, word: int, log: np.ndarray
) -> None:
    site = index_of(lattice, place[0], place[1], place[2])
    loser = side_of(lattice, rules, site, word_at(lattice.sites, site), -1)
    commit_copy(lattice, rows, place, loser, side_of(lattice, rules, site, word, 1), log, 0)
