"""Pricing and making one chosen copy, with the same code as the sweep."""

import numpy as np

from distcpm.jit import kernel
from distcpm.potts.bits import word_at
from distcpm.potts.changes import commit_copy
from distcpm.potts.copy import Copy, centre_shift, side_of
from distcpm.potts.kinds import SLOT_MASK
from distcpm.potts.lattice import Lattice, Triple, Vector, index_of
from distcpm.potts.metropolis import may_copy
from distcpm.potts.rules import Rules
from distcpm.potts.terms import Terms, energy_change, note_copy


@kernel
def propose_copy(lattice: Lattice, rules: Rules, place: Triple, source_place: Triple) -> Copy:
    site = index_of(lattice, place[0], place[1], place[2])
    source = index_of(lattice, source_place[0], source_place[1], source_place[2])
    loser = side_of(lattice, rules, site, word_at(lattice.sites, site), -1)
    return Copy(
        site,
        source,
        place,
        loser,
        side_of(lattice, rules, site, word_at(lattice.sites, source), 1),
        0.0,
        False,
    )


@kernel
def price_copy(lattice: Lattice, rows: np.ndarray, terms: Terms, copy: Copy) -> float:
    return energy_change(lattice, rows, terms, copy)


@kernel
def judge_copy(lattice: Lattice, rows: np.ndarray, rules: Rules, terms: Terms, copy: Copy) -> bool:
    return may_copy(lattice, rows, rules, terms, copy)


@kernel
def centre_shifts(lattice: Lattice, rows: np.ndarray, copy: Copy) -> tuple[Vector, Vector]:
    """Of the loser and of the gainer."""
    return (
        centre_shift(lattice, rows[copy.loser.word & SLOT_MASK], copy.loser, copy.place),
        centre_shift(lattice, rows[copy.gainer.word & SLOT_MASK], copy.gainer, copy.place),
    )


@kernel
def make_copy(lattice: Lattice, rows: np.ndarray, terms: Terms, copy: Copy, log: np.ndarray) -> None:
    note_copy(lattice, rows, terms, copy)
    commit_copy(lattice, rows, terms, copy.place, copy.loser, copy.gainer, log, 0)
