"""One model of a secreting cell in a channel, with particles and with a steady flow."""

from typing import TYPE_CHECKING, Any

import numpy as np

from distcpm.validation.drawing import compare, label, panels
from distcpm.validation.measures import l2_error
from distcpm.validation.outcome import Check, Outcome
from distcpm.validation.runs.experiments import Experiment, experiment

if TYPE_CHECKING:
    from distcpm.simulation import Simulation

LIMIT = 0.05
_METHODS = ("particles", "steady")
_CHANNELS: dict[str, tuple[list[int], int, float, int]] = {
    "2D": ([140, 60], 16, 0.15, 7000),
    "3D": ([80, 36, 30], 27, 0.2, 3500),
}
_BLOCK = 4  # sites along each axis, over which the fields are averaged


def experiments(quick: bool) -> dict[str, Experiment]:
    found = {}
    for name, (shape, volume, diffusivity, steps) in list(_CHANNELS.items())[: 1 if quick else None]:
        changes: dict[str, Any] = {
            "steps": steps,
            "lattice.shape": shape,
            "openings[0]": {"edge": "x_min", "speed": 0.04},
            "types": {"gland": {"frozen": True, "secretion": {"dye": 0.01}}},
            "cells": [
                {
                    "shape": "sphere",
                    "type": "gland",
                    "center": [28, *(n // 2 - 3 for n in shape[1:])],
                    "radius": 7,
                }
            ],
            "chemicals.dye": {"diffusivity": diffusivity, "decay": 0.0005},
        }
        for method in _METHODS:
            fluid = {"fluid": {"method": method, "particle_volume": volume}}
            found[f"{name}, {method}"] = experiment(_measure, "open_channel", changes | fluid)
    return found


def _measure(sim: "Simulation") -> tuple[np.ndarray, np.ndarray]:
    """Return the mean field over the last fifth of the run, and the bodies' ids in each of its samples."""
    sim.advance(sim.model.steps * 4 // 5)
    frames = []
    while sim.step < sim.model.steps:
        sim.advance(20)
        frames.append(sim.frame())
    return np.mean([each.field("dye") for each in frames], axis=0), np.array([each.ids for each in frames])


def _as_particles_show(field: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Return a field with each particle's sites at their mean, since a particle has one concentration."""
    means = [
        (np.bincount(ids.ravel(), field.ravel()) / np.maximum(np.bincount(ids.ravel()), 1))[ids]
        for ids in samples
    ]
    return np.mean(means, axis=0)


def _in_blocks(field: np.ndarray) -> np.ndarray:
    length, width = field.shape[:2]
    return field.reshape(length // _BLOCK, _BLOCK, width // _BLOCK, -1).mean(axis=(1, 3))


def judge(results: dict[str, tuple[np.ndarray, np.ndarray]]) -> Outcome:
    names = [name for name in _CHANNELS if f"{name}, steady" in results]
    (figure, axes), checks = panels("ab"[: len(names)]), []
    for ax, name in zip(axes, names, strict=True):
        (carried, samples), (on_sites, _) = (results[f"{name}, {method}"] for method in _METHODS)
        particles, steady = _in_blocks(carried), _in_blocks(_as_particles_show(on_sites, samples))
        for number, place in enumerate((10, 14, 18)):
            heights = (np.arange(steady.shape[1]) + 0.5) * _BLOCK
            compare(ax, heights, particles[place], steady[place], number, f"x = {(place + 0.5) * _BLOCK:g}")
        label(ax, f"{name}: particles as marks, the steady flow as lines", "y (sites)", "concentration")
        checks += [
            Check(f"L2 difference of the fields, {name}", l2_error(particles, steady), LIMIT),
            Check(f"The same, site by site, {name}", l2_error(particles, _in_blocks(on_sites))),
            Check(
                f"Amount in the channel, {name}", particles.sum() / steady.sum() - 1, LIMIT, unit="signed %"
            ),
        ]
    return Outcome("The two methods", 'The same model with fluid.method = "steady".', checks, figure)
