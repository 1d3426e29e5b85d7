"""The return flow in a closed box whose lid slides. Only pressure drives it."""

from typing import TYPE_CHECKING, Any

from distcpm.validation.drawing import judge_ratios
from distcpm.validation.outcome import Outcome
from distcpm.validation.references.cavity import flow_in_cavity
from distcpm.validation.runs.experiments import Experiment, experiment
from distcpm.validation.runs.particles import site_centres
from distcpm.validation.runs.tracks import follow

if TYPE_CHECKING:
    from distcpm.simulation import Simulation

LIMIT = 0.05
_INTERVAL = 20  # MCS; short, because the paths bend
_FLOWS: dict[str, dict[str, Any]] = {
    "2D, lid speed 0.08": {},
    "2D, lid speed 0.01": {"steps": 10000, "lattice.edge_velocity.y_max": [0.01, 0]},
    "3D, lid speed 0.08": {
        "steps": 1400,
        "lattice.shape": [64, 64, 16],
        "lattice.periodic": [False, False, True],
        "lattice.edge_velocity.y_max": [0.08, 0, 0],
        "fluid.particle_volume": 64,
    },
}


def experiments(quick: bool) -> dict[str, Experiment]:
    names = list(_FLOWS)[: 1 if quick else None]
    return {f"Return flow, {name}": experiment(_measure, "cavity", _FLOWS[name]) for name in names}


def _measure(sim: "Simulation") -> float:
    """The mean along x, wherever the reference flows back at over half of its greatest speed."""
    side, lid = sim.model.lattice.shape[0], sim.model.lattice.edge_velocity["y_max"][0]
    along = lid * flow_in_cavity(site_centres((side, side)).reshape(-1, 2) / side)[:, 0]
    tracks = follow(sim, [along.reshape(side, side, *[1] * (sim.model.dim - 2))], _INTERVAL)
    returning = tracks.expected[:, 0] < along.min() / 2
    return float(tracks.velocities[returning, 0].mean() / tracks.expected[returning, 0].mean())


def judge(results: dict[str, float]) -> Outcome:
    reference = "Stokes flow by Taylor–Hood finite elements (scikit-fem)."
    return judge_ratios("Lid-driven cavity", reference, results, LIMIT)
