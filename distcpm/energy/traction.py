"""What the fluid does to a cell beyond carrying it: it turns the cell, and stretches one that is held.

Both are pressures on its surface. At r from the centre, where the normal is n, they are n . turning r and
r . stretch r. fluid/carried.py and fluid/stretching.py set the two matrices.
"""

from typing import NamedTuple

import numpy as np

from distcpm.energy.drive import has_stokes_flow
from distcpm.energy.term import Setup, Term
from distcpm.jit import inline
from distcpm.potts.columns import Body, Column
from distcpm.potts.copy import Copy, Side, from_anchor, normal_of
from distcpm.potts.kinds import FLUID, SLOT_BITS
from distcpm.potts.lattice import Lattice

PAIRS = ((0, 1), (0, 2), (1, 2))  # the order of a matrix's entries off its diagonal


def turning_matrices(pairs: np.ndarray) -> np.ndarray:
    """The matrices that give the velocity of a turning body at each place from its centre."""
    matrices = np.zeros((len(pairs), 3, 3), pairs.dtype)
    for (j, k), values in zip(PAIRS, pairs.T, strict=True):
        matrices[:, j, k], matrices[:, k, j] = values, -values
    return matrices


class Traction(NamedTuple):
    @inline
    def body_change(self, lattice: Lattice, body: Body, side: Side, copy: Copy) -> float:
        if side.word >> SLOT_BITS <= FLUID:
            return 0.0
        arm, normal = from_anchor(lattice, body, copy.place), normal_of(side)
        r = arm[0] - body.fraction[0], arm[1] - body.fraction[1], arm[2] - body.fraction[2]
        turned = stretched = 0.0
        for i, (j, k) in enumerate(PAIRS):
            turned += body.turning[i] * (normal[j] * r[k] - normal[k] * r[j])
            stretched += body.stretch[i] * r[i] * r[i] + 2 * body.stretch[3 + i] * r[j] * r[k]
        return -side.volume_change * (turned + stretched)


def _is_used(setup: Setup) -> bool:
    return has_stokes_flow(setup.model) and not all(cell.frozen for cell in setup.model.types.values())


TERM = Term(
    name="traction",
    reported_as="viscosity",
    is_used=_is_used,
    prepare=lambda setup: Traction(),
    columns=(
        Column("turning", "f4", (3,), from_owner=True),  # by pair of axes
        Column("stretch", "f4", (6,), daughters_get=0, from_owner=True),  # the diagonal, and then the pairs
    ),
)
