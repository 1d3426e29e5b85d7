"""The change of energy that a copy would cause."""

from typing import NamedTuple

import numpy as np

from distcpm.jit import inline
from distcpm.potts.copy import Side, from_anchor
from distcpm.potts.energy.contact import contact_change
from distcpm.potts.energy.force import centre_shift, force_change
from distcpm.potts.energy.surface import surface_change
from distcpm.potts.energy.viscous import stiffness_change
from distcpm.potts.energy.volume import volume_change
from distcpm.potts.kinds import SLOT_MASK
from distcpm.potts.lattice import Lattice, Triple
from distcpm.potts.rules import Rules


class BodyTerms(NamedTuple):
    volume: float
    surface: float
    force: float
    stiffness: float


@inline
def body_terms(
    lattice: Lattice, rows: np.ndarray, rules: Rules, side: Side, place: Triple, progress: float
) -> BodyTerms:
    """The medium needs no branch: its lambdas and its force are 0."""
    body = rows[side.word & SLOT_MASK]
    surface = surface_change(rules, body, side) if rules.surfaces else 0.0
    force = stiffness = 0.0
    if rules.forces:
        shift = centre_shift(body, side, from_anchor(lattice, body, place))
        force = force_change(body, shift)
        if rules.stiffness:
            stiffness = stiffness_change(body, shift, progress)
    return BodyTerms(volume_change(rules, body, side), surface, force, stiffness)


@inline
def _added(terms: BodyTerms) -> float:
    return (terms.volume + terms.surface) + (terms.force + terms.stiffness)


@inline
def energy_change(
    lattice: Lattice,
    rows: np.ndarray,
    rules: Rules,
    site: int,
    place: Triple,
    loser: Side,
    gainer: Side,
    progress: float,
) -> float:
    return (
        contact_change(lattice, rules, site, loser, gainer)
        + _added(body_terms(lattice, rows, rules, loser, place, progress))
        + _added(body_terms(lattice, rows, rules, gainer, place, progress))
    )
