"""Measuring the lattice's drag on a model's fluid, in a small periodic box that has none of its geometry."""

from functools import lru_cache

import numpy as np

from distcpm.energy.drive import has_stokes_flow
from distcpm.engine.start import start
from distcpm.engine.stepper import Stepper
from distcpm.fluid.defaults import energy_scale, particle_width
from distcpm.model import Layout, Model
from distcpm.parallel.world import World

_SPEED = 0.05
_PARTICLES_ACROSS = {2: 10, 3: 4}
_TRIALS = (20, 30, 100)  # MCS. The first two only find the bias that gives about that speed.


def lattice_resistance(model: Model) -> float:
    """The bias per unit of speed, for a resolved model. 0 if the model has no drive."""
    if not (model.fluid and has_stokes_flow(model)):
        return 0.0
    side = max(8, round(_PARTICLES_ACROSS[model.dim] * particle_width(model)))
    probe = Model.model_validate(
        {
            "seed": 0,
            "temperature": model.temperature,
            "lattice": {"shape": [side] * model.dim, "periodic": [True] * model.dim},
            "potts": {**model.potts.model_dump(), "update": "sequential"},
            "fluid": {
                **model.fluid.model_dump(exclude={"force"}),
                "grid_spacing": side,
                "equilibration_steps": 40,
            },
            # With the same terms as the model, the two share their kernels.
            "types": {"cell": {}} if not all(cell.frozen for cell in model.types.values()) else {},
            "contact": {"fluid": {"fluid": model.contact_energy("fluid", "fluid")}},
        }
    )
    return _measure(probe.model_dump_json())


@lru_cache(maxsize=64)
def _measure(probe: str) -> float:
    model = Model.model_validate_json(probe)
    stepper = Stepper(model, World(), resistance=0.0)
    start(stepper, Layout(model))
    domain = stepper.domain
    bias, speed = 0.4 * energy_scale(model), _SPEED
    for steps in _TRIALS:
        bias *= np.clip(_SPEED / speed, 0.25, 3)
        rows, owned = domain.bodies.table, domain.owned
        rows["bias"][owned, 0] = bias
        shifts = 0.0
        for _ in range(steps):
            stepper.move(domain.rules, window=1.0)
            shifts += rows["velocity"][owned, 0].mean()
        speed = max(shifts / steps, _SPEED / 10)
    return float(bias / speed)
