"""The speed of a round cell that a force pulls along a closed tube."""

from typing import TYPE_CHECKING, Any

import numpy as np

from distcpm.validation.drawing import judge_ratios
from distcpm.validation.outcome import Outcome
from distcpm.validation.references.drags import drag_in_tube, radius_of
from distcpm.validation.runs.experiments import Experiment, experiment
from distcpm.validation.runs.tracks import mean_velocities

if TYPE_CHECKING:
    from distcpm.simulation import Simulation

LIMIT = 0.07
_PULLS: dict[str, dict[str, Any]] = {
    "radius 6, volume 27": {},
    "radius 6, volume 27, five times slower": {"steps": 2400, "types.bead.force": [0.24, 0, 0]},
    "radius 6, volume 64": {"fluid.particle_volume": 64},
    "radius 4, volume 27": {"cells[0].radius": 4, "types.bead.force": [2, 0, 0]},
    "radius 8, volume 64, viscosity 1000": {
        "cells[0].radius": 8,
        "fluid.particle_volume": 64,
        "fluid.viscosity": 1000,
        "types.bead.force": [7, 0, 0],
    },
}


def experiments(quick: bool) -> dict[str, Experiment]:
    names = list(_PULLS)[: 1 if quick else None]
    return {f"Speed, {name}": experiment(_measure, "pulled_sphere", _PULLS[name]) for name in names}


def _measure(sim: "Simulation") -> float:
    (cells, velocities), fluid, tube = mean_velocities(sim), sim.model.fluid, sim.model.walls[0]
    assert fluid and fluid.viscosity and tube.shape == "tube"
    volume = cells["target_volume"][0]
    radius = radius_of(volume, 3)
    drag = 6 * np.pi * fluid.viscosity * radius * drag_in_tube(radius / tube.radius)
    return float(velocities[0, 0] * drag / (sim.model.types["bead"].force[0] * volume))


def judge(results: dict[str, float]) -> Outcome:
    reference = "Haberman and Sayre's drag on a solid sphere of the cell's volume, in a tube of radius 20."
    return judge_ratios("A sphere pulled along a tube", reference, results, LIMIT)
