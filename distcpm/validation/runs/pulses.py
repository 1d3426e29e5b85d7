"""Pulses from two point sources, whose runs serve the reflecting, absorbing and diffusivity cases.

The example's own chemicals start from one pair of particles, as in the paper. An ensemble starts from the
mean over all places (y, z) of that pair. Diffusion is nearly linear, so one chemical stands for the mean.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from distcpm.model import Model
from distcpm.validation.measures import fitted_diffusivity
from distcpm.validation.references.diffusion import pulses_in_box
from distcpm.validation.runs.experiments import Experiment, experiment
from distcpm.validation.runs.particles import Particles, particles_of

if TYPE_CHECKING:
    from distcpm.simulation import Simulation

TIMES = (50, 70, 100, 150, 200, 300, 500)
DIFFUSIVITY = 0.29
_STRENGTHS = {15: 5.0, 50: 10.0}  # by x
_PAIRS = {f"pair_{y}_{z}": (y, z) for y in (8, 16, 24, 32) for z in (8, 16, 24, 32)}
_ABSORBING = {"boundary.x_min": 0.0, "boundary.x_max": 0.0}
_ENSEMBLES: dict[str, dict[str, Any]] = {
    "all_reflected": {},
    "all_absorbed": _ABSORBING,
    "paper_exchange": {"diffusivity": 0.1, "exchange": "paper"},
    "paper_boundary": {**_ABSORBING, "boundary_rule": "particle"},
}


@dataclass(frozen=True)
class Sample:
    centres: np.ndarray
    concentrations: dict[str, np.ndarray]
    planes: sparse.csr_array


@dataclass(frozen=True)
class PulseRun:
    model: Model
    samples: dict[int, Sample]  # by step, from 0

    def profile(self, name: str, time: int) -> np.ndarray:
        """The field, summed over y and z."""
        sample = self.samples[time]
        return sample.planes @ sample.concentrations[name]

    def exact(self, name: str, time: int, diffusivity: float) -> np.ndarray:
        """The same sum, had each particle the exact solution's value at its centre."""
        assert self.model.fluid
        start, sample, shape = self.samples[0], self.samples[time], self.model.lattice.shape
        chemical, filled = self.model.chemicals[name], np.flatnonzero(start.concentrations[name])
        axes = 1 if name in _ENSEMBLES else sample.centres.shape[1]  # an ensemble is uniform across y and z
        amounts = start.concentrations[name][filled] * self.model.fluid.particle_volume
        values = pulses_in_box(
            sample.centres[:, :axes],
            start.centres[filled, :axes],
            amounts / math.prod(shape[axes:]),
            variance=2 * diffusivity * time,
            lengths=shape[:axes],
            absorbing_x=bool(chemical.boundary),
        )
        return sample.planes @ values


@dataclass(frozen=True)
class Plume:
    """One chemical's profile along x at one time, summed over runs."""

    runs: Sequence[PulseRun]
    name: str
    time: int

    @property
    def given(self) -> float:
        return self.runs[0].model.chemicals[self.name].diffusivity

    @property
    def measured(self) -> np.ndarray:
        return np.sum([run.profile(self.name, self.time) for run in self.runs], axis=0)

    def exact(self, diffusivity: float) -> np.ndarray:
        return np.sum([run.exact(self.name, self.time, diffusivity) for run in self.runs], axis=0)

    def fitted(self) -> float:
        return fitted_diffusivity(self.measured, self.exact, self.given)


def paper_runs(quick: bool) -> dict[int, Experiment]:
    """At the paper's particle volume, by seed."""
    changes = _ensembles(list(_ENSEMBLES))
    if quick:
        changes["lattice.shape"] = [100, 40, 40]
        for name in ("reflected", "absorbed"):
            changes[f"chemicals.{name}.sources[0].at"] = [15, 20, 20]
            changes[f"chemicals.{name}.sources[1].at"] = [50, 20, 20]
    seeds = (1, 2) if quick else (1,)  # a small box is noisier
    return {seed: experiment(_measure, "two_sources", {"seed": seed, **changes}) for seed in seeds}


def run_of_volume(volume: int, shape: list[int]) -> Experiment:
    """With the reflected ensemble alone."""
    changes = {"fluid.particle_volume": volume, "lattice.shape": shape, **_ensembles(["all_reflected"])}
    return experiment(
        _measure, "two_sources", {"chemicals.reflected": None, "chemicals.absorbed": None, **changes}
    )


def run_of_pairs() -> Experiment:
    """Single pairs at many places, one chemical each, to show how much one run's error is luck."""
    changes = {f"chemicals.{name}.diffusivity": DIFFUSIVITY for name in _PAIRS}
    return experiment(
        _measure, "two_sources", {"steps": 200, "lattice.shape": [100, 40, 40], "chemicals": None, **changes}
    )


def _ensembles(names: Sequence[str]) -> dict[str, Any]:
    return {
        f"chemicals.{name}.{key}": value
        for name in names
        for key, value in {"diffusivity": DIFFUSIVITY, **_ENSEMBLES[name]}.items()
    }


def _measure(sim: "Simulation") -> PulseRun:
    _release(sim, particles_of(sim))
    samples = {}
    for time in [time for time in (0, *TIMES) if time <= sim.model.steps]:
        sim.advance(time - sim.step)
        particles = particles_of(sim)
        samples[time] = Sample(particles.positions, particles.concentrations, particles.planes())
    return PulseRun(sim.model, samples)


def _release(sim: "Simulation", particles: Particles) -> None:
    for name in sim.model.chemicals.keys() & _PAIRS.keys():
        for x, strength in _STRENGTHS.items():
            sim.set_concentration(name, particles.ids[particles.rows[x][_PAIRS[name]]], strength)
    planes = particles.planes() / particles.rows[0].size
    values = sum(strength * planes[[x]].toarray()[0] for x, strength in _STRENGTHS.items())
    for name in sim.model.chemicals.keys() & _ENSEMBLES.keys():
        sim.set_concentration(name, particles.ids, values)
