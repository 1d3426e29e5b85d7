"""How fast a duct's absorbing wall takes a chemical out of the flow."""

from typing import TYPE_CHECKING, Any

import numpy as np

from distcpm.validation.drawing import judge_ratios
from distcpm.validation.outcome import Outcome
from distcpm.validation.references.ducts import graetz_decay
from distcpm.validation.runs.experiments import Experiment, experiment

if TYPE_CHECKING:
    from distcpm.simulation import Simulation

LIMIT = 0.03
_TUBE: dict[str, Any] = {"lattice.shape": [150, 30, 30], "walls": [{"shape": "tube", "radius": 14}]}
_SLIT: dict[str, Any] = {"lattice.shape": [240, 32]}
_JIGGLING = "Tube, particles, D = 0.04"  # to which their jiggle adds 0.002
# The duct, the fluid, the mean speed, the Péclet number on the width, and the MCS.
_DUCTS = {
    "Tube, steady, 1,000 sites per MCS": (_TUBE, {"method": "steady"}, 1000, 40, 3),
    "Slit, particles": (_SLIT, {"particle_volume": 16}, 0.05, 16, 8000),
    "Tube, particles": (_TUBE, {"particle_volume": 27}, 0.045, 14, 3000),
    "Slit, steady, 1,000 sites per MCS": (_SLIT, {"method": "steady"}, 1000, 16, 3),
    "Slit, steady, 0.05 sites per MCS": (_SLIT, {"method": "steady"}, 0.05, 16, 8000),
    _JIGGLING: (_TUBE, {"particle_volume": 27}, 0.045, 30, 5000),
}


def experiments(quick: bool) -> dict[str, Experiment]:
    found = {}
    for name, (duct, fluid, speed, peclet, steps) in list(_DUCTS.items())[: 2 if quick else None]:
        width, sides = (28, ["walls"]) if duct is _TUBE else (32, ["y_min", "y_max"])
        changes = {
            "steps": steps,
            "fluid": fluid,
            "openings[0]": {"edge": "x_min", "speed": speed, "concentration": {"dye": 1}},
            "chemicals.dye": {
                "diffusivity": round(speed * width / peclet, 5),
                "boundary": dict.fromkeys(sides, 0),
            },
        }
        found[name] = experiment(_measure, "open_channel", duct | changes)
    return found


def _measure(sim: "Simulation") -> float:
    """The Sherwood number is in proportion to the rate at which the chemical fades along the duct."""
    model, totals = sim.model, []
    sim.advance(model.steps * 4 // 5)
    while sim.step < model.steps:
        sim.advance(min(50, model.steps - sim.step))
        totals.append((frame := sim.frame()).field("dye").reshape(model.lattice.shape[0], -1).sum(axis=1))
    places, area = (
        np.arange(len(totals[0]) * 3 // 10, len(totals[0]) * 8 // 10),
        np.count_nonzero(frame.ids[0] >= 0),
    )
    decay = -np.polyfit(places, np.log(np.mean(totals, axis=0)[places]), 1)[0]
    radius, speed = np.sqrt(area / np.pi) if model.walls else area / 2, float(model.openings[0].speed or 0)
    return float(decay / graetz_decay(radius, speed, model.chemicals["dye"].diffusivity, bool(model.walls)))


def judge(results: dict[str, float]) -> Outcome:
    reference = "Graetz's solution far from the inlet, with diffusion along the duct: Sh = 3.66 in a tube."
    return judge_ratios("The Sherwood number", reference, results, LIMIT, shown=[_JIGGLING])
