"""What a round cell takes up and secretes, from a slow surface to a perfect absorber."""

from typing import TYPE_CHECKING

import numpy as np

from distcpm.validation.drawing import judge_ratios
from distcpm.validation.outcome import Outcome
from distcpm.validation.references.drags import radius_of
from distcpm.validation.references.spheres import uptake_of_sphere
from distcpm.validation.runs.experiments import Experiment, experiment

if TYPE_CHECKING:
    from distcpm.simulation import Simulation

LIMIT = 0.05
_BATH, _SECRETION = 18, 0.01
_SURFACES = {"slow": 0.005, "middling": 0.2, "absorbing": 100}  # permeability over D
# The fluid, D, the radius, and whether the cell is frozen.
_SETTINGS = {
    "volume 64": ({}, 2, 5, True),
    "on sites": ({"method": "steady"}, 1000, 5, True),
    "volume 27, radius 8, D = 1000": ({"particle_volume": 27}, 1000, 8, True),
    "volume 27, a mobile cell": ({"particle_volume": 27}, 2, 6, False),
}


def experiments(quick: bool) -> dict[str, Experiment]:
    found = {}
    for name, (fluid, diffusivity, radius, is_frozen) in list(_SETTINGS.items())[: 2 if quick else None]:
        uptakes = {surface: share * diffusivity for surface, share in _SURFACES.items()}
        chemical = {"diffusivity": diffusivity, "initial": 1, "boundary": {"walls": 1}}
        changes = {
            "steps": 20 if diffusivity > 100 else 400,
            "lattice.shape": [2 * _BATH + 2] * 3,
            "walls[0].radius": _BATH,
            "fluid": fluid,
            "types.tissue": {"frozen": is_frozen, "uptake": uptakes, "secretion": {"signal": _SECRETION}},
            "cells": [{"shape": "sphere", "type": "tissue", "radius": radius}],
            "chemicals": dict.fromkeys([*uptakes, "signal"], chemical),
        }
        found[name] = experiment(_measure, "consuming_sphere", changes)
    return found


def _measure(sim: "Simulation") -> dict[str, float]:
    model, steps = sim.model, sim.model.steps // 2
    sim.advance(steps)
    before = sim.frame().ledger
    sim.advance(steps)
    frame = sim.frame()
    radius, found = radius_of(frame.cells["volume"][0], 3), {}
    for name, permeability in model.types["tissue"].uptake.items():
        exact = uptake_of_sphere(radius, _BATH, model.chemicals[name].diffusivity, float(permeability))
        found[f"Uptake, {name}"] = (before[name]["uptake"] - frame.ledger[name]["uptake"]) / steps / exact
    secreted = (frame.ledger["signal"]["secretion"] - before["signal"]["secretion"]) / steps
    return found | {"Secretion": secreted / (_SECRETION * 4 * np.pi * radius**2)}


def judge(results: dict[str, dict[str, float]]) -> Outcome:
    ratios = {f"{what}, {name}": ratio for name, found in results.items() for what, ratio in found.items()}
    reference = "Steady diffusion from a bath to a sphere of the cell's volume, with the surface in series."
    return judge_ratios("Uptake and secretion", reference, ratios, LIMIT)
