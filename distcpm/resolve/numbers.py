"""The Péclet and Reynolds numbers of a model's flow."""

import math

from distcpm.fluid.forecast import Forecast
from distcpm.model import Model
from distcpm.model.units.dimensions import LENGTH, SPEED, VISCOSITY
from distcpm.model.units.display import shown_unit

_DENSITY = 1000.0  # of water, in kg/m³
_HIGHEST_REYNOLDS = 10  # beyond it, inertia shapes the flow at bends and obstacles


def describe_numbers(model: Model, flow: Forecast) -> list[str]:
    """For a resolved model with a viscosity. Reynolds's number needs a density, and so [units]."""
    if not flow.peak_speed:
        return []
    width = _width(model)
    lines = [
        f"Péclet number of {name!r}: "
        + (f"{flow.peak_speed * width / chemical.diffusivity:.3g}" if chemical.diffusivity else "infinite")
        for name, chemical in model.chemicals.items()
    ]
    if model.scale:
        lines.append(f"Reynolds number: {_reynolds(model, flow):.3g}, at the density of water")
    across = shown_unit(model.scale, LENGTH).text(width)
    basis = f"These numbers take the peak speed, and the lattice's width of {across}"
    return [*lines, basis] if lines else []


def inertia_warnings(model: Model, flow: Forecast) -> list[str]:
    if not model.scale or (reynolds := _reynolds(model, flow)) <= _HIGHEST_REYNOLDS:
        return []
    return [
        f"The Reynolds number is about {reynolds:.3g}, but the fluid has no inertia here. "
        "Trust the flow only in straight channels, or slow it."
    ]


def _width(model: Model) -> float:
    """The lattice's least extent across the flow. In 3D, an axis that wraps counts only if all do."""
    assert model.fluid
    lattice, force = model.lattice, [abs(each) for each in model.fluid.force]
    sliding = [*lattice.edge_velocity.values(), *(wall.velocity for wall in model.walls)]
    drive = (
        force
        if any(force)
        else [abs(each) for each in max(sliding, key=lambda v: math.hypot(*v), default=force)]
    )
    along = model.openings[0].axis if model.openings else drive.index(max(drive))
    across = [axis for axis in range(model.dim) if axis != along]
    return min(
        lattice.shape[axis] for axis in [axis for axis in across if not lattice.periodic[axis]] or across
    )


def _reynolds(model: Model, flow: Forecast) -> float:
    scale = model.scale
    assert scale and model.fluid and model.fluid.viscosity
    speed, width = flow.peak_speed * scale.size(SPEED).value, _width(model) * scale.size(LENGTH).value
    return _DENSITY * speed * width / (model.fluid.viscosity * scale.size(VISCOSITY).value)
