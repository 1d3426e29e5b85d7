"""What the paper's lambda comes to for a typical particle of a resolved model."""

from dataclasses import dataclass

from distcpm.elementary import square
from distcpm.fluid.defaults import energy_scale, particle_width
from distcpm.model import Model

# The part of fluid.force that acts once the drag is cancelled. In the paper's tube the drag bears the rest,
# so both ways give that tube the same speeds. It sets the viscosity that a lambda stands for, and no profile.
FORCE_SHARE = 1 / 7
_RESISTANCE = 12.0  # the bias, over T, for a unit of speed, while the term adds little to the cost of a copy
# The part of its error of speed that a particle's bias makes up in an MCS. Less makes a flow settle
# more slowly; at 1 it would overshoot.
_RESPONSE = 0.25
# The same for the speed that a difference in pressure would give it. More would let sound waves ring.
_RESPONSE_TO_PRESSURE = 0.1
_RADIUS = 0.57  # in widths: a force per site moves a particle as a bias of this x the force does


@dataclass(frozen=True)
class PaperScales:
    viscosity: float  # of the term alone, for the force that acts
    barrier: float  # what the term charges a particle for a typical copy, over T
    gain: float  # the bias gained in an MCS for each unit of unbalanced force
    pace: float  # 1, or less if lambda is too low for the full response
    spreading: float  # how fast a change of speed spreads, in sites^2 per MCS


def paper_scales(model: Model) -> PaperScales:
    fluid, width, scale = model.fluid, particle_width(model), energy_scale(model)
    assert fluid and fluid.lambda_viscosity and fluid.velocity_window
    strength, volume = fluid.lambda_viscosity / fluid.velocity_window, fluid.particle_volume
    # Measured: the sum of a particle's weights on one axis, and the viscosity that they give.
    weights = 5.5 if model.dim == 3 else 3 / width
    viscosity = (3.0 if model.dim == 3 else 2.1) * strength / width
    barrier = strength / fluid.velocity_window * weights * square(width / (2 * volume)) / scale
    wanted = _RESPONSE * _RESISTANCE * scale / (2 * strength * weights)
    gain = min(wanted, _RESPONSE_TO_PRESSURE * _RADIUS * width / volume)
    slowing = 1 + 2 * min(barrier, 1.0)  # dear copies are rare, so the same speed takes more bias
    spreading = viscosity * gain * volume / (_RESISTANCE * scale)
    return PaperScales(viscosity, barrier, slowing * gain, gain / wanted, spreading)
