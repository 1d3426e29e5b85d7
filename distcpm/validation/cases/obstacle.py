"""Two point sources beside an impermeable bar, against finite elements."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from distcpm.model import Model
from distcpm.validation.drawing import compare, label, panels, show_map
from distcpm.validation.measures import l2_error
from distcpm.validation.outcome import Check, Outcome
from distcpm.validation.references.diffusion import pulse_between_walls
from distcpm.validation.references.obstacle import pulses_around_obstacle
from distcpm.validation.runs.experiments import Experiment, experiment
from distcpm.validation.runs.particles import Particles, particles_of

if TYPE_CHECKING:
    from distcpm.simulation import Simulation

LIMIT = 0.05
_SPACING = 0.5  # of the mesh, in sites


@dataclass(frozen=True)
class ObstacleRun:
    model: Model
    sources: np.ndarray  # the centres of the particles that were filled
    amounts: np.ndarray
    particles: Particles  # at the last step

    def reference(self, spacing: float) -> np.ndarray:
        """At the particles' centres. It is the exact solution along the bar times a 2D one across it."""
        model, points, bar = self.model, self.particles.positions, self.model.walls[0]
        assert bar.shape == "box" and bar.min and bar.max
        (length, *section), spread = model.lattice.shape, model.chemicals["dye"].diffusivity * model.steps
        values = np.zeros(len(points))
        for source, amount in zip(self.sources, self.amounts, strict=True):
            across = pulses_around_obstacle(
                section, (bar.min[1:], bar.max[1:]), source[None, 1:], np.array([amount]), spread, spacing
            )
            values += across(points[:, 1:]) * pulse_between_walls(points[:, 0], source[0], 2 * spread, length)
        return values


def experiments(quick: bool) -> dict[str, Experiment]:
    changes: dict[str, Any] = {}
    if quick:
        changes = {
            "lattice.shape": [24, 100, 100],
            "chemicals.dye.sources[0].at": [12, 40, 40],
            "chemicals.dye.sources[1].at": [12, 60, 60],
        }
    return {"run": experiment(_measure, "obstacle", changes)}


def _measure(sim: "Simulation") -> ObstacleRun:
    assert sim.model.fluid
    start = particles_of(sim)
    amounts = start.concentrations["dye"] * sim.model.fluid.particle_volume
    sim.advance(sim.model.steps)
    return ObstacleRun(sim.model, start.positions[amounts > 0], amounts[amounts > 0], particles_of(sim))


def judge(results: dict[str, ObstacleRun]) -> Outcome:
    (run,) = results.values()
    fine = run.reference(_SPACING)
    error = l2_error(run.particles.concentrations["dye"], fine)
    refinement = l2_error(run.reference(2 * _SPACING), fine)
    checks = [
        Check(f"L2 error at t = {run.model.steps}", error, LIMIT, "by eye"),
        Check("Change in the reference when its mesh is halved", refinement, LIMIT / 10),
    ]
    reference = "Finite elements (scikit-fem), with the D that was put in, compared particle by particle."
    return Outcome("A reflecting obstacle", reference, checks, _draw(run.particles, fine))


def _draw(particles: Particles, reference: np.ndarray) -> Figure:
    figure, (cuts, *maps) = panels("abc", 3.1)
    ours, exact = (particles.paint(each).sum(axis=0) for each in (particles.concentrations["dye"], reference))
    for number, z in enumerate(ours.shape[1] * np.array([4, 5, 6]) // 10):
        compare(cuts, np.arange(len(ours)) + 0.5, ours[:, z], exact[:, z], number, f"z = {z}")
    label(cuts, "Cuts", "y", "concentration, summed over x")
    for ax, values, title in zip(maps, (ours, exact), ("Simulation", "Finite elements"), strict=True):
        show_map(ax, values, vmin=0, vmax=np.nanmax(exact))
        label(ax, title, "y", "z")
    return figure
