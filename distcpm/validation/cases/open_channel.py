"""A straight channel between an inlet and an outlet."""

from typing import TYPE_CHECKING, Any

import numpy as np

from distcpm.validation.drawing import judge_ratios
from distcpm.validation.outcome import Outcome
from distcpm.validation.runs.experiments import Experiment, experiment
from distcpm.validation.runs.tracks import flows_through

if TYPE_CHECKING:
    from distcpm.simulation import Simulation

LIMIT = 0.03
_BY_PRESSURE = {"openings[0].flow_rate": None, "openings[0].pressure": 10}
_SLIT = {"lattice.shape": [90, 30, 15], "lattice.periodic": [False, False, True], "fluid.particle_volume": 27}
_CHANNELS: dict[str, dict[str, Any]] = {
    "2D": {},
    "3D slit, by pressure": {**_SLIT, **_BY_PRESSURE, "steps": 1000},
    "2D, ten times slower": {"openings[0].flow_rate": 0.2, "steps": 10_000},
    "2D, ten times longer, by pressure": {
        **_BY_PRESSURE,
        "lattice.shape": [1600, 40],
        "openings[0].pressure": 100,
    },
    "2D, 400 wide, volume 64": {
        "lattice.shape": [400, 400],
        "fluid.particle_volume": 64,
        "openings[0].flow_rate": 20,
    },
    "3D tube": {
        "lattice.shape": [90, 34, 34],
        "walls": [{"shape": "tube", "radius": 16}],
        "fluid.particle_volume": 27,
        "openings[0].flow_rate": 30,
        "steps": 1400,
    },
}


def experiments(quick: bool) -> dict[str, Experiment]:
    names = list(_CHANNELS)[: 2 if quick else None]
    return {name: experiment(_measure, "open_channel", _CHANNELS[name]) for name in names}


def _measure(sim: "Simulation") -> dict[str, float]:
    model, (length, width) = sim.model, sim.model.lattice.shape[:2]
    assert model.fluid and model.fluid.viscosity
    (carried,), flow, is_fluid = flows_through(sim, [(0, length / 2)]), sim.flow(), sim.frame().ids[0] > 0
    # The area over the perimeter, and the mean speed over gradient / viscosity.
    area = is_fluid.sum()
    depth, permeability = (
        (np.sqrt(area / np.pi) / 2, area / np.pi / 8) if model.walls else (width / 2, width**2 / 12)
    )
    inlet, resistance = model.openings[0], model.fluid.viscosity / (permeability * area)
    rate = float(inlet.flow_rate or float(inlet.pressure or 0) / length / resistance)
    pressure, shear = flow["pressure"][:, is_fluid].mean(axis=1), flow["wall_shear"]
    return {
        "Pressure drop": (pressure[0] - pressure[-1]) / ((length - 1) * resistance * rate),
        "Wall shear": shear[shear != 0].mean() / (resistance * rate * depth),
        "Particles' flow": carried / rate,
    }


def judge(results: dict[str, dict[str, float]]) -> Outcome:
    ratios = {f"{what}, {name}": ratio for name, found in results.items() for what, ratio in found.items()}
    return judge_ratios("An open channel", "Poiseuille's law, for a slit or a tube.", ratios, LIMIT)
