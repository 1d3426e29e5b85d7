"""Adhesion: H = sum over pairs of neighbouring sites in different bodies of J(kind, kind)."""

from typing import Any, NamedTuple

import numpy as np
from pydantic import Field, field_validator, model_validator

from distcpm.energy.term import Setup, Term
from distcpm.jit import inline
from distcpm.keys.problems import Problem, dotted, undeclared
from distcpm.keys.values import Name, Number, Table, built_in_type
from distcpm.potts.bits import count_bits, lowest_bit, word_at
from distcpm.potts.copy import Copy, same_kind, step_of_bit
from distcpm.potts.kinds import MEDIUM, SLOT_BITS
from distcpm.potts.lattice import Lattice
from distcpm.potts.neighbourhoods import block_mask, offsets
from distcpm.potts.rules import distant_steps

Contacts = dict[Name, dict[Name, Number]]
_FEW_KINDS = 4


class ModelKeys(Table):
    contact: Contacts = Field(default={}, description="Contact energies between types.")

    def contact_energy(self, first: str, second: str) -> float | None:
        """J between two types, in either order; None if the model does not list it."""
        first, second = built_in_type(first) or first, built_in_type(second) or second
        return self.contact.get(first, {}).get(second, self.contact.get(second, {}).get(first))

    @field_validator("contact")
    @classmethod
    def _merge_spellings(cls, contact: Contacts) -> Contacts:
        merged: Contacts = {}
        seen: dict[frozenset[str], tuple[tuple[str, str], float]] = {}
        for first, row in contact.items():
            for second, energy in row.items():
                pair = [built_in_type(name) or name for name in (first, second)]
                key, earlier = seen.setdefault(frozenset(pair), ((first, second), energy))
                if earlier != energy:
                    complaint = f"conflicts with {dotted(key)} = {earlier:g}. Contact is symmetric; keep one."
                    raise Problem((first, second), complaint, energy)
                merged.setdefault(pair[0], {})[pair[1]] = energy
        return merged

    @model_validator(mode="after")
    def _check_types(self: Any) -> Any:
        known = [*self.types, "medium", "fluid", "wall"]
        for first, row in self.contact.items():
            for second, energy in row.items():
                for name in (first, second):
                    if name not in known:
                        raise Problem(("contact", first, second), undeclared("type", name, known), energy)
        return self


class Contact(NamedTuple):
    energies: np.ndarray  # J, by kind and kind
    mask: int  # the neighbours within the 3x3x3 block
    distant: np.ndarray  # steps to the others, then a 0
    few_kinds: np.ndarray  # all that have an energy, if pricing each beats guessing which are near; or none

    @inline
    def copy_change(self, lattice: Lattice, rows: np.ndarray, copy: Copy) -> float:
        site, loser, gainer = copy.site, copy.loser, copy.gainer
        energy, old, new = self.energies, loser.word >> SLOT_BITS, gainer.word >> SLOT_BITS
        # Price every link as if it joined two bodies, and take out those that lie inside one.
        change = energy[old, old] * count_bits(loser.like & self.mask)
        change -= energy[new, new] * count_bits(gainer.like & self.mask)
        for i in range(len(self.few_kinds)):
            kind = self.few_kinds[i]
            change += (energy[new, kind] - energy[old, kind]) * count_bits(
                same_kind(lattice, site, kind) & self.mask
            )
        unpriced = self.mask * ((old != new) & (len(self.few_kinds) == 0))
        while unpriced:
            kind = word_at(lattice.sites, site + step_of_bit(lattice, lowest_bit(unpriced))) >> SLOT_BITS
            links = same_kind(lattice, site, kind) & unpriced
            change += (energy[new, kind] - energy[old, kind]) * count_bits(links)
            unpriced ^= links
        i = 0
        while self.distant[i]:
            neighbour = word_at(lattice.sites, site + self.distant[i])
            after = energy[new, neighbour >> SLOT_BITS] * (neighbour != gainer.word)
            change += after - energy[old, neighbour >> SLOT_BITS] * (neighbour != loser.word)
            i += 1
        return change


def _prepare(setup: Setup) -> Contact:
    model, kinds = setup.model, setup.kinds
    energies = np.zeros((kinds.count, kinds.count))
    # A steady fluid is no body, so on the lattice it is the medium.
    names = ["fluid" if model.fluid and not model.particles else "medium", *kinds.names[1:]]
    energies[:-1, :-1] = [[model.contact_energy(a, b) or 0.0 for a in names] for b in names]
    energies[MEDIUM, MEDIUM] = 0
    neighbours = offsets(model.dim, model.potts.contact_order)
    priced = np.flatnonzero(energies.any(axis=0))
    few = priced[: _FEW_KINDS * (1 < len(priced) <= _FEW_KINDS and not model.particles)]
    return Contact(energies, block_mask(neighbours), distant_steps(setup.lattice, neighbours), few)


TERM = Term(
    name="contact",
    is_used=lambda setup: any(any(row.values()) for row in setup.model.contact.values()),
    prepare=_prepare,
    keys={"top": ModelKeys},
)
