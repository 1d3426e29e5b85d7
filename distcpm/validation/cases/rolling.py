"""A cell that bonds hold to a wall in shear, and the life of a single bond."""

from typing import TYPE_CHECKING, Any

import numpy as np

from distcpm.validation.drawing import COLOURS, label, panels
from distcpm.validation.outcome import Check, Outcome
from distcpm.validation.runs.experiments import Experiment, experiment

if TYPE_CHECKING:
    from distcpm.simulation import Simulation

FAR_SLOWER, SLOWER, STOPPED, DETACHED = 0.4, 0.8, 0.03, 0.25
LIFETIME = 0.25  # three times the error of counting
_LID_SPEEDS = (0.025, 0.05, 0.1)
_SETTLING, _LOAD, _LIFE, _CELLS = 600, 600.0, 1000.0, 320
_IN_3D: dict[str, Any] = {
    "steps": 3000,
    "lattice.shape": [48, 30, 48],
    "lattice.periodic": [True, False, True],
    "walls[0].max": [48, 2, 48],
    "fluid.particle_volume": 27,
    "cells": [
        {"shape": "sphere", "type": name, "center": [10, 8, z], "radius": 6}
        for name, z in (("leukocyte", 12), ("unbound", 36))
    ],
    "bonds[0].stiffness": 150,
    "bonds[0].bell_force": 110,
}


def experiments(quick: bool) -> dict[str, Experiment]:
    found = {}
    for dim in (2,) if quick else (2, 3):
        base = _IN_3D if dim == 3 else {"steps": 4000}
        variants: dict[str, dict[str, Any]] = {
            **{f"lid {speed}": {"speed": speed} for speed in _LID_SPEEDS[quick:]},
            "unbreakable": {"bonds[0].off_rate": 0},
            "high shear stress": {"fluid.viscosity": 4000},
        }
        for name, changes in variants.items():
            lid = {"lattice.edge_velocity.y_max": [changes.pop("speed", _LID_SPEEDS[-1]), 0, 0][:dim]}
            found[f"{dim}D, {name}"] = experiment(_measure_speeds, "rolling_leukocyte", base | lid | changes)
    for exponent in () if quick else (0.5, 1.5, 3.0):
        found[f"load / bell_force = {exponent:g}"] = experiment(
            _measure_life, "rolling_leukocyte", _pulled(exponent)
        )
    return found


def _pulled(exponent: float) -> dict[str, Any]:
    """A row of cells, each held by one bond and pulled out of reach of the wall."""
    bond = {"between": ["leukocyte", "wall"], "on_rate": 1, "stiffness": 150, "reach": 4, "max_per_cell": 1}
    return {
        "steps": 2300,
        "lattice": {"shape": [20 * _CELLS, 30], "periodic": [True, False]},
        "walls[0].max": [20 * _CELLS, 1],
        "types.leukocyte.force": [0, _LOAD / 64],
        "cells": [
            {"shape": "box", "type": "leukocyte", "min": [20 * n, 5], "max": [20 * n + 8, 13]}
            for n in range(_CELLS)
        ],
        "bonds": [bond | {"off_rate": float(np.exp(-exponent) / _LIFE), "bell_force": _LOAD / exponent}],
    }


def _measure_speeds(sim: "Simulation") -> np.ndarray:
    """Of the bonded cell and of the free one."""
    sim.advance(_SETTLING)
    before = sim.cells()["position"][:2, 0]
    sim.advance(sim.model.steps - _SETTLING)
    return (sim.cells()["position"][:2, 0] - before) / (sim.step - _SETTLING)


def _measure_life(sim: "Simulation") -> np.ndarray:
    """The cells that are still held, every 100 MCS from when their bonds bear the whole load."""
    sim.advance(500)
    held = [sim.cells()["bonds"][:_CELLS] > 0]
    while sim.step < sim.model.steps:
        sim.advance(100)
        held.append(held[-1] & (sim.cells()["bonds"][:_CELLS] > 0))
    return np.sum(held, axis=1)


def judge(results: dict[str, np.ndarray]) -> Outcome:
    figure, (speeds, survival) = panels("ab")
    checks = []
    for number, dim in enumerate(dim for dim in ("2D", "3D") if f"{dim}, unbreakable" in results):
        lids = [speed for speed in _LID_SPEEDS if f"{dim}, lid {speed}" in results]
        bonded, free = np.transpose([results[f"{dim}, lid {speed}"] for speed in lids])
        speeds.plot(lids, bonded, "o-", color=COLOURS[number], label=f"bonded, {dim}")
        speeds.plot(lids, free, "s:", color=COLOURS[number], label=f"free, {dim}")
        stopped, torn = (
            np.divide(*results[f"{dim}, {name}"]) for name in ("unbreakable", "high shear stress")
        )
        if not bonded[-1] > STOPPED * free[-1]:  # it is slow enough, but it does not roll
            bonded = np.full(len(lids), np.nan)
        checks += [
            Check(f"Rolling speed over a free cell's, at most, {dim}", (bonded / free).max(), FAR_SLOWER),
            Check(
                f"Rolling speed over that at twice the shear, at most, {dim}",
                (bonded[:-1] / bonded[1:]).max(),
                SLOWER,
            ),
            Check(f"Speed with unbreakable bonds, over a free cell's, {dim}", stopped, STOPPED),
            Check(
                f"Speed at 20 times the stress, against a free cell's, {dim}",
                torn - 1,
                DETACHED,
                unit="signed %",
            ),
        ]
    for number, (name, held) in enumerate(item for item in results.items() if item[0].startswith("load")):
        life = -100 / np.log(held[1:].sum() / held[:-1].sum())
        checks.append(Check(f"A single bond's lifetime, {name}", life / _LIFE - 1, LIFETIME, unit="signed %"))
        survival.semilogy(
            100 * np.arange(len(held)), held / held[0], "o", color=COLOURS[number], markersize=3, label=name
        )
    survival.semilogy([0, 1800], np.exp(-np.array([0, 1800]) / _LIFE), color=COLOURS[-1], linewidth=1)
    label(speeds, "Rolling", "the lid's speed (sites/MCS)", "the cell's speed (sites/MCS)")
    label(
        survival, "Single bonds, with off_rate set for one lifetime", "time (MCS)", "share that still holds"
    )
    reference = "A free cell in the same run; and Bell's law, off_rate × exp(load / bell_force)."
    return Outcome("A rolling cell", reference, checks, figure)
