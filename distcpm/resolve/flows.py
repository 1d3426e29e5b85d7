"""Advice on the flow that a model's forces call for, and on what its cells will feel of it."""

import math
from collections.abc import Iterator

import numpy as np

from distcpm.fluid.defaults import energy_scale, lattice_viscosity, particle_width
from distcpm.fluid.forecast import Forecast
from distcpm.fluid.health import NOT_CONVERGED
from distcpm.fluid.stretching import MOST_STRESS
from distcpm.model import Fluid, Model
from distcpm.model.schedule import Schedule
from distcpm.resolve.ranges import ADVISED_SPEED, FASTEST, OR_STEADY

_FEWEST_ACROSS = 2.5  # particles or grid spacings, whichever are wider
_LEAST_PULLED_RADIUS = 1.5  # grid spacings
_HIGHEST_PECLET = 100  # peak speed x one site / diffusivity
_FALSE_MIXING = 1 / 200  # a diffusivity, over speed x one site: measured on layers that are a few sites thick
_STRESS_PER_SHEAR = 2.5  # in a round cell, over viscosity x shear rate


def advice_on_flow(model: Model, flow: Forecast, radii: dict[str, float]) -> list[str]:
    """For a resolved model with a viscosity."""
    assert model.fluid
    if not model.particles:
        return [*_on_steady_flow(model, flow), *_on_gaps(model, model.fluid, flow)]
    return [
        *_on_speeds(model, model.fluid, flow),
        *_on_gaps(model, model.fluid, flow),
        *_on_cells(model, model.fluid, radii),
    ]


def describe_flow(model: Model, flow: Forecast, radii: dict[str, float]) -> list[str]:
    """What `check` says of a resolved model with a viscosity."""
    assert model.fluid and model.fluid.viscosity
    lines, viscosity = [], model.fluid.viscosity
    if flow.peak_speed:
        lines.append(
            f"Flow, without mobile cells: peak speed {flow.peak_speed:.3g} sites per MCS, "
            f"shear rate up to {flow.shear_rate:.2g} per MCS"
        )
    if flow.peak_speed and (scale := model.scale):
        lines.append(
            f"In lab units: peak speed {scale.unit('speed').text(flow.peak_speed, 3)}, "
            f"shear rate up to {scale.unit('rate').text(flow.shear_rate, 2)}, "
            f"shear stress up to {scale.unit('pressure').text(viscosity * flow.shear_rate, 2)}"
        )
    radii = radii if model.particles else {}
    for name, radius in radii.items():
        lines.append(
            f"Cells of type {name!r} are carried and pulled at viscosity {viscosity:g}. They round up, stick "
            f"and sort at the lattice's own pace, as at roughly {_rounded(lattice_viscosity(model, radius))}"
        )
    most = MOST_STRESS * energy_scale(model) / _STRESS_PER_SHEAR
    if radii and viscosity * flow.shear_rate > most:
        lines.append(
            "Where the shear is highest, an adherent cell is stretched no more than at viscosity "
            + _rounded(most / flow.shear_rate)
        )
    return lines


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def _on_speeds(model: Model, fluid: Fluid, flow: Forecast) -> Iterator[str]:
    if not flow.converged:
        yield NOT_CONVERGED
    force = math.hypot(*fluid.force)
    if model.openings and flow.peak_speed > FASTEST:
        yield (
            f"The openings ask for a peak speed of about {flow.peak_speed:.3g} sites per MCS. Above "
            f"{FASTEST} particles lag and are shredded. Scale their flow by "
            f"{ADVISED_SPEED / flow.peak_speed:.2g} or less, by letting an MCS stand for less time. "
            + OR_STEADY
        )
    elif force and flow.peak_speed > FASTEST:
        yield (
            f"fluid.force and fluid.viscosity ask for a peak speed of about {flow.peak_speed:.3g} sites "
            f"per MCS. Above {FASTEST} particles lag and are shredded. Lower fluid.force to "
            f"{force * ADVISED_SPEED / flow.peak_speed:.2g} or less, or raise fluid.viscosity. {OR_STEADY}"
        )
    if model.scale and flow.peak_speed > FASTEST:
        shorter = model.scale.unit("time").text(ADVISED_SPEED / flow.peak_speed, 2)
        yield f'To keep a flow that is given in lab units, set units.time = "{shorter}" or less.'


