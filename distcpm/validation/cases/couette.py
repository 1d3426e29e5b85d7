"""Shear between a fixed edge and a sliding one."""

from typing import TYPE_CHECKING, Any

import numpy as np

from distcpm.fluid.defaults import particle_width
from distcpm.validation.drawing import COLOURS, allowed_band, compare, label, panels
from distcpm.validation.measures import bin_means
from distcpm.validation.outcome import Check, Outcome
from distcpm.validation.runs.experiments import Experiment, experiment
from distcpm.validation.runs.particles import site_centres
from distcpm.validation.runs.tracks import Tracks, follow

if TYPE_CHECKING:
    from distcpm.simulation import Simulation

LIMIT = 0.03
_FLOWS: dict[str, dict[str, Any]] = {
    "3D, edge speed 0.05": {},
    "3D, edge speed 0.1": {"lattice.edge_velocity.y_max": [0.1, 0, 0]},
    "2D, edge speed 0.05": {
        "steps": 2500,
        "lattice.shape": [256, 72],
        "lattice.periodic": [True, False],
        "lattice.edge_velocity.y_max": [0.05, 0],
    },
}


def experiments(quick: bool) -> dict[str, Experiment]:
    names = list(_FLOWS)[: 1 if quick else None]
    return {name: experiment(_measure, "couette", _FLOWS[name]) for name in names}


def _measure(sim: "Simulation") -> Tracks:
    shape = sim.model.lattice.shape
    return follow(sim, [site_centres(shape)[..., 1] / shape[1]])


def judge(results: dict[str, Tracks]) -> Outcome:
    figure, (profiles, errors) = panels("ab")
    checks = []
    for number, (name, tracks) in enumerate(results.items()):
        edge_speed = tracks.model.lattice.edge_velocity["y_max"][0]
        # Sheared particles line up in layers, and finer bins would fall between them.
        bins = (2 * tracks.places[:, 1] / particle_width(tracks.model)).astype(int)
        _, heights, speeds = bin_means(bins, tracks.expected[:, 0], tracks.velocities[:, 0])
        differences = speeds / edge_speed - heights
        checks.append(Check(f"Departure from the line, {name}", float(np.abs(differences).max()), LIMIT))
        compare(profiles, heights, speeds, edge_speed * heights, number, name)
        errors.plot(heights, 100 * differences, "o:", color=COLOURS[number], markersize=3)
    allowed_band(errors, LIMIT)
    label(profiles, "Profiles", "y / gap", "speed (sites/MCS)")
    label(errors, "Difference", "y / gap", "% of the edge's speed")
    reference = "The line from 0 at the fixed edge to the sliding edge's speed. Nothing is fitted."
    return Outcome("Couette flow", reference, checks, figure)
