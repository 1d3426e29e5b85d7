"""The fluid's automatic settings. They never depend on the walls or the cells."""

import math
from dataclasses import dataclass

from distcpm.elementary import power, square
from distcpm.energy.drive import cancels_drag
from distcpm.model import Model
from distcpm.potts import neighbourhoods

VISCOSITY = 200.0
VELOCITY_WINDOW = 20.0

# A low tension lets particles slide past each other; a stiff surface term then pulls back those that stretch.
_TENSION = 1.5
_SURFACE_STIFFNESS = 16.0
# The paper's term resists the copies that draw in a tail, so its particles are firmer by these factors: in
# tension, surface and volume. At a mean speed of 0.06, that leaves 0.1% of them over 2.5 widths long, not 3%.
_FIRMER_FOR_THE_PAPER = (1.9, 3.0, 2.0)
# MCS per squared width, after which the particles' mean surface is within about 1% of its final value.
_SETTLING, _FEWEST_STEPS = 0.75, 12
_FINE_SPACING = 2.8
_STEADY_SPACING, _COARSEST_STEADY = 2.0, 4.0
_FREE_NODES = 100_000  # a grid of this size takes less memory than the interpreter
_USUAL_RESISTANCE = 9.0  # over the temperature; engine/calibration.py measures a model's own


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
    return power(model.fluid.particle_volume, 1 / model.dim)


def healthy_surface(model: Model) -> float:
    """The surface, in links, of a particle in a foam at rest: a polyhedron's, less its corners' share."""
    width = particle_width(model)
    area = 5.3 * square(width) * (1.06 - 0.39 / width) if model.dim == 3 else 3.6 * width
    return area * neighbourhoods.links_per_area(model.dim, model.potts.surface_order)


def fluid_defaults(model: Model) -> FluidDefaults:
    scale, width, surface = energy_scale(model), particle_width(model), healthy_surface(model)
    contact_links = neighbourhoods.links_per_area(model.dim, model.potts.contact_order)
    surface_links = neighbourhoods.links_per_area(model.dim, model.potts.surface_order)
    in_tension, in_surface, in_volume = _FIRMER_FOR_THE_PAPER if cancels_drag(model) else (1.0, 1.0, 1.0)
    return FluidDefaults(
        contact=in_tension * scale * _TENSION / contact_links,
        # A stiffer volume slows the changes of shape that keep a sheared particle compact.
        lambda_volume=in_volume * scale * min(max(0.9 / width, 0.18), 0.3),
        lambda_surface=in_surface * scale * _SURFACE_STIFFNESS / (surface_links * surface),
        target_surface=surface,
        equilibration_steps=round(min(max(_SETTLING * square(width), _FEWEST_STEPS), 500)),
    )


def grid_spacing(model: Model) -> float:
    """0.7 of a particle's width: interpolating then smooths the flow as much as a particle's own size does.

    Large particles in 3D get a finer grid, which costs little beside them. A large lattice gets a coarser
    one, up to a particle's width, so that the solver takes less memory than the particles. An opening's flow
    rate is summed over few nodes, so a model with openings gets a finer one, the more so if it is solved
    once.
    """
    width = particle_width(model) if model.particles else _COARSEST_STEADY
    usual = min(0.7 * width, _FINE_SPACING if model.dim == 3 or model.openings else math.inf)
    usual = usual if model.particles else _STEADY_SPACING
    if (model.openings or not model.particles) and all(cell.frozen for cell in model.types.values()):
        usual = max(usual / 2, min(usual, _FINE_SPACING / 2))
    roomy = power(math.prod(model.lattice.shape) / _FREE_NODES, 1 / model.dim)
    return round(min(max(usual, roomy), width), 2)


def lattice_viscosity(model: Model, radius: float) -> float:
    """Roughly, that of a fluid which would drag a cell of this radius as much as the lattice does."""
    return 2 * _USUAL_RESISTANCE * energy_scale(model) * radius / 3
