"""Warnings that the paper's viscous term does not hold a run's flow in balance."""

import math
import warnings

import numpy as np

from distcpm.errors import ModelWarning
from distcpm.fluid.health import causes_of_flow
from distcpm.fluid.paper_scales import FORCE_SHARE
from distcpm.parallel.domain import Domain

# A tally holds sums over particles: two vectors, their number, and how many have the greatest bias.
UNBALANCED, VELOCITY, PARTICLES, AT_THE_LIMIT, TALLIES = 0, 3, 6, 7, 8

_INTERVAL, _SETTLING = 200, 400  # MCS
# In the paper's tube, both are passed near a mean speed of 0.07, before the profile is 5% off.
_FASTEST_MEAN, _MOST_AT_THE_LIMIT = 0.075, 0.02
_MOST_UNBALANCED = 0.1  # of the force
_STANDARD_ERRORS = 3  # so that the noise of a faint flow raises no alarm


class BalanceWatch:
    """Judges the particles' tallies. Their last bits depend on the ranks, so they serve only for warnings."""

    def __init__(self, domain: Domain) -> None:
        fluid = domain.model.fluid
        assert fluid
        self._domain, self._has_warned, self._is_off = domain, False, False
        self._force = FORCE_SHARE * fluid.particle_volume * domain.axes.inward(fluid.force)  # on a particle
        self._tallies: list[np.ndarray] = []

    def note(self, step: int, tally: np.ndarray) -> None:
        """Take this rank's tally for one MCS, and judge them now and then. Every rank must call it."""
        self._tallies.append(tally)
        if step % _INTERVAL:
            return
        mine, self._tallies = np.array(self._tallies), []
        if self._has_warned or 2 * len(mine) < _INTERVAL:
            return
        tallies = np.sum(self._domain.world.allgather(mine), axis=0)
        means = tallies / np.maximum(tallies[:, PARTICLES, None], 1)
        trouble = self._too_fast(means.mean(axis=0)) or self._unsettled(step, means[:, UNBALANCED:VELOCITY])
        self._has_warned = bool(trouble)
        if trouble and self._domain.world.rank == 0:
            warnings.warn(f"At step {step}, {trouble}", ModelWarning, stacklevel=2)

    def _too_fast(self, mean: np.ndarray) -> str:
        speed = math.sqrt(np.square(mean[VELOCITY:PARTICLES]).sum())
        if speed > _FASTEST_MEAN:
            sign = f"the fluid's mean speed is {speed:.2g} sites per MCS"
        elif mean[AT_THE_LIMIT] > _MOST_AT_THE_LIMIT:
            sign = f"{mean[AT_THE_LIMIT]:.0%} of the fluid's particles can be pushed no harder"
        else:
            return ""
        causes = causes_of_flow(self._domain.model) or "the forces that the script sets"
        return (
            f"{sign}. The flow is too fast for the paper's viscous term, and its profile may be over 5% off. "
            f"Lower {causes}."
        )

    def _unsettled(self, step: int, unbalanced: np.ndarray) -> str:
        """Two intervals in a row must agree, since pressure swings slowly round an obstacle."""
        if step < _SETTLING or not self._force.any():
            return ""
        shares = (unbalanced * self._force).sum(axis=1) / (self._force * self._force).sum()
        allowed = _MOST_UNBALANCED + _STANDARD_ERRORS * shares.std() / math.sqrt(len(shares))
        was_off, self._is_off = self._is_off, abs(shares.mean()) > allowed
        if not (was_off and self._is_off):
            return ""
        return (
            f"the paper's viscous term and the pressure bear {1 - shares.mean():.0%} of what they should of "
            "fluid.force, so the flow is not the steady one. If it is still speeding up, measure it later. "
            "Otherwise lower fluid.force."
        )
