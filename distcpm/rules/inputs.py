"""What rules read of the owned cells. Each is worked out once in an MCS, and only if some rule reads it."""

from collections.abc import Callable

import numpy as np

from distcpm.cells.contacts import Contacts
from distcpm.keys.values import AXES
from distcpm.model.schema.openings import TIME_NAMES
from distcpm.model.schema.rules import variable_names
from distcpm.parallel.domain import Domain
from distcpm.parallel.quanta import unit_for
from distcpm.potts.bodies import centres
from distcpm.potts.kinds import FIRST_CELL, FLUID
from distcpm.potts.streams import uniform_by_id

_BITS = 40  # of a variable's largest value, in the sum over a cell's neighbours


class Inputs:
    def __init__(self, domain: Domain, names: set[str], sensed: Callable[[int], np.ndarray]) -> None:
        """`names` are all that the rules read. `sensed` gives, by slot, what cells sense of a chemical."""
        self._domain, self._sensed, self._variables = domain, sensed, variable_names(domain.model)
        own = {*self._variables, *domain.model.parameters}
        self._chemicals = {
            name: number for number, name in enumerate(domain.model.chemicals) if name in names
        }
        self._social = sorted(
            name
            for name in names - own - self._chemicals.keys()
            if name.partition("(")[0] in ("contact", "neighbours", "mean")
        )
        self._contacts, self._by_slot = Contacts(domain), dict[str, np.ndarray]()

    def gather(self) -> None:
        """Those that need other ranks. Collective."""
        self._by_slot = {name: self._sensed(number) for name, number in self._chemicals.items()}
        if self._social:
            self._count_neighbours()

    def read(
        self, name: str, slots: np.ndarray, step: int, stream: int, own: list[str]
    ) -> np.ndarray | float:
        """For cells of one type, whose variables are `own`."""
        domain, table = self._domain, self._domain.bodies.table
        if name in self._by_slot:
            return self._by_slot[name][slots]
        if name in own:
            return table["variables"][slots, self._variables.index(name)]
        if name in domain.model.parameters:
            return domain.model.parameters[name]
        if name in TIME_NAMES:
            return float(step)
        if name == "random":
            return uniform_by_id(stream, table["id"][slots])
        if name in AXES:
            return centres(domain.bodies.rows)[slots, domain.axes.of_user[AXES.index(name)]]
        return table[name][slots].astype(float)

    def _count_neighbours(self) -> None:
        domain, table = self._domain, self._domain.bodies.table
        averaged = [name[5:-1] for name in self._social if name.startswith("mean(")]
        found = self._contacts.of_owned(
            [table["variables"][:, self._variables.index(name)].copy() for name in averaged]
        )
        slots, kinds = found["slot"], found["kind"]
        is_cell = (kinds >= FIRST_CELL) & (kinds < domain.kinds.wall)
        count = np.bincount(slots, is_cell, len(table))
        for name in self._social:
            word, _, argument = name.removesuffix(")").partition("(")
            if word == "mean":
                values = found["values"][:, averaged.index(argument)] * is_cell
                unit = unit_for(domain.world, values, _BITS).item()
                self._by_slot[name] = (
                    np.bincount(slots, np.rint(values / unit), len(table)) * unit / np.maximum(count, 1)
                )
            elif argument:
                chosen = kinds == max(domain.kinds.names.index(argument), FLUID)
                self._by_slot[name] = np.bincount(
                    slots, chosen * found["faces"] if word == "contact" else chosen, len(table)
                )
            else:
                self._by_slot[name] = count
