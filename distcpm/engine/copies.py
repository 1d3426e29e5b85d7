"""Single copies that a user chooses, for teaching and for checks."""

import operator
from collections.abc import Sequence

import numpy as np

from distcpm.energy.force import applied_forces
from distcpm.engine.stepper import Stepper
from distcpm.errors import InputError
from distcpm.parallel.domain import Domain
from distcpm.parallel.replicas import reduce_motion
from distcpm.potts.changes import CHANGE
from distcpm.potts.copy import Copy
from distcpm.potts.kinds import FLUID, SLOT_MASK
from distcpm.potts.lattice import Triple
from distcpm.potts.single_copy import centre_shifts, judge_copy, make_copy, price_copy, propose_copy

_ALWAYS_LISTED = ("contact", "volume", "surface", "force", "viscosity")


def energy_change(stepper: Stepper, site: Sequence[int], source: Sequence[int]) -> dict[str, float]:
    domain = stepper.domain
    copy, energy, lattice = _propose(stepper, site, source), domain.energy, domain.lattice
    changes = dict.fromkeys((*_ALWAYS_LISTED, *energy.reported_as), 0.0)
    if copy.loser.word == copy.gainer.word:
        return changes
    for name, term in zip(energy.reported_as, energy.terms, strict=True):
        changes[name] += price_copy(lattice, domain.priced_rows, (term,), copy)
    if domain.model.particles or "force" in energy.names:
        # The applied forces are reported as given, and all else that moves the centres as viscosity.
        slots = [copy.loser.word & SLOT_MASK, copy.gainer.word & SLOT_MASK]
        forces = applied_forces(energy.setup, domain.bodies.table[slots])
        applied = 0.0 - float((forces * centre_shifts(lattice, domain.bodies.rows, copy)).sum())
        changes["viscosity"] += changes["force"] - applied if domain.model.particles else 0.0
        changes["force"] = applied
    return changes


def is_allowed(stepper: Stepper, site: Sequence[int], source: Sequence[int]) -> bool:
    """By the rules of connectivity."""
    domain, copy = stepper.domain, _propose(stepper, site, source)
    return judge_copy(domain.lattice, domain.priced_rows, domain.rules, domain.energy.terms, copy)


def apply_copy(stepper: Stepper, site: Sequence[int], source: Sequence[int]) -> None:
    domain = stepper.domain
    copy, rows = _propose(stepper, site, source), domain.bodies.rows
    old, new = copy.loser.word, copy.gainer.word
    if old == new:
        return
    if max(old, new) >= domain.rules.frozen_word:
        raise InputError(
            f"Cannot copy {tuple(source)} to {tuple(site)}: walls and frozen cells take no part."
        )
    if rows["kind"][old & SLOT_MASK] == FLUID and rows["volume"][old & SLOT_MASK] == 1:
        raise InputError(f"Cannot copy to {tuple(site)}: it is the last site of a fluid particle.")
    make_copy(domain.lattice, domain.priced_rows, domain.energy.terms, copy, np.empty(3, CHANGE))
    reduce_motion(domain, np.inf).settle()  # no time has passed, so velocities stay
    if stepper.on_sites:
        stepper.on_sites.follow(have_moved=True)
    if stepper.links:
        stepper.links.update()


def _propose(stepper: Stepper, site: Sequence[int], source: Sequence[int]) -> Copy:
    domain = stepper.domain
    places = _locate(domain, site), _locate(domain, source)
    stepper.inform_terms(for_a_sweep=False)
    return propose_copy(domain.lattice, domain.rules, *places)


def _locate(domain: Domain, site: Sequence[int]) -> Triple:
    """A site's place in the engine's axes."""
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
    return a, b, c
