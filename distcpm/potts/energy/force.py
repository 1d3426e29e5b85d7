"""Force: H = -f . X for each body, X being its unwrapped centre and f fixed for the MCS."""

from distcpm.jit import inline
from distcpm.potts.bodies import Body
from distcpm.potts.copy import Side
from distcpm.potts.lattice import Triple

Vector = tuple[float, float, float]


@inline
def centre_shift(body: Body, side: Side, arm: Triple) -> Vector:
    """How far the centre moves if the site at `arm` from the anchor is gained or lost."""
    volume = body.volume
    share = side.volume_change / max(volume * (volume + side.volume_change), 1)
    return (
        (arm[0] * volume - body.offset[0]) * share,
        (arm[1] * volume - body.offset[1]) * share,
        (arm[2] * volume - body.offset[2]) * share,
    )


@inline
def force_change(body: Body, shift: Vector) -> float:
    return -(body.force[0] * shift[0] + body.force[1] * shift[1] + body.force[2] * shift[2])
