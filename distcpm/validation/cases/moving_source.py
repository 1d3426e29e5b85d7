"""A held plane and a held particle that move through still fluid."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from distcpm.fluid.defaults import particle_width
from distcpm.model import Model
from distcpm.validation.drawing import compare, label, panels, show_map
from distcpm.validation.measures import l2_error
from distcpm.validation.outcome import Check, Outcome
from distcpm.validation.references.diffusion import emitted_plume, held_plane
from distcpm.validation.runs.experiments import Experiment, experiment
from distcpm.validation.runs.particles import Particles, particles_of

if TYPE_CHECKING:
    from distcpm.simulation import Simulation

LIMIT = 0.05


@dataclass(frozen=True)
class MovingRun:
    model: Model
    places: np.ndarray  # by step: x of the held particle's centre
    emissions: np.ndarray  # by step
    particles: Particles  # at the last step

    def plane_profiles(self) -> tuple[np.ndarray, np.ndarray]:
        """Measured and exact, averaged over y and z."""
        chemical, time = self.model.chemicals["plane"], self.model.steps
        sheet = chemical.sources[0]
        assert sheet.shape == "box" and sheet.min and sheet.max
        speed = sheet.velocity[0]
        ahead = self.particles.positions[:, 0] - (sheet.min[0] + sheet.max[0]) / 2 - speed * time
        exact = held_plane(ahead, time, chemical.diffusivity, speed)
        means = self.particles.planes() / self.particles.rows[0].size
        return means @ self.particles.concentrations["plane"], means @ exact

    def point_profiles(self) -> tuple[np.ndarray, np.ndarray]:
        """Measured and exact amounts in each plane of sites."""
        assert self.model.fluid
        particles, diffusivity = self.particles, self.model.chemicals["point"].diffusivity
        per_site = particles.concentrations["point"] * self.model.fluid.particle_volume / particles.volumes
        x, own_variance = np.arange(len(particles.rows)) + 0.5, particle_width(self.model) ** 2 / 12
        exact = emitted_plume(x, self.places, self.emissions, diffusivity, own_variance)
        return particles.planes() @ per_site, exact


def experiments(quick: bool) -> dict[str, Experiment]:
    changes: dict[str, Any] = {}
    if quick:
        changes = {"lattice.shape": [100, 40, 40], "chemicals.point.sources[0].at": [35, 20, 20]}
    return {"run": experiment(_measure, "moving_source", changes)}


def _measure(sim: "Simulation") -> MovingRun:
    places, emitted = [], []

    def note_source(sim: "Simulation") -> None:
        snapshot = sim.snapshot()
        places.append(snapshot.columns["position"][snapshot.concentrations["point"].argmax(), 0])
        emitted.append(snapshot.ledger["point"]["total"])  # the box is closed, so all of it was emitted

    note_source(sim)
    sim.observe(note_source)
    sim.advance(sim.model.steps)
    return MovingRun(sim.model, np.array(places), np.diff(emitted, prepend=0), particles_of(sim))


def judge(results: dict[str, MovingRun]) -> Outcome:
    figure, (*charts, plume) = panels("abc", 3.1)
    (run,) = results.values()
    sources = {
        "plane": (run.plane_profiles(), "mean concentration"),
        "particle": (run.point_profiles(), "amount per unit of x"),
    }
    time, particles, checks = run.model.steps, run.particles, []
    for ax, (name, (profiles, quantity)) in zip(charts, sources.items(), strict=True):
        checks.append(Check(f"Held {name}: L2 error at t = {time}", l2_error(*profiles), LIMIT, "by eye"))
        compare(ax, np.arange(len(particles.rows)) + 0.5, *profiles, 0, "")
        label(ax, f"Held {name}, t = {time}", "x", quantity)
    show_map(plume, particles.paint(particles.concentrations["point"]).sum(axis=2) ** 0.5, cmap="magma")
    label(plume, "Its plume: √(sum over z)", "x", "y")
    reference = (
        "The formula for a held plane, and the Green's function summed over the held particle's recorded "
        "emission. Both use the D that was put in."
    )
    return Outcome("A moving held source", reference, checks, figure)
