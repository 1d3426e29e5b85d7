"""Single copies that a user chooses, for teaching and for checks."""

import operator
from collections.abc import Sequence

import numpy as np

from distcpm.errors import InputError
from distcpm.fluid.flow import applied_forces
from distcpm.parallel.domain import Domain
from distcpm.parallel.replicas import reduce_motion
from distcpm.potts.changes import CHANGE
from distcpm.potts.energy.total import BodyTerms
from distcpm.potts.kinds import FLUID, SLOT_MASK
from distcpm.potts.lattice import Triple, planes
from distcpm.potts.single_copy import make_copy, price_copy


def energy_change(domain: Domain, site: Sequence[int], source: Sequence[int]) -> dict[str, float]:
    (place, old), (_, new) = _locate(domain, site), _locate(domain, source)
    terms, shifts, contact = np.zeros((2, len(BodyTerms._fields))), np.zeros((2, 3)), 0.0
    if old != new:
        contact = price_copy(domain.lattice, domain.bodies.rows, domain.rules, place, new, terms, shifts)
    total = BodyTerms(*terms.sum(axis=0).tolist())
    force = 0.0 - float((applied_forces(domain)[[old & SLOT_MASK, new & SLOT_MASK]] * shifts).sum())
    viscosity = total.force + total.stiffness - force if domain.model.fluid else 0.0
    return {
        "contact": contact,
        "volume": total.volume,
        "surface": total.surface,
        "force": force,
        "viscosity": viscosity,
    }


def apply_copy(domain: Domain, site: Sequence[int], source: Sequence[int]) -> None:
    (place, old), (_, new), rows = _locate(domain, site), _locate(domain, source), domain.bodies.rows
    if old == new:
        return
    if max(old, new) >= domain.rules.frozen_word:
        raise InputError(
            f"Cannot copy {tuple(source)} to {tuple(site)}: walls and frozen cells take no part."
        )
    if rows["kind"][old & SLOT_MASK] == FLUID and rows["volume"][old & SLOT_MASK] == 1:
        raise InputError(f"Cannot copy to {tuple(site)}: it is the last site of a fluid particle.")
    make_copy(domain.lattice, rows, domain.rules, place, new, np.empty(3, CHANGE))
    reduce_motion(domain, np.inf).settle()  # no time has passed, so velocities stay


def _locate(domain: Domain, site: Sequence[int]) -> tuple[Triple, int]:
    """A site's place in the engine's axes, and its word."""
    if domain.world.size > 1:
        raise InputError("energy_change and apply_copy work on one rank only. Run the script without mpirun.")
    lattice = domain.model.lattice
    try:
        indices = np.array([operator.index(index) for index in site]).reshape(domain.axes.dim)
    except (TypeError, ValueError):
        raise InputError(f"A site is {domain.axes.dim} whole numbers, not {site!r}.") from None
    indices = np.where(lattice.periodic, indices % lattice.shape, indices)
    if ((indices < 0) | (indices >= lattice.shape)).any():
        raise InputError(f"The site {tuple(site)} is off the lattice, of shape {lattice.shape}.")
    a, b, c = domain.axes.inward(indices).tolist()
    return (a, b, c), int(planes(domain.lattice, a, a + 1)[0, b, c])
