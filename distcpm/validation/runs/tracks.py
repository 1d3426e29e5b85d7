"""Velocities, from how far the particles really move."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from distcpm.model import Model
from distcpm.validation.runs.particles import particles_of

if TYPE_CHECKING:
    from distcpm.simulation import Simulation

SETTLING = 400  # MCS


@dataclass(frozen=True)
class Tracks:
    """One row for each particle and interval, in the order of time."""

    model: Model
    places: np.ndarray  # halfway through the interval
    velocities: np.ndarray
    expected: np.ndarray  # each reference field, averaged over the particle's sites


def follow(sim: "Simulation", fields: Sequence[np.ndarray], interval: int = 50) -> Tracks:
    """Let the flow settle, then track it until the model's last step."""
    sim.advance(SETTLING)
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


def mean_velocities(sim: "Simulation") -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The table of cells at the model's last step, and each body's mean velocity since the flow settled."""
    sim.advance(SETTLING)
    before = sim.cells()["position"]
    sim.advance(sim.model.steps - SETTLING)
    cells = sim.cells()
    return cells, (cells["position"] - before) / (sim.model.steps - SETTLING)


def flows_through(sim: "Simulation", sections: Sequence[tuple[int, float]], interval: int = 50) -> np.ndarray:
    """The volume per MCS that particles carry across each plane, given as an axis and a place on it."""
    assert sim.model.fluid
    sim.advance(SETTLING)
    before, crossed = sim.cells(), np.zeros(len(sections))
    while sim.step + interval <= sim.model.steps:
        sim.advance(interval)
        after = sim.cells()
        _, was, now = np.intersect1d(before["id"], after["id"], return_indices=True)
        for number, (axis, place) in enumerate(sections):
            # Spread over a few sites, which counts the same flow with less noise.
            old, new = (
                np.clip((each[:, axis] - place) / 10, -1, 1)
                for each in (before["position"][was], after["position"][now])
            )
            crossed[number] += after["volume"][now] @ (new - old) / 2
        before = after
    return crossed / (sim.step - SETTLING)
