"""Velocities, from how far the particles really move."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from distcpm.fluid.defaults import particle_width
from distcpm.model import Model
from distcpm.validation.runs.particles import particles_of

if TYPE_CHECKING:
    from distcpm.simulation import Simulation

LEAST_SETTLING = 400  # MCS


@dataclass(frozen=True)
class Tracks:
    """One row for each particle and interval, in the order of time."""

    model: Model
    places: np.ndarray  # halfway through the interval
    velocities: np.ndarray
    expected: np.ndarray  # each reference field, averaged over the particle's sites


def settling_steps(half_width: float, width: float, is_round: bool = False) -> int:
    """About five times what momentum takes to cross a duct, for particles of this width."""
    return max(LEAST_SETTLING, 50 * round((10 if is_round else 24) * (half_width / width) ** 2 / 50))


def follow(
    sim: "Simulation", fields: Sequence[np.ndarray], half_width: float, is_round: bool, interval: int = 50
) -> Tracks:
    """Let the flow in a duct settle, then track it until the model's last step."""
    sim.advance(settling_steps(half_width, particle_width(sim.model), is_round))
    positions, averages = [], []
    while True:
        particles = particles_of(sim)
        positions.append(particles.positions)
        averages.append(np.stack([particles.average(field) for field in fields], axis=1))
        if sim.step + interval > sim.model.steps:
            break
        sim.advance(interval)

    def halfway(samples: list[np.ndarray]) -> np.ndarray:
        return (np.concatenate(samples[:-1]) + np.concatenate(samples[1:])) / 2

    velocities = np.concatenate(np.diff(positions, axis=0)) / interval
    return Tracks(sim.model, halfway(positions) % sim.model.lattice.shape, velocities, halfway(averages))
