"""The fluid's force on a cell that cannot move."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from distcpm.validation.drawing import judge_ratios
from distcpm.validation.outcome import Outcome
from distcpm.validation.references.drags import ON_A_WALL, SPHERE_ARRAYS, radius_of
from distcpm.validation.runs.experiments import Experiment, experiment
from distcpm.validation.runs.tracks import mean_velocities

if TYPE_CHECKING:
    from distcpm.simulation import Simulation

LIMIT, LIMIT_ON_A_WALL = 0.03, 0.1
_PERIOD, _FORCES, _LID_SPEED = 48, {0.027: 0.016, 0.125: 0.05, 0.343: 0.15}, 0.1


def experiments(quick: bool) -> dict[str, Experiment]:
    found = {
        f"In an array, solid fraction {each}": _in_array(each) for each in ([0.125] if quick else _FORCES)
    }
    for radius, is_frozen in [(6, True)] if quick else [(6, True), (9, True), (6, False)]:
        found[f"On a wall, radius {radius}, {'frozen' if is_frozen else 'anchored by bonds'}"] = _on_wall(
            radius, is_frozen
        )
    return found


def _in_array(fraction: float) -> Experiment:
    changes = {
        "steps": 900,
        "lattice.shape": [_PERIOD] * 3,
        "walls": [],
        "types": {"bead": {"frozen": True}},
        "cells": [
            {"shape": "sphere", "type": "bead", "radius": round(radius_of(fraction * _PERIOD**3, 3), 3)}
        ],
        "fluid": {"particle_volume": 27, "force": [_FORCES[fraction], 0, 0]},
    }
    return experiment(partial(_measure_in_array, fraction=fraction), "sphere_array", changes)


def _measure_in_array(sim: "Simulation", fraction: float) -> float:
    """Against the drag at the flow that the particles really carry."""
    assert sim.model.fluid and sim.model.fluid.viscosity
    cells, velocities = mean_velocities(sim)
    flow, radius = cells["volume"] @ velocities[:, 0] / _PERIOD**3, radius_of(fraction * _PERIOD**3, 3)
    return float(
        cells["fluid_force"][0, 0]
        / (6 * np.pi * sim.model.fluid.viscosity * radius * flow * SPHERE_ARRAYS[fraction])
    )


def _on_wall(radius: int, is_frozen: bool) -> Experiment:
    side = 10 * radius
    changes: dict[str, Any] = {
        "steps": 0 if is_frozen else 800,
        "lattice": {
            "shape": [side, 8 * radius + 1, side],
            "periodic": [True, False, True],
            "edge_velocity": {"y_max": [_LID_SPEED, 0, 0]},
        },
        "walls[0].max": [side, 1, side],
        "fluid.particle_volume": 27,
        "types.leukocyte.frozen": is_frozen,
        "cells": [
            {
                "shape": "sphere",
                "type": "leukocyte",
                "center": [side / 2, radius + 1, side / 2],
                "radius": radius,
            }
        ],
        "bonds": [] if is_frozen else [{"between": ["leukocyte", "wall"], "on_rate": 1, "stiffness": 500}],
    }
    return experiment(partial(_measure_on_wall, radius=radius), "rolling_leukocyte", changes)


def _measure_on_wall(sim: "Simulation", radius: int) -> float:
    assert sim.model.fluid and sim.model.fluid.viscosity
    sim.advance(sim.model.steps)
    stokes = 6 * np.pi * sim.model.fluid.viscosity * radius * radius * _LID_SPEED / (8 * radius)
    return float(sim.cells()["fluid_force"][0, 0] / (ON_A_WALL * stokes))


def judge(results: dict[str, float]) -> Outcome:
    reference = "Zick and Homsy's drag in an array; Goldman, Cox and Brenner's against a wall in shear."
    limits = {name: LIMIT_ON_A_WALL for name in results if name.startswith("On a wall")}
    return judge_ratios("The force on a held sphere", reference, results, LIMIT, own_limits=limits)
