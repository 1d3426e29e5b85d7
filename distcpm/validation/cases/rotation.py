"""A free cell in shear turns at half the shear rate, and two that stick together tumble."""

from typing import TYPE_CHECKING, Any

import numpy as np

from distcpm.validation.drawing import judge_ratios
from distcpm.validation.outcome import Outcome
from distcpm.validation.references.drags import radius_of, tumbling_rate
from distcpm.validation.runs.experiments import Experiment, experiment
from distcpm.validation.runs.tracks import SETTLING

if TYPE_CHECKING:
    from distcpm.simulation import Simulation

LIMIT = 0.1
_INTERVAL = 20
_BESIDE = "Turning of the particles on it"
_IN_3D = {
    "steps": 3000,
    "lattice.shape": [56, 48, 32],
    "lattice.periodic": [True, False, True],
    "lattice.edge_velocity": {"y_min": [-0.1, 0, 0], "y_max": [0.1, 0, 0]},
    "fluid.particle_volume": 27,
    "cells[0].radius": 6,
}


def _doublet(middle: list[int], radius: int) -> dict[str, Any]:
    centres = [[middle[0], middle[1] + side * (radius - 1), *middle[2:]] for side in (-1, 1)]
    return {
        "cells": [{"shape": "sphere", "type": "cell", "center": each, "radius": radius} for each in centres]
    }


def experiments(quick: bool) -> dict[str, Experiment]:
    runs = {"cell, 2D": experiment(_spin, "sheared_cell", {})}
    if quick:
        return runs
    return runs | {
        "cell, 2D, radius 12 among particles of 64": experiment(
            _spin,
            "sheared_cell",
            {"cells[0].radius": 12, "lattice.shape": [176, 144], "fluid.particle_volume": 64, "steps": 12000},
        ),
        "cell, 3D": experiment(_spin, "sheared_cell", _IN_3D),
        "doublet, 2D": experiment(_tumbling, "sheared_cell", {"steps": 16000, **_doublet([64, 52], 6)}),
        "doublet, 3D": experiment(
            _tumbling, "sheared_cell", {**_IN_3D, "steps": 6000, **_doublet([28, 24, 16], 4)}
        ),
    }


def _shear_rate(sim: "Simulation") -> float:
    return 2 * sim.model.lattice.edge_velocity["y_max"][0] / sim.model.lattice.shape[1]


def _arms(sim: "Simulation", places: np.ndarray, centre: np.ndarray) -> np.ndarray:
    shape = np.array(sim.model.lattice.shape)
    return (places - centre + shape / 2) % shape - shape / 2


def _spin(sim: "Simulation") -> dict[str, float]:
    """The cell's own column, and, independently, how the particles on its surface go round it."""
    assert sim.model.fluid
    sim.advance(SETTLING)
    spins, moments, inertia, cells = [], 0.0, 0.0, sim.cells()
    dim = sim.model.dim
    reach = radius_of(cells["volume"][0], dim) + sim.model.fluid.particle_volume ** (1 / dim)
    while sim.step < sim.model.steps:
        before = _arms(sim, cells["position"][1:], cells["position"][0])
        sim.advance(_INTERVAL)
        cells = sim.cells()
        after = _arms(sim, cells["position"][1:], cells["position"][0])
        near = (np.linalg.norm(before, axis=1) + np.linalg.norm(after, axis=1)) / 2 < reach
        moments += float((before[near, 0] * after[near, 1] - before[near, 1] * after[near, 0]).sum())
        inertia += float((before[near, :2] * after[near, :2]).sum())
        spins.append(np.atleast_1d(cells["spin"][0])[-1])
    exact = -_shear_rate(sim) / 2
    return {
        "Spin": float(np.mean(spins) / exact),
        _BESIDE: moments / inertia / _INTERVAL / exact,
    }


def _tumbling(sim: "Simulation") -> dict[str, float]:
    """Over whole half-turns of the line between the two centres."""
    angles, aspects = [], []
    while sim.step < sim.model.steps:
        frame = sim.frame()
        first, second = frame.cells["position"][:2]
        angles.append(np.arctan2(*(second - first)[:2]))
        sites = _arms(sim, np.argwhere(np.isin(frame.ids, frame.cells["id"][:2])) + 0.5, (first + second) / 2)
        spreads = np.linalg.eigvalsh(np.cov(sites[:, :2].T))
        aspects.append(np.sqrt(spreads[1] / spreads[0]))
        sim.advance(_INTERVAL)
    turned = np.unwrap(angles) - angles[0]
    half_turns = int(turned.max() / np.pi)
    rate = half_turns * np.pi / (_INTERVAL * np.argmax(turned >= half_turns * np.pi)) if half_turns else 0.0
    return {"Rate of tumbling": float(rate / _shear_rate(sim) / tumbling_rate(float(np.mean(aspects))))}


def judge(results: dict[str, dict[str, float]]) -> Outcome:
    ratios = {f"{name}, {run}": ratio for run, found in results.items() for name, ratio in found.items()}
    reference = "Half the shear rate; for a doublet, Jeffery's rate for an ellipse of its mean aspect ratio."
    shown = [name for name in ratios if name.startswith(_BESIDE)]
    return judge_ratios("Cells that turn", reference, ratios, LIMIT, shown)
