"""Steady flow along a tube or a plane channel."""

from dataclasses import dataclass

import numpy as np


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
