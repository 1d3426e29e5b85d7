"""The energy of one simulation: the terms that it uses, ready for the kernels."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from distcpm.energy.term import Setup
from distcpm.energy.terms import TERMS
from distcpm.potts.columns import Column


class Hamiltonian:
    def __init__(
        self, setup: Setup, also: Collection[str] = (), kept: Mapping[str, Any] | None = None
    ) -> None:
        """`also` names the terms, and the keys per cell, that the model does not use but a script does.

        `kept` holds terms that are already prepared, and may have a state.
        """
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
        self.prepared = {
            term.name: term.per_cell[1](setup)
            if term.per_cell and term.name in own
            else (kept[term.name] if kept and term.name in kept else term.prepare(setup))
            for term in used
        }
        self.columns = (
            *(
                column
                for term in used
                for column in (term.columns(setup) if callable(term.columns) else term.columns)
            ),
            *(Column(key, "f8", type_key=key, fluid_key=key, output=True) for key in own.values()),
        )
        self.self_propelled = np.zeros(setup.kinds.count, bool)  # by kind
        for term in used:
            if term.propels:
                self.self_propelled |= term.propels(setup)

    @property
    def terms(self) -> tuple[Any, ...]:
        return tuple(self.prepared.values())

    def site_states(self) -> dict[str, np.ndarray]:
        return {name: term.site_state for name, term in self.prepared.items() if hasattr(term, "site_state")}

    def renew(self, name: str, **fields: Any) -> None:
        """Replace some fields of a prepared term."""
        self.prepared[name] = self.prepared[name]._replace(**fields)

    def before_sweep(self, table: np.ndarray) -> None:
        self._call_each("before_sweep", table)

    def after_step(self, table: np.ndarray) -> None:
        self._call_each("after_step", table)

    def _call_each(self, method: str, table: np.ndarray) -> None:
        for term in self.prepared.values():
            if hasattr(term, method):
                getattr(term, method)(self.setup, table)
