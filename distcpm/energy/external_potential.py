"""CompuCell3D's external potential: ΔH = λ . N for the gainer, less that for the loser.

N sums the steps from the site to its face neighbours outside the cell. So it is a pressure on the cell's
surface, and no force on its centre. Cells move along -λ.
"""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from distcpm.energy.term import Setup, Term
from distcpm.jit import inline
from distcpm.keys.values import Table, Vector
from distcpm.potts.bits import word_at
from distcpm.potts.columns import Body
from distcpm.potts.copy import Copy, Side
from distcpm.potts.kinds import SLOT_BITS
from distcpm.potts.lattice import Lattice


class TypeKeys(Table):
    external_potential: Vector = Field(
        default=(), description="λ of CompuCell3D's pressure on the surface. Cells move against this vector."
    )


class ExternalPotential(NamedTuple):
    slopes: np.ndarray  # λ, by kind and axis
    outside: int  # the kind beyond a closed edge, where there is no neighbour

    @inline
    def body_change(self, lattice: Lattice, body: Body, side: Side, copy: Copy) -> float:
        change, strides = 0.0, (lattice.plane_stride, lattice.row_stride, 1)
        for axis in range(3):
            for sign in (-1, 1):
                word = word_at(lattice.sites, copy.site + sign * strides[axis])
                is_other = (word != side.word) & (word >> SLOT_BITS != self.outside)
                change += self.slopes[side.word >> SLOT_BITS, axis] * sign * is_other
        return side.volume_change * change


def _slopes(setup: Setup) -> np.ndarray:
    slopes = np.zeros((setup.kinds.count, 3))
    for kind, cell in setup.kinds.cell_types.items():
        slopes[kind] = setup.axes.inward(cell.external_potential)
    return slopes


TERM = Term(
    name="external_potential",
    is_used=lambda setup: _slopes(setup).any(),
    prepare=lambda setup: ExternalPotential(_slopes(setup), setup.kinds.outside),
    keys={"types": TypeKeys},
    propels=lambda setup: np.abs(_slopes(setup)).sum(axis=1) > 0,
)
