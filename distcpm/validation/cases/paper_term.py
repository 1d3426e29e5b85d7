"""The profile of the flow in the paper's tube, by the paper's own viscous term."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from distcpm.validation.drawing import COLOURS, allowed_band, compare, label, panels
from distcpm.validation.outcome import Check, Outcome
from distcpm.validation.runs.ducts import DuctFlow, follow_duct
from distcpm.validation.runs.experiments import Experiment, experiment

LIMIT, _SPEED_LIMIT = 0.05, 0.1
FORCES = {0.056: 1.05, 0.028: 0.5, 0.016: 0.3}  # by the paper's mean speeds
_SEEDS = (1, 2, 3)
_DUCTS: dict[str, dict[str, Any]] = {
    "Radius 12 along z, volume 27, λ 3000 over 20 MCS": {
        "lattice": {"shape": [26, 26, 48], "periodic": [False, False, True]},
        "walls": [{"shape": "tube", "axis": "z", "radius": 12}],
        "fluid": {"particle_volume": 27, "lambda_viscosity": 3000, "force": [0, 0, 2.5]},
    },
    "Radius 24 along y, volume 125": {
        "lattice": {"shape": [50, 64, 50], "periodic": [False, True, False]},
        "walls": [{"shape": "tube", "axis": "y", "radius": 24}],
        "fluid.particle_volume": 125,
        "fluid.force": [0, 0.4, 0],
    },
    "2D channel 40 wide, volume 25, λ 6000 over 20 MCS": {
        "lattice": {"shape": [400, 40], "periodic": [True, False]},
        "walls": None,
        "fluid": {"particle_volume": 25, "lambda_viscosity": 6000, "force": [0.3, 0]},
    },
}
_WITH_DRAG: dict[str, dict[str, Any]] = {
    **{f"force {force}": {"fluid.force": [force, 0, 0]} for force in (0.3, 1.0)},
    "λ 45000 over 30 MCS": {
        "fluid.lambda_viscosity": 45000,
        "fluid.velocity_window": 30,
        "fluid.lambda_surface": 0.01,
        "fluid.force": [2.0, 0, 0],
    },
}


def experiments(quick: bool) -> dict[Any, Experiment]:
    runs: dict[Any, dict[str, Any]] = {
        ("tube", speed, seed): {"seed": seed, "fluid.force": [force, 0, 0]}
        for speed, force in FORCES.items()
        for seed in _SEEDS
    }
    if quick:
        runs = {key: {**runs[key], "lattice.shape": [40, 38, 38]} for key in runs if key[2] == _SEEDS[0]}
    else:
        runs |= {("duct", name): changes for name, changes in _DUCTS.items()}
        runs |= {("drag", name): {**more, "fluid.cancel_drag": False} for name, more in _WITH_DRAG.items()}
    return {key: experiment(follow_duct, "paper_tube", changes) for key, changes in runs.items()}


def judge(results: dict[Any, Any]) -> Outcome:
    flows = {key: DuctFlow.pooled([tracks]) for key, tracks in results.items()}
    tubes = {key: flow for key, flow in flows.items() if key[0] == "tube"}
    checks = []
    for speed in FORCES:
        worst = float(np.max([flow.profile_error for key, flow in tubes.items() if key[1] == speed]))
        checks.append(Check(f"Profile error at mean speed {speed}", worst, LIMIT, "under 5%"))
    at_centres = [replace(flow, parabola=flow.duct.parabola(flow.places)) for flow in tubes.values()]
    worst = float(np.max([flow.profile_error for flow in at_centres]))
    checks.append(Check("Worst of these with the parabola taken at particles' centres", worst, LIMIT))
    worst = float(np.max([abs(flow.speeds.mean() / key[1] - 1) for key, flow in tubes.items()]))
    checks.append(Check("Largest departure of a mean speed from the one named", worst, _SPEED_LIMIT))
    for (kind, name, *_), flow in flows.items():
        measure = f"{name}: profile error at mean speed {flow.speeds.mean():.3f}"
        if kind == "duct":
            checks.append(Check(measure, flow.profile_error, LIMIT))
        elif kind == "drag":
            checks.append(Check(f"With the drag left in, {measure}", flow.profile_error))
    reference = "A parabola that is zero at the wall. Only its height is fitted."
    return Outcome("Poiseuille flow by the paper's viscous term", reference, checks, _draw(flows))


def _draw(flows: dict[Any, DuctFlow]) -> Figure:
    figure, (profiles, errors) = panels("ab", 3.8)
    with_drag = iter(COLOURS[len(FORCES) :])
    for key, flow in flows.items():
        radii, speeds, fitted = flow.profile()
        differences = 100 * (speeds - fitted) / flow.height
        if key[0] == "tube":
            number = list(FORCES).index(key[1])
            errors.plot(radii, differences, "o", color=COLOURS[number], markersize=2.5)
            if key[2] == _SEEDS[0]:
                compare(profiles, radii, speeds, fitted, number, f"mean {key[1]}")
        elif key[0] == "drag":
            errors.plot(radii, differences, "x:", color=next(with_drag), label=f"with the drag, {key[1]}")
    allowed_band(errors, LIMIT)
    label(profiles, "One run at each speed, and the fitted parabola", "r", "speed (sites/MCS)")
    label(errors, "Difference, for every seed", "r", "% of the peak")
    return figure
