"""Oxygen in a ball of tissue that consumes it."""

from typing import TYPE_CHECKING, Any

import numpy as np

from distcpm.validation.drawing import compare, label, panels
from distcpm.validation.measures import bin_means, peak_error
from distcpm.validation.outcome import Check, Outcome
from distcpm.validation.references.drags import radius_of
from distcpm.validation.references.spheres import consuming_sphere
from distcpm.validation.runs.experiments import Experiment, experiment

if TYPE_CHECKING:
    from distcpm.simulation import Simulation

ON_SITES, AMONG_PARTICLES, IMBALANCE = 0.02, 0.07, 1e-6
_SIDE, _BATH, _HALF_SATURATION = 62, 30, 0.02
# D in the fluid and in the tissue, and the greatest consumption over the latter.
_SPHERES = {
    "on sites, D = 1000": (None, 1000, 500, 0.012),
    "among particles, D = 1000": ("particles", 1000, 500, 0.012),
    "on sites, D = 5": (None, 5, 5, 0.008),
    "among particles, D = 5": ("particles", 5, 5, 0.008),
    "on sites, D = 100,000, starved": ("steady", 1e5, 1e5, 0.03),
    "among particles, D = 100,000, starved": ("particles", 1e5, 1e5, 0.03),
}


def experiments(quick: bool) -> dict[str, Experiment]:
    names = list(_SPHERES)[: 2 if quick else None]
    return {name: experiment(_measure, "consuming_sphere", _changes(*_SPHERES[name])) for name in names}


def _changes(method: str | None, outside: float, inside: float, demand: float) -> dict[str, Any]:
    return {
        "steps": 20 if outside > 100 else 400,
        "fluid": method and {"method": method, "particle_volume": 27},
        "chemicals.oxygen.diffusivity": outside,
        "types.tissue.diffusivity.oxygen": inside,
        "parameters.demand": demand * inside,
    }


def _measure(sim: "Simulation") -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    sim.advance(sim.model.steps)
    model, frame = sim.model, sim.frame()
    is_cell, oxygen = frame.cells["type"] == "tissue", model.chemicals["oxygen"]
    if model.particles:
        places, values = frame.cells["position"], frame.cells["oxygen"]
    else:
        places, values = np.argwhere(frame.ids >= 0) + 0.5, frame.field("oxygen")[frame.ids >= 0]
    radii = np.linalg.norm(places - _SIDE / 2, axis=1)
    diffusivities = model.types["tissue"].diffusivity["oxygen"], oxygen.diffusivity
    sizes = radius_of(frame.cells["volume"][is_cell].sum(), 3), _BATH
    exact = consuming_sphere(radii, sizes, diffusivities, model.parameters["demand"], _HALF_SATURATION)
    _, *means = bin_means((radii // 2).astype(int), radii, values, exact)
    ledger = frame.ledger["oxygen"]
    return means[0], means[1], means[2], (2 * ledger["total"] - sum(ledger.values())) / ledger["boundaries"]


def judge(results: dict[str, tuple[np.ndarray, np.ndarray, np.ndarray, float]]) -> Outcome:
    figure, axes = panels("ab")
    checks = []
    for number, (name, (radii, measured, exact, _)) in enumerate(results.items()):
        is_on_sites = name.startswith("on sites")
        compare(axes[not is_on_sites], radii, measured, exact, number // 2, name.partition(", ")[2])
        checks.append(
            Check(
                f"Profile, {name}", peak_error(measured, exact), ON_SITES if is_on_sites else AMONG_PARTICLES
            )
        )
    imbalances = np.abs([found[-1] for found in results.values()])
    checks.append(Check("Ledgers' imbalance", float(imbalances.max()), IMBALANCE))
    for ax, title in zip(axes, ("On sites", "As cells among particles"), strict=True):
        label(ax, title, "distance from the centre (sites)", "oxygen")
    return Outcome(
        "A consuming sphere",
        "The radial equation with Michaelis-Menten consumption, by collocation.",
        checks,
        figure,
    )
