"""How a flow divides between a wide channel and a narrow branch."""

from typing import TYPE_CHECKING, Any

from distcpm.validation.drawing import judge_ratios
from distcpm.validation.outcome import Outcome
from distcpm.validation.references.devices import share_of_branch
from distcpm.validation.runs.experiments import Experiment, experiment
from distcpm.validation.runs.tracks import flows_through

if TYPE_CHECKING:
    from distcpm.simulation import Simulation

LIMIT = 0.03
_SIZE, _WIDTH, _BRANCH_FROM = (160, 100), 40, 50
_JUNCTIONS = {
    "2D, branch 24 wide": (2, 24, 4000),
    "2D, branch 32 wide": (2, 32, 4000),
    "3D, branch 24 wide": (3, 24, 1600),
}
_DEPTH = 9  # in 3D, along a periodic axis


def experiments(quick: bool) -> dict[str, Experiment]:
    names = list(_JUNCTIONS)[: 1 if quick else None]
    return {name: experiment(_measure, "open_channel", _changes(*_JUNCTIONS[name])) for name in names}


def _changes(dim: int, branch: int, steps: int) -> dict[str, Any]:
    sides = (0, _BRANCH_FROM), (_BRANCH_FROM + branch, _SIZE[0])
    return {
        "steps": steps,
        "lattice": {"shape": [*_SIZE, _DEPTH][:dim], "periodic": [False, False, True][:dim]},
        "walls": [
            {"shape": "box", "min": [left, _WIDTH, 0][:dim], "max": [right, _SIZE[1], _DEPTH][:dim]}
            for left, right in sides
        ],
        "openings": [
            {"edge": "x_min", "speed": 0.05},
            *({"edge": edge, "pressure": 0} for edge in ("x_max", "y_max")),
        ],
        "fluid.particle_volume": 16 if dim == 2 else 27,
        "chemicals": {},
    }


def _measure(sim: "Simulation") -> dict[str, float]:
    straight_on, branch = flows_through(sim, [(0, 125), (1, 70)])
    walls = [(wall.min[:2], wall.max[:2]) for wall in sim.model.walls if wall.shape == "box"]
    exact, velocity = share_of_branch(_SIZE, walls), sim.flow()["velocity"]
    return {
        "Particles": branch / (branch + straight_on) / exact,
        "Mean velocity": velocity[:, 70, ..., 1].sum() / velocity[20, ..., 0].sum() / exact,
    }


def judge(results: dict[str, dict[str, float]]) -> Outcome:
    ratios = {f"{what}, {name}": ratio for name, found in results.items() for what, ratio in found.items()}
    reference = "The share of the flow that takes the branch, by Taylor-Hood finite elements."
    return judge_ratios("A junction with unequal branches", reference, ratios, LIMIT)
