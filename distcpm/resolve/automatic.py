"""Filling in what a model leaves to us, so that its output records every value that was used."""

from dataclasses import asdict
from itertools import combinations_with_replacement
from typing import Any

from distcpm.fluid.defaults import VELOCITY_WINDOW, VISCOSITY, fluid_defaults, grid_spacing
from distcpm.model import Model
from distcpm.resolve.sizes import rounds_for

_CELL_TENSION = 3  # over that between particles: enough to keep a cell with no surface term compact


def resolve(model: Model) -> Model:
    changes: dict[str, Any] = {"potts": model.potts.model_copy(update={"rounds": rounds_for(model)})}
    if fluid := model.fluid:
        automatic = {**asdict(fluid_defaults(model)), "velocity_window": VELOCITY_WINDOW}
        if fluid.lambda_viscosity is None:
            automatic["viscosity"] = VISCOSITY
        changes["contact"] = _contacts_in_fluid(model, automatic.pop("contact"))
        if not model.particles:
            automatic = {"viscosity": VISCOSITY}
        changes["fluid"] = fluid.model_copy(
            update={key: value for key, value in automatic.items() if getattr(fluid, key) is None}
        )
    return with_grid(model.model_copy(update=changes))


def with_grid(model: Model, spacing: float | None = None) -> Model:
    """With a spacing for the flow's grid, which the model of a run begun in format 1 lacks."""
    if not (model.fluid and model.fluid.viscosity) or model.fluid.grid_spacing:
        return model
    return model.model_copy(
        update={"fluid": model.fluid.model_copy(update={"grid_spacing": spacing or grid_spacing(model)})}
    )


def _contacts_in_fluid(model: Model, between_particles: float) -> dict[str, dict[str, float]]:
    """Two cells get the mean of their energies with the fluid: they then stick, and stay compact."""
    contacts = {first: dict(row) for first, row in model.contact.items()}

    def filled(first: str, second: str, default: float) -> float:
        if (given := model.contact_energy(first, second)) is not None:
            return given
        return contacts.setdefault(first, {}).setdefault(second, default)

    def wetted(name: str) -> float:
        """A steady fluid is the medium, and may be called so."""
        as_medium = None if model.particles else model.contact_energy("medium", name)
        return filled("fluid", name, _CELL_TENSION * between_particles if as_medium is None else as_medium)

    if model.particles:
        filled("fluid", "fluid", between_particles)
    wetting = {name: wetted(name) for name in model.types}
    for first, second in combinations_with_replacement(model.types, 2):
        filled(first, second, (wetting[first] + wetting[second]) / 2)
    return contacts
