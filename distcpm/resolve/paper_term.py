"""Advice on settings of the paper's viscous term that give a wrong flow."""

import math
from collections.abc import Iterator

from distcpm.elementary import square
from distcpm.energy.drive import cancels_drag, holds_fluid
from distcpm.fluid.defaults import energy_scale, particle_width
from distcpm.fluid.health import causes_of_flow
from distcpm.fluid.paper_scales import PaperScales, paper_scales
from distcpm.model import Fluid, Model

_HIGHEST_BARRIER = 1.5  # tubes of particles of 27 and 64 sites flowed freely up to 1.3, and stuck at 2.5
_FASTEST_WALL = 0.12  # sites per MCS
_SHORTEST_PERIOD = 8  # widths. A centre is wrong beyond half of it, and a few particles stretch to 4.
_QUICK_SETTLING = 500  # MCS
_SLOWEST_MODE = {
    True: 5.78,
    False: 2.47,
}  # its rate in a tube and between planes, for unit radius and spreading
_DRAG = 4.0  # for each site and unit of speed, over T
_WIDEST_WITH_DRAG = 1.3  # a half-width, over the distance to which the term outweighs the drag


def on_the_papers_term(model: Model) -> Iterator[str]:
    """Yield the advice for a resolved model."""
    fluid = model.particles
    if not (fluid and fluid.lambda_viscosity and causes_of_flow(model)):
        return
    scales = paper_scales(model)
    strength, window = fluid.lambda_viscosity, fluid.velocity_window
    given = f"fluid.lambda_viscosity = {strength:g} with velocity_window = {window:g}"
    if scales.barrier > _HIGHEST_BARRIER:
        yield (
            f"{given} makes each copy so dear that particles stick to the lattice. Multiply both by "
            f"{math.ceil(2 * scales.barrier)} or more, which keeps the viscosity."
        )
    sliding = [*model.lattice.edge_velocity.values(), *(wall.velocity for wall in model.walls)]
    fastest = math.sqrt(max((sum(map(square, velocity)) for velocity in sliding), default=0.0))
    if fastest > _FASTEST_WALL:
        yield (
            f"A wall or edge slides at {fastest:.3g} sites per MCS, and with the paper's viscous term "
            f"particles follow up to {_FASTEST_WALL}. Lower its velocity."
        )
    if cancels_drag(model):
        yield from _on_settling(model, scales, given)
        yield from _on_what_holds_it_back(model, fluid)
    elif holds_fluid(model):
        widest = 2 * _WIDEST_WITH_DRAG * math.sqrt(scales.viscosity / (_DRAG * energy_scale(model)))
        if widest < _widest_channel(model)[0]:
            yield (
                f"fluid.cancel_drag = false: at {given}, the lattice's drag flattens the flow in any channel "
                f"over about {widest:.0f} sites wide. Leave cancel_drag out, or raise lambda_viscosity."
            )


def _on_settling(model: Model, scales: PaperScales, given: str) -> Iterator[str]:
    width, is_round = _widest_channel(model)
    settling = 3 * square(width / 2) / (_SLOWEST_MODE[is_round] * scales.spreading)  # to within 5%
    if settling > max(_QUICK_SETTLING, model.steps / 4):
        remedy = "Use a larger fluid.particle_volume, or fluid.viscosity, whose flow starts at once."
        if scales.pace < 0.5:
            factor = math.ceil(1 / scales.pace)
            remedy = f"Multiply lambda_viscosity and fluid.force by {factor}, or shorten the window."
        yield (
            f"At {given}, a flow {width} sites wide takes about {round(settling, -2):.0f} MCS to settle, "
            f"and is too slow and too flat until then. {remedy}"
        )


def _on_what_holds_it_back(model: Model, fluid: Fluid) -> Iterator[str]:
    lattice, shortest = model.lattice, math.ceil(_SHORTEST_PERIOD * particle_width(model))
    for name, length, wraps, force in zip("xyz", lattice.shape, lattice.periodic, fluid.force, strict=False):
        if wraps and force and length < shortest:
            yield (
                f"The lattice is only {length} sites long along {name}. With the paper's viscous term, a "
                "fast flow may draw a particle right round it, which then holds the flow back. "
                f"Make it {shortest} or more."
            )
    if not all(cell.frozen for cell in model.types.values()):
        yield (
            "With fluid.lambda_viscosity, cells keep the lattice's drag. They lag behind the flow and hold "
            "it back, by 20% for one cell in a narrow channel. For true speeds of cells, use fluid.viscosity."
        )


def _widest_channel(model: Model) -> tuple[int, bool]:
    """Return the width of the widest channel that the lattice could hold, and whether that is a tube."""
    lattice = model.lattice
    closed = [length for length, wraps in zip(lattice.shape, lattice.periodic, strict=True) if not wraps]
    return min(closed or lattice.shape), model.dim == 3 and len(closed) > 1
