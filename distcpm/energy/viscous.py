"""The paper's viscosity: H = lambda sum of w (V_i - V_j)^2, to second order in a body's own motion.

The first order is a force (see fluid/paper_viscosity.py). The second is H = k (u - phi V)^2 on each axis,
with u the body's shift so far in this MCS, and phi the part of the MCS that has gone.
"""

from typing import NamedTuple

from pydantic import Field

from distcpm.energy.term import Term
from distcpm.jit import inline
from distcpm.keys.values import NonNegative, Table
from distcpm.potts.columns import Body, Column
from distcpm.potts.copy import Copy, Side, centre_shift
from distcpm.potts.lattice import Lattice


class FluidKeys(Table):
    lambda_viscosity: NonNegative | None = Field(
        default=None,
        description="The paper's raw viscous term, in place of `viscosity`. No drag is cancelled.",
    )


class Viscous(NamedTuple):
    @inline
    def body_change(self, lattice: Lattice, body: Body, side: Side, copy: Copy) -> float:
        shift, change = centre_shift(lattice, body, side, copy.place), 0.0
        for axis in range(3):
            lead = body.offset[axis] / body.volume - body.fraction[axis] - copy.progress * body.velocity[axis]
            change += body.stiffness[axis] * shift[axis] * (2 * lead + shift[axis])
        return change


TERM = Term(
    name="viscosity",
    is_used=lambda setup: setup.model.fluid and setup.model.fluid.lambda_viscosity,
    prepare=lambda setup: Viscous(),
    keys={"fluid": FluidKeys},
    columns=(Column("stiffness", "f4", vector=True, from_owner=True),),
)
