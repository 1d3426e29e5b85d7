"""Surface: H = lambda (s - target)^2 for each body; s counts its links to sites of anything else."""

from distcpm.jit import inline
from distcpm.potts.bodies import Body
from distcpm.potts.copy import Side
from distcpm.potts.kinds import SLOT_BITS
from distcpm.potts.rules import Rules


@inline
def surface_change(rules: Rules, body: Body, side: Side) -> float:
    excess = body.surface - body.target_surface
    links = side.surface_change
    return rules.lambda_surface[side.word >> SLOT_BITS] * links * (2 * excess + links)