def _on_steady_flow(model: Model, flow: Forecast) -> Iterator[str]:
    if not flow.converged:
        yield NOT_CONVERGED
    for name, chemical in model.chemicals.items():
        if flow.peak_speed > _HIGHEST_PECLET * chemical.diffusivity:
            mixing = chemical.diffusivity + _FALSE_MIXING * flow.peak_speed
            times = (
                f", or {_rounded(mixing / chemical.diffusivity)} times too fast"
                if chemical.diffusivity
                else ""
            )
            yield (
                f"chemicals.{name}.diffusivity = {chemical.diffusivity:g} is small for a steady flow of up "
                f"to {flow.peak_speed:.3g} sites per MCS. Mixing may be overstated: streams that cross the "
                f"lattice's axes mix as if D were about {_rounded(mixing)}{times}. Use smaller sites, or, "
                "in a slow flow, particles."
            )


def _on_gaps(model: Model, fluid: Fluid, flow: Forecast) -> Iterator[str]:
    if model.openings and not flow.peak_speed and _drives_a_flow(model):
        yield (
            "Nothing will flow: no path through the fluid joins the openings whose pressures differ. A path "
            f"needs a width of {flow.resolution:.0f} sites or more."
        )
    elif any(fluid.force) and not flow.peak_speed:
        yield (
            "Nothing will flow: no path through the fluid goes round the lattice along fluid.force, so "
            "pressure bears all of it. A path needs a periodic axis, openings in the walls that meet across "
            f"its ends, and a width of {flow.resolution:.0f} sites or more."
        )
    coarsest = max(particle_width(model) * bool(model.particles), fluid.grid_spacing or 0)
    if flow.gap < (narrowest := _FEWEST_ACROSS * coarsest):
        key, widths = (
            ("fluid.particle_volume", "particle widths")
            if model.particles and coarsest == particle_width(model)
            else ("fluid.grid_spacing", "grid spacings")
        )
        yield (
            f"The flow passes a gap of about {flow.gap:.0f} sites near {list(flow.gap_at)}. In one under "
            f"{_FEWEST_ACROSS} {widths}, here {narrowest:.3g} sites, its speed may be off by over 5%. "
            f"Lower {key}, or widen the gap."
        )


def _drives_a_flow(model: Model) -> bool:
    schedule = Schedule(model)
    return bool(np.ptp(schedule.controls(schedule.sampled_times()), axis=0).any())


def _on_cells(model: Model, fluid: Fluid, radii: dict[str, float]) -> Iterator[str]:
    assert fluid.viscosity and fluid.grid_spacing
    for name, radius in radii.items():
        cell = model.types[name]
        is_bonded = any(name in bond.between for bond in model.bonds)
        is_pulled = any(cell.force) or any(cell.chemotaxis.values()) or is_bonded
        if is_pulled and radius < _LEAST_PULLED_RADIUS * fluid.grid_spacing:
            yield (
                f"Cells of type {name!r}, of radius {radius:.1f}, are too small for the grid on which the "
                "flow is solved: their speed under a force may be off by over 10%. Set fluid.grid_spacing "
                f"to {max(radius / 2, 1):.2g} or less."
            )
    felt = max((lattice_viscosity(model, radius) for radius in radii.values()), default=0)
    if fluid.viscosity < felt:
        yield (
            f"fluid.viscosity = {fluid.viscosity:g} is below the lattice's own drag. Flows and forces follow "
            f"it, but cells that stick, spread or change shape feel a viscosity of roughly {_rounded(felt)}."
        )
