"""Exact solutions of the diffusion equation."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import erfc

_REACH = 6  # standard deviations, beyond which an image adds nothing
_TABLE_SPACING = 1 / 8  # sites


def gaussian(offsets: np.ndarray, variance: np.ndarray | float) -> np.ndarray:
    return np.exp(-(offsets**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)


def pulse_between_walls(
    x: np.ndarray, source: np.ndarray | float, variance: float, length: float, absorbing: bool = False
) -> np.ndarray:
    """A unit pulse between walls at 0 and `length`, by images. The variance is 2 D t."""
    laps, sign = math.ceil(_REACH * math.sqrt(variance) / (2 * length) + 0.5), -1 if absorbing else 1
    shifts = 2 * length * np.arange(-laps, laps + 1)
    images = [
        gaussian(x - source - by, variance) + sign * gaussian(x + source - by, variance) for by in shifts
    ]
    return np.sum(images, axis=0)


def pulses_in_box(
    points: np.ndarray,
    sources: np.ndarray,
    amounts: np.ndarray,
    variance: float,
    lengths: Sequence[float],
    absorbing_x: bool = False,
) -> np.ndarray:
    """The concentration at the points, in any dimension. The walls reflect, except perhaps those across x."""
    if len(lengths) == 1:  # thousands of sources are cheaper shared out between the nodes of a table
        x = np.arange(0, lengths[0] + _TABLE_SPACING, _TABLE_SPACING)
        below, part = np.divmod(sources[:, 0] / _TABLE_SPACING, 1)
        shares = np.bincount(np.r_[below, below + 1].astype(int), np.r_[1 - part, part] * np.tile(amounts, 2))
        nodes = np.flatnonzero(shares)
        table = shares[nodes] @ pulse_between_walls(x, x[nodes, None], variance, lengths[0], absorbing_x)
        return np.interp(points[:, 0], x, table)
    factors = [
        pulse_between_walls(points[:, axis], sources[:, [axis]], variance, length, absorbing_x and axis == 0)
        for axis, length in enumerate(lengths)
    ]
    return amounts @ np.prod(factors, axis=0)


def held_plane(ahead: np.ndarray, time: float, diffusivity: float, speed: float) -> np.ndarray:
    """At a distance ahead of a moving plane that has been held at 1 since time 0. Behind it is negative."""
    distance, rate, spread = np.abs(ahead), speed / (2 * diffusivity), 2 * math.sqrt(diffusivity * time)
    return (
        np.exp(rate * (distance - ahead)) * erfc((distance + speed * time) / spread)
        + np.exp(-rate * (distance + ahead)) * erfc((distance - speed * time) / spread)
    ) / 2


def emitted_plume(
    x: np.ndarray, places: np.ndarray, amounts: np.ndarray, diffusivity: float, source_variance: float
) -> np.ndarray:
    """The amount per unit of x, after a source has emitted `amounts` at `places` in successive steps."""
    ages = np.arange(len(amounts))[::-1, None] + 0.5
    return amounts @ gaussian(x - places[:, None], 2 * diffusivity * ages + source_variance)
