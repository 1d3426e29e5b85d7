"""The paper's tube, whose runs give both the Poiseuille profile and the dispersion of dye."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from distcpm.validation.measures import ring_variance
from distcpm.validation.runs.ducts import follow_duct
from distcpm.validation.runs.experiments import Experiment, experiment
from distcpm.validation.runs.particles import particles_of
from distcpm.validation.runs.tracks import Tracks

if TYPE_CHECKING:
    from distcpm.simulation import Simulation

SNAPSHOT_AGE = 500  # MCS since the dye's release
_RADIUS, _VISCOSITY = 18, 200
_MEAN_SPEEDS = (0.056, 0.028, 0.016)
_SEEDS = (1, 2)


@dataclass(frozen=True)
class TubeRun:
    tracks: Tracks
    ages: np.ndarray  # MCS since the dye's release
    variances: np.ndarray  # of the dye along the tube
    snapshots: dict[str, np.ndarray]  # by chemical: the plane through the axis, indexed [x, z]


def force_for(mean_speed: float) -> list[float]:
    return [round(8 * _VISCOSITY * mean_speed / _RADIUS**2, 4), 0, 0]


def ensemble(quick: bool) -> dict[tuple[float, int], Experiment]:
    """By mean speed and seed. Even a quick run needs the whole tube, or the dye would meet itself."""
    return {
        (speed, seed): experiment(_measure, "poiseuille", {"seed": seed, "fluid.force": force_for(speed)})
        for speed in _MEAN_SPEEDS[: 1 if quick else None]
        for seed in _SEEDS[: 1 if quick else None]
    }


def by_speed(results: dict[Any, Any]) -> dict[float, list[TubeRun]]:
    groups: dict[float, list[TubeRun]] = {}
    for key, run in results.items():
        if isinstance(run, TubeRun):
            groups.setdefault(key[0], []).append(run)
    return groups


def _measure(sim: "Simulation") -> TubeRun:
    length, breadth, _ = sim.model.lattice.shape
    release = sim.model.chemicals["dye"].sources[0].start
    ages, variances, snapshots = [], [], {}

    def watch_dye(sim: "Simulation") -> None:
        if (age := sim.step - release) < 0:
            return
        particles = particles_of(sim)
        ages.append(age)
        variances.append(ring_variance(particles.positions[:, 0], particles.concentrations["dye"], length))
        if age == SNAPSHOT_AGE:
            for name, values in particles.concentrations.items():
                snapshots[name] = particles.paint(values)[:, breadth // 2].copy()

    sim.observe(watch_dye, every=50)
    tracks = follow_duct(sim)
    return TubeRun(tracks, np.array(ages), np.array(variances), snapshots)
