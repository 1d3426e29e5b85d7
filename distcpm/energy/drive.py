"""The drive: a bias b on each body, which fluid/drive.py sets so that the body keeps up with the flow.

A particle is pushed at its centre, with the force b x its cross-section. A cell may be long, and a force on its
centre would then have the lever to tear it. So it feels a pressure b . n, where n is its surface's normal.
"""

from typing import Any, NamedTuple

from distcpm.energy.term import Setup, Term
from distcpm.jit import inline
from distcpm.potts.columns import Body, Column
from distcpm.potts.copy import Copy, Side, centre_shift, normal_of
from distcpm.potts.kinds import FLUID, SLOT_BITS
from distcpm.potts.lattice import Lattice, dot


def has_stokes_flow(model: Any) -> bool:
    """Whether the model has a fluid of a given viscosity, and not the paper's raw term."""
    return bool(model.fluid) and model.fluid.lambda_viscosity is None


@inline
def share_of_boundary(copy: Copy) -> float:
    """A cell alone steers its boundary with the fluid. Two cells share theirs."""
    return 0.5 if min(copy.loser.word, copy.gainer.word) >> SLOT_BITS > FLUID else 1.0


class Drive(NamedTuple):
    cross_section: float  # of a particle

    @inline
    def body_change(self, lattice: Lattice, body: Body, side: Side, copy: Copy) -> float:
        bias = body.bias
        if side.word >> SLOT_BITS > FLUID:
            return -side.volume_change * share_of_boundary(copy) * dot(bias, normal_of(side))
        if bias[0] == 0 and bias[1] == 0 and bias[2] == 0:  # as in all of the equilibration
            return 0.0
        return -self.cross_section * dot(bias, centre_shift(lattice, body, side, copy.place))


def _prepare(setup: Setup) -> Drive:
    volume = setup.model.fluid.particle_volume
    return Drive(volume / volume ** (1 / setup.model.dim))


TERM = Term(
    name="drive",
    reported_as="viscosity",
    is_used=lambda setup: has_stokes_flow(setup.model),
    prepare=_prepare,
    columns=(Column("bias", "f4", vector=True, hot=True, from_owner=True),),
)
