"""The fluid's automatic settings. They depend on the particles alone, never on the geometry."""

import os
from dataclasses import dataclass

import numpy as np

from distcpm.model import Model
from distcpm.potts import neighbourhoods

VISCOSITY = 200.0
def K(name, default): return float(os.environ.get(name, default))
VELOCITY_WINDOW = K("TAU", 20.0)


@dataclass(frozen=True)
class FluidDefaults:
    contact: float
    lambda_volume: float
    lambda_surface: float
    target_surface: float
    equilibration_steps: int


def energy_scale(model: Model) -> float:
    """Only ratios to the temperature matter, so the fluid's energies follow it."""
    return model.temperature or 1.0


def particle_width(model: Model) -> float:
    assert model.fluid
    return model.fluid.particle_volume ** (1 / model.dim)


def cube_surface(model: Model) -> float:
    """The surface, in links, of a cube with a particle's volume."""
    width, steps = particle_width(model), np.abs(neighbourhoods.offsets(model.dim, model.potts.surface_order))
    inside = np.maximum(width - steps, 0).prod(axis=1) / width ** (3 - model.dim)
    return float((width**model.dim - inside).sum())


def fluid_defaults(model: Model) -> FluidDefaults:
    scale, dim, surface = energy_scale(model), model.dim, cube_surface(model)
    contact_links = neighbourhoods.links_per_area(dim, model.potts.contact_order)
    surface_links = neighbourhoods.links_per_area(dim, model.potts.surface_order)
    return FluidDefaults(
        contact=scale * K("SIGMA", 2.7) / contact_links,
        lambda_volume=scale * K("LV", 0.5),
        lambda_surface=scale * K("LS", 3.3) / (surface_links * surface),
        target_surface=K("S0", 0.96) * surface,
        equilibration_steps=round(K("EQ", 4) * particle_width(model) ** 2),
    )
