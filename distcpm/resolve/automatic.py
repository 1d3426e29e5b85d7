"""Filling in what a model leaves to us, so that its output records every value that was used."""

from dataclasses import asdict
from typing import Any

from distcpm.fluid.defaults import VELOCITY_WINDOW, VISCOSITY, fluid_defaults
from distcpm.model import Model
from distcpm.potts.layers import plan_layers

_CELL_TENSION = 3  # over that between particles: enough to keep a cell with no surface term compact


def resolve(model: Model) -> Model:
    changes: dict[str, Any] = {
        "potts": model.potts.model_copy(update={"rounds": plan_layers(model.axes, model.potts).rounds})
    }
    if fluid := model.fluid:
        automatic = {**asdict(fluid_defaults(model)), "velocity_window": VELOCITY_WINDOW}
        if fluid.lambda_viscosity is None:
            automatic["viscosity"] = VISCOSITY
        energy = automatic.pop("contact")
        energies = {"fluid": energy} | dict.fromkeys(model.types, _CELL_TENSION * energy)
        unlisted = {
            name: value for name, value in energies.items() if model.contact_energy("fluid", name) is None
        }
        changes["contact"] = {**model.contact, "fluid": {**model.contact.get("fluid", {}), **unlisted}}
        changes["fluid"] = fluid.model_copy(
            update={key: value for key, value in automatic.items() if getattr(fluid, key) is None}
        )
    return model.model_copy(update=changes)
