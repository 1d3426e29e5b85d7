"""Steady flow along a tube or a plane channel."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq


@dataclass(frozen=True)
class Duct:
    axis: int  # of the flow
    across: tuple[int, ...]  # two axes for a tube, one for a channel
    middle: tuple[float, ...]  # on those axes
    half_width: float

    @property
    def is_round(self) -> bool:
        return len(self.across) == 2

    def distances(self, points: np.ndarray) -> np.ndarray:
        return np.linalg.norm(points[..., self.across] - np.array(self.middle), axis=-1)

    def parabola(self, points: np.ndarray) -> np.ndarray:
        """The speed over its peak."""
        return 1 - (self.distances(points) / self.half_width) ** 2

    def peak_speed(self, force: float, viscosity: float) -> float:
        return force * self.half_width**2 / (2 * len(self.across) * viscosity)


def taylor_aris(diffusivity: float, mean_speed: float, radius: float) -> float:
    """The diffusivity along a tube, long after the dye has crossed it."""
    return diffusivity + (mean_speed * radius) ** 2 / (48 * diffusivity)


def graetz_decay(half_width: float, mean_speed: float, diffusivity: float, is_round: bool) -> float:
    """The rate per length at which a chemical fades along a duct whose wall absorbs it."""

    def at_wall(rate: float) -> float:
        def slopes(r: float, state: np.ndarray) -> list[float]:
            speed = (2 if is_round else 1.5) * mean_speed * (1 - (r / half_width) ** 2)
            return [
                state[1],
                -is_round * state[1] / r - (rate * speed / diffusivity + rate * rate) * state[0],
            ]

        return float(solve_ivp(slopes, (1e-6, half_width), [1.0, 0.0], rtol=1e-8, atol=1e-10).y[0, -1])

    return float(
        brentq(at_wall, 0, min(6 * diffusivity / mean_speed / half_width**2, 3 / half_width), xtol=1e-14)
    )
