"""Connectivity by type: which copies may not split a cell. It adds no energy.

Each rule is judged from the block round the site:

- true: the loser's face neighbours stay joined, and the gainer joins by a face.
- "block": all of the loser's sites there stay joined by faces, and so do the gainer's.
- "ring", in 2D: the loser's sites are one arc of the eight, and what gains from it joins by a face.
"""

from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import Field, StrictBool, model_validator

from distcpm.energy.term import Setup, Term
from distcpm.jit import inline
from distcpm.keys.problems import Problem
from distcpm.keys.values import Table
from distcpm.potts.connectivity import is_one_piece, joins_by_a_face, stays_connected
from distcpm.potts.copy import Copy
from distcpm.potts.kinds import SLOT_BITS
from distcpm.potts.lattice import Lattice
from distcpm.potts.neighbourhoods import block_mask, offsets

_RULES = (False, True, "block", "ring")
_FACES, _BLOCK, _RING = 1, 2, 3


class TypeKeys(Table):
    connected: StrictBool | Literal["block", "ring"] | None = Field(
        default=None,
        description='`potts.connected` for this type; or CompuCell3D\'s stricter "block" or 2D "ring" rule.',
    )


class ModelKeys(Table):
    @model_validator(mode="after")
    def _check_rings(self: Any) -> Any:
        for name, cell in self.types.items():
            if cell.connected == "ring" and self.dim == 3:
                raise Problem(("types", name, "connected"), 'is for 2D. Use "block", or true.', "ring")
        return self


class Connectivity(NamedTuple):
    rules: np.ndarray  # by kind
    mask: int

    @inline
    def forbids(self, lattice: Lattice, rows: np.ndarray, copy: Copy) -> bool:
        lost, gained = copy.loser.like & self.mask, copy.gainer.like & self.mask
        losing, gaining = self.rules[copy.loser.word >> SLOT_BITS], self.rules[copy.gainer.word >> SLOT_BITS]
        if losing == _FACES and joins_by_a_face(lost) and not stays_connected(lost):
            return True
        if losing >= _BLOCK and not is_one_piece(lost, False):
            return True
        if losing == _RING and (lost == 0 or lost == self.mask):
            return True
        if (losing == _RING or _FACES <= gaining <= _BLOCK) and not joins_by_a_face(gained):
            return True
        return gaining == _BLOCK and not is_one_piece(gained, True)


def _prepare(setup: Setup) -> Connectivity:
    rules = np.zeros(setup.kinds.count, np.int64)
    for kind, cell in setup.kinds.cell_types.items():
        rules[kind] = _RULES.index(setup.model.potts.connected if cell.connected is None else cell.connected)
    return Connectivity(rules, block_mask(offsets(setup.axes.dim, 4)))


TERM = Term(
    name="connectivity",
    is_used=lambda setup: any(cell.connected is not None for cell in setup.model.types.values()),
    prepare=_prepare,
    keys={"types": TypeKeys, "top": ModelKeys},
)
