"""Advice on settings outside the range in which the fluid has been shown to work."""

from collections.abc import Iterator

import numpy as np

from distcpm.fluid.defaults import particle_width
from distcpm.model import Fluid, Model
from distcpm.resolve.speeds import forecast

_VOLUMES = {3: (27, 270), 2: (16, 125)}
_FASTEST, _ADVISED_SPEED = 0.135, 0.1  # sites per MCS
# Shear rate x width ** 2: how far a particle is stretched in the time that it needs to round up again.
_MOST_STRAIN = {3: 0.5, 2: 1.8}
_FEWEST_ACROSS = 3.5
_SHORTEST_WINDOW = 5


def advice(model: Model) -> list[str]:
    """For a resolved model."""
    if not model.fluid:
        return []
    found = list(_on_particles(model, model.fluid))
    if model.fluid.viscosity:
        found += [*_on_driving(model, model.fluid), *_on_pressure_flow(model, model.fluid)]
    return found


def _on_particles(model: Model, fluid: Fluid) -> Iterator[str]:
    least, most = _VOLUMES[model.dim]
    if not least <= fluid.particle_volume <= most:
        yield (
            f"fluid.particle_volume = {fluid.particle_volume:g}: viscosity and diffusivity are tested from "
            f"{least} to {most} in {model.dim}D, and may be off outside that range."
        )
    if not model.potts.connected:
        yield "potts.connected = false lets fluid particles fall into pieces. Set it to true for true flow."


def _on_driving(model: Model, fluid: Fluid) -> Iterator[str]:
    if fluid.velocity_window and fluid.velocity_window < _SHORTEST_WINDOW:
        yield (
            f"fluid.velocity_window = {fluid.velocity_window:g}: with fluid.viscosity, so short a window "
            f"shreds the particles. Use {_SHORTEST_WINDOW} or more, or the paper's fluid.lambda_viscosity."
        )
    sliding = [*model.lattice.edge_velocity.values(), *(wall.velocity for wall in model.walls)]
    fastest = max((float(np.linalg.norm(velocity)) for velocity in sliding), default=0.0)
    if fastest > _FASTEST:
        yield (
            f"A wall or edge slides at {fastest:.3g} sites per MCS, faster than particles can follow. "
            f"Lower its velocity to {_ADVISED_SPEED} or less."
        )
    if model.temperature == 0 and (fastest or any(fluid.force)):
        yield "temperature = 0: slow flows may stick to the lattice. Use any temperature above 0."
    held = model.walls or not all(model.lattice.periodic) or any(cell.frozen for cell in model.types.values())
    if any(fluid.force) and not held:
        yield (
            "fluid.force acts with no wall or closed edge to hold the fluid, so the lattice's drag sets its "
            "mean speed, and fluid.viscosity only scales it. Add a wall or close an axis for Stokes flow."
        )


def _on_pressure_flow(model: Model, fluid: Fluid) -> Iterator[str]:
    if not (flow := forecast(model)):
        return
    width, force = particle_width(model), float(np.linalg.norm(fluid.force))
    strain = 2 * flow.peak_speed / flow.half_width * width**2
    if flow.peak_speed > _FASTEST:
        yield (
            f"fluid.force and fluid.viscosity ask for a peak speed of about {flow.peak_speed:.3g} sites "
            f"per MCS. Above {_FASTEST} particles lag and are shredded. Lower fluid.force to "
            f"{force * _ADVISED_SPEED / flow.peak_speed:.2g} or less, or raise fluid.viscosity."
        )
    elif strain > _MOST_STRAIN[model.dim]:
        yield (
            f"The shear at the walls may shred particles of volume {fluid.particle_volume:g}. Lower "
            f"fluid.particle_volume, or lower fluid.force to "
            f"{force * _MOST_STRAIN[model.dim] / strain:.2g} or less."
        )
    if 2 * flow.half_width < _FEWEST_ACROSS * width:
        yield (
            f"The flow passes a gap of about {2 * flow.half_width:.0f} sites, under {_FEWEST_ACROSS} "
            "particles, so its speed may be off by over 10%. Lower fluid.particle_volume, or widen the gap."
        )
