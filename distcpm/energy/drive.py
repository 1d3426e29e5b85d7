"""The drive: a pressure b . n on each body's surface, where n is the normal and b the body's bias.

fluid/drive.py sets the bias, so that the body keeps up with the flow; with the paper's term,
fluid/paper_drag.py does. A force on the centre would have a lever, and tear a long body. This pressure moves
a boundary at the same speed, whatever the body's size or shape.
"""

from typing import Any, NamedTuple

from distcpm.energy.term import Term
from distcpm.jit import inline
from distcpm.potts.columns import Body, Column
from distcpm.potts.copy import Copy, Side, normal_of
from distcpm.potts.lattice import Lattice, dot


def has_stokes_flow(model: Any) -> bool:
    """Whether the model has particles of a given viscosity, and not with the paper's term."""
    return bool(model.particles) and model.fluid.lambda_viscosity is None


def holds_fluid(model: Any) -> bool:
    """Whether the model has a wall, a closed edge or a frozen type, against which its fluid can shear."""
    return bool(model.walls) or not all(model.lattice.periodic) or any(t.frozen for t in model.types.values())


def cancels_drag(model: Any) -> bool:
    """Whether the model has the paper's term, with a bias that cancels the lattice's drag.

    Where no solid holds the fluid, the drag is all that keeps its speed finite, so it stays.
    """
    fluid = model.particles
    return bool(fluid and fluid.lambda_viscosity and fluid.cancel_drag and holds_fluid(model))


class Drive(NamedTuple):
    @inline
    def body_change(self, lattice: Lattice, body: Body, side: Side, copy: Copy) -> float:
        return -side.volume_change * dot(body.bias, normal_of(side))


TERM = Term(
    name="drive",
    reported_as="viscosity",
    is_used=lambda setup: has_stokes_flow(setup.model) or cancels_drag(setup.model),
    prepare=lambda setup: Drive(),
    columns=(Column("bias", "f4", vector=True, hot=True, from_owner=True),),
)
