"""How fast particles wander in still fluid, which adds to every chemical's diffusivity."""

from typing import TYPE_CHECKING, Any

import numpy as np

from distcpm.validation.drawing import COLOURS, label, panels
from distcpm.validation.measures import spreading_rate
from distcpm.validation.outcome import Check, Outcome
from distcpm.validation.runs.experiments import Experiment, experiment

if TYPE_CHECKING:
    from distcpm.simulation import Simulation

LIMIT = 0.01 * 0.1  # 1% of a typical diffusivity
_INTERVAL = 50
_JIGGLING = 200  # MCS. Before this, a centre mostly moves within its cage of neighbours.
_DEFAULTS = "3D, defaults"
_FLUIDS: dict[str, dict[str, Any]] = {
    _DEFAULTS: {},
    "2D, defaults": {"lattice.shape": [160, 160]},
    "3D, volume 27": {"fluid.particle_volume": 27},
    "3D, the paper's unlike-neighbour proposals": {"potts.proposal": "unlike"},
}


def experiments(quick: bool) -> dict[str, Experiment]:
    size = {"lattice.shape": [24, 24, 24]} if quick else {}
    return {
        name: experiment(_measure, "still_fluid", {**size, **changes}) for name, changes in _FLUIDS.items()
    }


def _measure(sim: "Simulation") -> np.ndarray:
    """Positions, indexed [time, particle, axis]."""
    positions = []
    sim.observe(lambda sim: positions.append(sim.cells()["position"]), every=_INTERVAL)
    sim.advance(sim.model.steps)
    return np.array(positions)


def judge(results: dict[str, np.ndarray]) -> Outcome:
    figure, (ax,) = panels("a")
    checks = []
    for colour, (name, positions) in zip(COLOURS, results.items(), strict=False):
        gaps = np.arange(1, len(positions) // 2 + 1)
        squares = np.array([np.mean((positions[gap:] - positions[:-gap]) ** 2) for gap in gaps])
        lags = gaps * _INTERVAL
        rate = spreading_rate(lags[lags >= _JIGGLING], squares[lags >= _JIGGLING])
        limit, paper = LIMIT if name.endswith("defaults") else None, "about 0.0001" * (name == _DEFAULTS)
        checks.append(Check(f"Wandering, {name}", rate, limit, paper, "sites²/MCS"))
        ax.plot(lags, squares, "o", color=colour, markersize=3, label=name)
    ax.axline((0, 0), slope=2 * LIMIT, color=COLOURS[-1], linewidth=1, label="the slope of the limit")
    ax.set(xlim=(0, None), ylim=(0, 1.2 * ax.get_ylim()[1]))
    label(ax, "Mean square displacement along one axis", "lag (MCS)", "sites²")
    ax.legend(fontsize=8, frameon=False, loc="upper center", ncols=2, bbox_to_anchor=(0.65, 1))
    return Outcome("Wandering in still fluid", "1% of a diffusivity of 0.1 sites²/MCS.", checks, figure)
