"""The energy of one simulation: the terms that it uses, ready for the kernels."""

from collections.abc import Collection

import numpy as np

from distcpm.energy.term import Setup
from distcpm.energy.terms import TERMS


class Hamiltonian:
    def __init__(self, setup: Setup, also: Collection[str] = ()) -> None:
        """`also` names terms that the model does not use, but that a script has switched on."""
        self.setup = setup
        used = [term for term in TERMS if term.name in also or term.is_used(setup)]
        self.names = tuple(term.name for term in used)
        self.reported_as = tuple(term.reported_as or term.name for term in used)
        self.terms = tuple(term.prepare(setup) for term in used)
        self.columns = tuple(column for term in used for column in term.columns)

    def before_sweep(self, table: np.ndarray) -> None:
        for term in self.terms:
            if hasattr(term, "before_sweep"):
                term.before_sweep(self.setup, table)
