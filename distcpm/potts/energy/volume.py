"""Volume: H = lambda (v - target)^2 for each body."""

from distcpm.jit import inline
from distcpm.potts.bodies import Body
from distcpm.potts.copy import Side
from distcpm.potts.kinds import SLOT_BITS
from distcpm.potts.rules import Rules


@inline
def volume_change(rules: Rules, body: Body, side: Side) -> float:
    excess = body.volume - body.target_volume
    return rules.lambda_volume[side.word >> SLOT_BITS] * (2 * side.volume_change * excess + 1)


@inline
def pressure(lambda_volume: float, body: Body) -> float:
    """-dH/dv."""
    return 2 * lambda_volume * (body.target_volume - body.volume)
