"""What passes a cell's surface: its secretion and its uptake. Also how keenly it follows a gradient."""

import numpy as np

from distcpm.chemistry.transport import Exchange
from distcpm.keys.values import constant
from distcpm.model import Model
from distcpm.parallel.domain import Domain
from distcpm.potts.columns import Column

KEYS = ("secretion", "uptake", "chemotaxis")


def column_of(key: str, chemical: str) -> str:
    return f"{key} of {chemical}"


def membrane_columns(model: Model) -> list[Column]:
    """For the rates that some type gives by a rule."""
    ruled = {key for cell in model.types.values() for key in cell.rules() if key[0] in KEYS}
    return [
        Column(column_of(str(key), str(chemical)), "f8", from_owner=True) for key, chemical in sorted(ruled)
    ]


class Membranes:
    """For one chemical. Marks are by kind."""

    def __init__(self, domain: Domain, chemical: str) -> None:
        self._domain, self._chemical = domain, chemical
        self._numbers, self._is_ruled = {}, {}
        for key in KEYS:
            cells = domain.kinds.cell_types
            given = [
                getattr(cells[kind], key).get(chemical) if kind in cells else None
                for kind in range(domain.kinds.count)
            ]
            self._numbers[key] = np.array([constant(each) for each in given], float)
            self._is_ruled[key] = np.array([isinstance(each, str) for each in given])
        self._secretes, self._takes_up, self.senses = (
            (self._numbers[key] != 0) | self._is_ruled[key] for key in KEYS
        )
        self.active = self._secretes | self._takes_up

    def rates(self, key: str, slots: np.ndarray) -> np.ndarray:
        table = self._domain.bodies.table
        kinds = table["kind"][slots]
        if not self._is_ruled[key].any():
            return self._numbers[key][kinds]
        return np.where(
            self._is_ruled[key][kinds],
            table[column_of(key, self._chemical)][slots],
            self._numbers[key][kinds],
        )

    def exchanges(
        self, nodes: np.ndarray, cells: np.ndarray, areas: np.ndarray, conductances: np.ndarray
    ) -> list[Exchange]:
        """Of patches of these cells' surfaces, with `conductances` to the nodes in front of them.

        The surface's own concentration is the one that it takes up, and that is lower than the node's.
        A chemical that does not diffuse is taken from the node itself.
        """
        supplies = self.rates("secretion", cells) * areas
        found = [Exchange("secretion", nodes, 0.0, supplies)] if self._secretes.any() else []
        if self._takes_up.any():
            intakes = self.rates("uptake", cells) * areas
            caught = np.divide(intakes, intakes + conductances, out=np.zeros(len(nodes)), where=intakes > 0)
            rates = np.where(conductances > 0, caught * conductances, intakes)
            found.append(Exchange("uptake", nodes, rates, -caught * supplies * (conductances > 0)))
        return found
