"""Advice on settings outside the range in which the method has been shown to work."""

from collections.abc import Iterator

import numpy as np

from distcpm.model import Fluid, Model
from distcpm.resolve.bonds import on_bonds
from distcpm.resolve.chemicals import on_reactions
from distcpm.resolve.paper_term import on_the_papers_term
from distcpm.resolve.sizes import has_frozen_cells, on_pushed_cells

_VOLUMES = {3: (27, 270), 2: (16, 125)}
FASTEST, ADVISED_SPEED = 0.13, 0.1  # sites per MCS
OR_STEADY = 'If the flow need not carry cells, fluid.method = "steady" allows any speed.'


def advice(model: Model) -> list[str]:
    """For a resolved model. What needs the flow to be solved is in flows.py."""
    found = [*on_pushed_cells(model), *on_bonds(model), *on_reactions(model)]
    if not model.fluid:
        return found
    if model.particles:
        found += [*_on_particles(model, model.fluid), *on_the_papers_term(model)]
    if model.fluid.viscosity:
        found += _on_driving(model, model.fluid)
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
    sliding = [*model.lattice.edge_velocity.values(), *(wall.velocity for wall in model.walls)]
    fastest = max((float(np.linalg.norm(velocity)) for velocity in sliding), default=0.0)
    if fastest > FASTEST and model.particles:
        yield (
            f"A wall or edge slides at {fastest:.3g} sites per MCS, and particles follow up to {FASTEST}. "
            f"Lower its velocity to {ADVISED_SPEED} or less. {OR_STEADY}"
        )
    if model.temperature == 0 and model.particles and (fastest or any(fluid.force) or model.openings):
        yield "temperature = 0: slow flows may stick to the lattice. Use any temperature above 0."
    if any(fluid.force) and not model.walls and all(model.lattice.periodic) and not has_frozen_cells(model):
        yield (
            "fluid.force acts with no wall or closed edge to hold the fluid, so Stokes's equations set no "
            "mean speed, and it gets that of a fluid in a gel. Add a wall or close an axis for Stokes flow."
        )
