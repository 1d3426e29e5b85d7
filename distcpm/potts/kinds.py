"""The engine's numbering of types, and the word that a lattice site holds.

A word is `kind << SLOT_BITS | slot`, the slot being the body's row in this rank's table. Kinds ascend as
medium, fluid, mobile cells, frozen cells, wall, outside, so one comparison tells whether a site can change.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from distcpm.keys.values import constant

SLOT_BITS = 24
SLOT_MASK = (1 << SLOT_BITS) - 1
MEDIUM, FLUID, FIRST_CELL = 0, 1, 2

# The first slots are not bodies: the medium, the space beyond each of six edges, and the walls.
# Their labels are minus their slots; a body's label is its id.
FIRST_EDGE, FIRST_WALL = 1, 7


class Kinds:
    def __init__(self, types: Mapping[str, Any]) -> None:
        """`types` holds the model's cell types, by name."""
        mobile = [name for name, cell in types.items() if not cell.frozen]
        frozen = [name for name, cell in types.items() if cell.frozen]
        self.names = ("medium", "fluid", *mobile, *frozen, "wall")
        self.first_frozen = FIRST_CELL + len(mobile)
        self.wall = len(self.names) - 1
        self.outside = self.wall + 1
        self.count = self.outside + 1
        self.cell_types = {self.names.index(name): cell for name, cell in types.items()}

    def table(self, attribute: str, default: float = 0.0) -> np.ndarray:
        """A number from each cell type's description, by kind. A rule counts as left out."""
        values = np.full(self.count, default, float)
        for kind, cell in self.cell_types.items():
            values[kind] = constant(getattr(cell, attribute), default)
        return values
