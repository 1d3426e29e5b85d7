"""The paper's viscosity: H = lambda sum of w (V_i - V_j)^2, to second order in a body's own motion.

The first order is a force (see fluid/paper_viscosity.py). The second is H = k (u - phi V)^2 on each axis,
with u the body's shift so far in this MCS, and phi the part of the MCS that has gone.
"""

from distcpm.jit import inline
from distcpm.potts.bodies import Body
from distcpm.potts.energy.force import Vector


@inline
def stiffness_change(body: Body, shift: Vector, progress: float) -> float:
    change = 0.0
    for axis in range(3):
        lead = body.offset[axis] / body.volume - body.fraction[axis] - progress * body.velocity[axis]
        change += body.stiffness[axis] * shift[axis] * (2 * lead + shift[axis])
    return change
