"""An offset: every copy's ΔH is lowered by a constant. A negative one is the cost of any movement."""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from distcpm.energy.term import Term
from distcpm.jit import inline
from distcpm.keys.values import Number, Table
from distcpm.potts.copy import Copy
from distcpm.potts.lattice import Lattice


class ModelKeys(Table):
    energy_offset: Number = Field(default=0.0, description="Taken off the ΔH of every copy.")


class Offset(NamedTuple):
    offset: float

    @inline
    def copy_change(self, lattice: Lattice, rows: np.ndarray, copy: Copy) -> float:
        return -self.offset


TERM = Term(
    name="offset",
    is_used=lambda setup: setup.model.energy_offset,
    prepare=lambda setup: Offset(float(setup.model.energy_offset)),
    keys={"top": ModelKeys},
)
