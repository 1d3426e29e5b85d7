"""The memory and the sub-steps that a model will need, and the refusal of those that cannot run."""

import math
from dataclasses import dataclass

import numpy as np
import psutil

from distcpm.chemistry.transport import LONGEST_SUBSTEP, MOST_AMONG_PARTICLES, MOST_ON_SITES
from distcpm.elementary import power, square
from distcpm.energy.terms import reach_of_terms
from distcpm.errors import InputError
from distcpm.fluid.defaults import particle_width
from distcpm.model import Model
from distcpm.model.schema.regions import CellGrid
from distcpm.potts.layers import plan_layers

MOST_BODIES_PER_RANK = 15_000_000
_INTERPRETER_BYTES = 250e6
_BYTES_PER_SITE, _BYTES_PER_PARTICLE, _BYTES_PER_CELL, _BYTES_PER_CONCENTRATION = 5, 1000, 800, 48
_BYTES_PER_FIELD, _BYTES_PER_SOLVED_FIELD = 50, 420  # of a site, for a chemical without particles
_BYTES_PER_NODE = 400  # of the flow's grid
# The most open particle's summed conductance, over width ** (dim - 2), with a margin for staying positive.
_OPENNESS = {"conservative": {2: 6.0, 3: 9.0}, "paper": {2: 9.0, 3: 22.0}}


@dataclass(frozen=True)
class Estimate:
    bytes_per_rank: int
    bytes_total: int
    bodies_per_rank: int
    usable_ranks: int
    layers: int
    rounds: int
    substeps: dict[str, int]


def estimate(model: Model, ranks: int) -> Estimate:
    """An upper estimate: it takes the whole lattice to be filled."""
    layers, shape = plan_layers(model.axes, model.potts, reach_of_terms(model)), model.lattice.shape
    length, width = shape[model.slab_axis], particle_width(model) if model.particles else 0.0
    thickness = int(np.diff(layers.slabs(ranks)).max())
    plane = math.prod(n + 2 * layers.halo for n in shape) / (length + 2 * layers.halo)
    shared_planes = 2 * (layers.halo + layers.span_margin) + width
    reached = math.prod(shape) / length * min(length, thickness + shared_planes)
    particles = reached / model.particles.particle_volume if model.particles else 0.0
    cells = max(
        (reached / entry.edge**model.dim for entry in model.cells if isinstance(entry, CellGrid)), default=0
    )
    spacing = model.fluid and model.fluid.viscosity and model.fluid.grid_spacing
    substeps = {name: _substeps(model, name) for name in model.chemicals}
    # A fast flow calls for implicit steps, however slowly a chemical diffuses.
    is_explicit = [count > 0 and not model.fluid for count in substeps.values()]
    on_sites = sum(_BYTES_PER_FIELD if each else _BYTES_PER_SOLVED_FIELD for each in is_explicit)
    per_rank = (
        (_BYTES_PER_SITE + on_sites * (not model.particles)) * plane * (thickness + 2 * layers.halo)
        + particles * (_BYTES_PER_PARTICLE + _BYTES_PER_CONCENTRATION * len(model.chemicals))
        + cells * _BYTES_PER_CELL
        + (reached / power(spacing, model.dim) * _BYTES_PER_NODE if spacing else 0)
    )
    return Estimate(
        bytes_per_rank=int(_INTERPRETER_BYTES + per_rank),
        bytes_total=int(_INTERPRETER_BYTES * ranks + per_rank * min(ranks, layers.count)),
        bodies_per_rank=int(max(particles, cells)),
        usable_ranks=layers.count,
        layers=layers.count,
        rounds=layers.rounds,
        substeps=substeps,
    )


def _substeps(model: Model, name: str) -> int:
    """About how many an MCS takes; 0 if it is solved implicitly."""
    chemical = model.chemicals[name]
    if chemical.euler:
        return chemical.euler.steps
    fastest = max([chemical.diffusivity, *(model.diffusivity_in(each, name) or 0 for each in model.types)])
    if model.particles:
        count, most = (
            fastest * _OPENNESS[chemical.exchange][model.dim] / square(particle_width(model)),
            MOST_AMONG_PARTICLES,
        )
    else:
        count, most = fastest / LONGEST_SUBSTEP[model.dim], MOST_ON_SITES
    return 0 if count > most else max(math.ceil(count), 1)


def require_feasible(model: Model, ranks_on_this_node: int, ranks: int) -> None:
    needs, shape = estimate(model, ranks), list(model.lattice.shape)
    remedy = (
        f"Use a smaller lattice, larger particles, or more nodes (it can use {needs.usable_ranks} ranks)."
    )
    needed = needs.bytes_total * ranks_on_this_node / ranks
    if needed > (present := psutil.virtual_memory().total):
        raise InputError(
            f"lattice.shape = {shape}: needs about {needed / 2**30:,.1f} GiB of memory on this machine, "
            f"which has {present / 2**30:,.1f} GiB. {remedy}"
        )
    if needs.bodies_per_rank > MOST_BODIES_PER_RANK:
        raise InputError(
            f"lattice.shape = {shape}: a rank would hold about {needs.bodies_per_rank:,} cells and "
            f"particles, and the limit is {MOST_BODIES_PER_RANK:,}. {remedy}"
        )
