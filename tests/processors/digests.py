"""Runs models that use every feature, and prints a digest of each one's last frame, as JSON."""

import hashlib
import json

import numpy as np

from distcpm.model.schema.expressions import FUNCTIONS
from distcpm.parallel.world import world
from tests.models import box, device, everything, motile, perfusion, simulate, sphere

# A round body has no main axis to be cut along.
DYING_SPHERES = box(
    [60, 40, 40],
    fluid={"particle_volume": 32},
    types={"a": {"death_rate": 1.0, "frozen": True}},
    cells=[
        sphere("a", [10.5, 10.5, 10.5], 4),
        sphere("a", [28, 15, 15], 5),
        sphere("a", [45, 25, 25], 4),
        sphere("a", [15, 28, 28], 6),
    ],
)
FORMULAS = [f"{name}(u)" for name in sorted(FUNCTIONS.keys() - {"if", "max", "min", "mod"})]
FORMULAS += ["u^1.7", "mod(7, u)", "tanh(1 / max(0 * u, -0 * u)) + tanh(1 / min(-0 * u, 0 * u))"]
EVERY_FUNCTION = box(
    [48, 40],
    chemicals={
        "u": {"diffusivity": 0.1, "initial": 0.5, "initial_noise": 0.3, "decay": 0.01},
        **{f"c{n}": {"diffusivity": 0, "reaction": f"abs({text})"} for n, text in enumerate(FORMULAS)},
    },
)
MODELS = {
    "everything": (everything([40, 14, 14], [True, False, True]), 20),
    "dying_spheres": (DYING_SPHERES, 5),
    "device": (device([70, 26]), 45),
    "perfusion": (perfusion([70, 26], "particles"), 30),
    "steady_perfusion": (perfusion([50, 16, 15], "steady"), 10),
    "motile": (motile([48, 24], True), 40),
    "every_function": (EVERY_FUNCTION, 3),
}


def digest(model, steps):
    simulation = simulate(model, steps)
    frame = simulation.frame()
    arrays = [frame.ids, *frame.cells.values(), *map(frame.field, simulation.model.chemicals)]
    values = [np.asarray(array).tolist() for array in arrays], frame.ledger, simulation.model.model_dump()
    return hashlib.sha256(repr(values).encode()).hexdigest()


if __name__ == "__main__":
    digests = {name: digest(*case) for name, case in MODELS.items()}
    if world().rank == 0:
        print(json.dumps(digests))
