"""The energy of one simulation: the terms that it uses, ready for the kernels."""

from collections.abc import Collection

import numpy as np

from distcpm.energy.term import Setup
from distcpm.energy.terms import TERMS
from distcpm.potts.columns import Column


class Hamiltonian:
    def __init__(self, setup: Setup, also: Collection[str] = ()) -> None:
        """`also` names the terms, and the keys per cell, that the model does not use but a script does."""
        self.setup, cells = setup, setup.model.types.values()
        keys = {term.name: term.per_cell[0] for term in TERMS if term.per_cell}
        own = {
            name: key
            for name, key in keys.items()
            if key in also or any(isinstance(getattr(cell, key), str) for cell in cells)
        }
        used = [term for term in TERMS if term.name in also or term.name in own or term.is_used(setup)]
        self.names = (*(term.name for term in used), *own.values())
        self.reported_as = tuple(term.reported_as or term.name for term in used)
        self.terms = tuple(
            (term.per_cell[1] if term.per_cell and term.name in own else term.prepare)(setup) for term in used
        )
        self.columns = (
            *(column for term in used for column in term.columns),
            *(Column(key, "f8", type_key=key, fluid_key=key, output=True) for key in own.values()),
        )

    def before_sweep(self, table: np.ndarray) -> None:
        for term in self.terms:
            if hasattr(term, "before_sweep"):
                term.before_sweep(self.setup, table)
