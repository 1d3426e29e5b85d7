"""The paper's viscosity: H = lambda sum of w (V_i - V_j)^2, to second order in a body's own motion.

The first order is a force (see fluid/paper_viscosity.py). The second is H = k (u - phi V)^2 on each axis,
with u the body's shift so far in this MCS, and phi the part of the MCS that has gone.
"""

from typing import NamedTuple, Self

from pydantic import Field, model_validator

from distcpm.elementary import power
from distcpm.energy.drive import cancels_drag
from distcpm.energy.term import Setup, Term
from distcpm.jit import inline
from distcpm.keys.problems import Problem
from distcpm.keys.values import NonNegative, Table
from distcpm.potts.columns import Body, Column
from distcpm.potts.copy import Copy, Side, centre_shift
from distcpm.potts.kinds import FLUID, SLOT_BITS
from distcpm.potts.lattice import Lattice

# A site far from a particle's centre shifts it far, so the exact energy forbids drawing in a tail, and a fast
# flow ends in filaments. A site counts as at most this many widths away. At 0.65 filaments come sooner.
_LONGEST_ARM = 0.75
_NO_LIMIT = 1e9


class FluidKeys(Table):
    lambda_viscosity: NonNegative | None = Field(
        default=None,
        description="λ of the paper's viscous term between particles, in place of `viscosity`.",
    )
    cancel_drag: bool = Field(
        default=True,
        description="With `lambda_viscosity`: `false` leaves the lattice's drag in, as the paper does.",
    )

    @model_validator(mode="after")
    def _drag_needs_the_term(self) -> Self:
        if not self.cancel_drag and self.lambda_viscosity is None:
            complaint = "applies only to the paper's viscous term. Set lambda_viscosity, or remove this key."
            raise Problem(("cancel_drag",), complaint, self.cancel_drag)
        return self


class Viscous(NamedTuple):
    longest_shift: float  # of a particle's centre in one copy, on each axis

    @inline
    def body_change(self, lattice: Lattice, body: Body, side: Side, copy: Copy) -> float:
        shift, change = centre_shift(lattice, body, side, copy.place), 0.0
        longest = self.longest_shift if side.word >> SLOT_BITS == FLUID else _NO_LIMIT
        for axis in range(3):
            lead = body.offset[axis] / body.volume - body.fraction[axis] - copy.progress * body.velocity[axis]
            counted = min(max(shift[axis], -longest), longest)
            change += body.stiffness[axis] * counted * (2 * lead + counted)
            change += body.force[axis] * (shift[axis] - counted)  # energy/force.py prices the whole shift
        return change


def _prepare(setup: Setup) -> Viscous:
    model, volume = setup.model, setup.model.fluid.particle_volume
    return Viscous(_LONGEST_ARM * power(volume, 1 / model.dim) / volume if cancels_drag(model) else _NO_LIMIT)


TERM = Term(
    name="viscosity",
    is_used=lambda setup: setup.model.fluid and setup.model.fluid.lambda_viscosity,
    prepare=_prepare,
    keys={"fluid": FluidKeys},
    columns=(Column("stiffness", "f4", vector=True, from_owner=True),),
)
