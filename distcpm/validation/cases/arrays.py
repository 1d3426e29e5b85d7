"""The flow that a force drives through arrays of spheres and of cylinders."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from distcpm.validation.drawing import judge_ratios
from distcpm.validation.outcome import Outcome
from distcpm.validation.references.drags import CYLINDER_ARRAYS, SPHERE_ARRAYS, radius_of
from distcpm.validation.runs.experiments import Experiment, experiment
from distcpm.validation.runs.tracks import mean_velocities

if TYPE_CHECKING:
    from distcpm.simulation import Simulation

LIMIT = 0.05
_BODIES = {2: "cylinders", 3: "spheres"}
_PERIODS = {2: 128, 3: 48}
_VOLUMES = {2: 16, 3: 27}
_SPEEDS = {"fast": (0.05, 900), "slow": (0.005, 2400)}  # the mean in the narrowest section, and the MCS
_VISCOSITY = 200.0


def experiments(quick: bool) -> dict[str, Experiment]:
    every = [
        (dim, each, pace)
        for dim, table in ((3, SPHERE_ARRAYS), (2, CYLINDER_ARRAYS))
        for each in table
        for pace in _SPEEDS
    ]
    chosen = [(3, 0.125, "fast"), (2, 0.3, "slow")] if quick else every
    return {
        f"Flow through {_BODIES[dim]}, solid fraction {fraction}, {pace}": _experiment(dim, fraction, pace)
        for dim, fraction, pace in chosen
    }


def _permeability(dim: int, fraction: float) -> float:
    """The flow per total area, over force / viscosity."""
    space = _PERIODS[dim] ** dim
    if dim == 2:
        return space / CYLINDER_ARRAYS[fraction]
    return space / (6 * np.pi * radius_of(fraction * space, 3) * SPHERE_ARRAYS[fraction])


def _experiment(dim: int, fraction: float, pace: str) -> Experiment:
    period, (speed, steps) = _PERIODS[dim], _SPEEDS[pace]
    radius = radius_of(fraction * period**dim, dim)
    opening = 1 - (2 * radius / period if dim == 2 else np.pi * (radius / period) ** 2)
    force = speed * opening * _VISCOSITY / _permeability(dim, fraction)
    changes = {
        "steps": steps,
        "lattice.shape": [period] * dim,
        "walls[0].radius": round(radius, 3),
        "fluid.particle_volume": _VOLUMES[dim],
        "fluid.force": [float(f"{force:.4g}"), 0, 0][:dim],
    }
    return experiment(partial(_measure, fraction=fraction), "sphere_array", changes)


def _measure(sim: "Simulation", fraction: float) -> float:
    assert sim.model.fluid
    (cells, velocities), dim = mean_velocities(sim), sim.model.dim
    flow = velocities[:, 0].mean() * cells["volume"].sum() / _PERIODS[dim] ** dim
    return float(flow / (_permeability(dim, fraction) * sim.model.fluid.force[0] / _VISCOSITY))


def judge(results: dict[str, float]) -> Outcome:
    reference = "Zick and Homsy's drag on spheres, and Sangani and Acrivos's on cylinders."
    return judge_ratios("Arrays of spheres and of cylinders", reference, results, LIMIT)
