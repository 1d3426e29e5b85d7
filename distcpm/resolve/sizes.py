"""How large a model's cells are, and advice on those too large for the layers."""

import math
from collections.abc import Iterator

import numpy as np

from distcpm.energy.drive import has_stokes_flow
from distcpm.energy.large_cells import LONG, STIFFEST, coolest
from distcpm.fluid.stretching import radii_of
from distcpm.keys.values import constant
from distcpm.model import Model
from distcpm.model.geometry.layout import paint_sample
from distcpm.potts.layers import plan_layers
from distcpm.potts.neighbourhoods import links_per_area

_MOST_SITES_SAMPLED = 2**20
_STRETCH = 2  # a moving cell's length, and its surface, over a round one's
_MOST_ROUNDS = 64  # since each costs a message to every peer


def typical_volumes(model: Model) -> dict[str, float]:
    """Return the mean volume of each mobile type that has cells at step 0, enters, or arises from another."""
    if all(cell.frozen for cell in model.types.values()):
        return {}
    layout, painted, stride = paint_sample(model, _MOST_SITES_SAMPLED)
    ids, counts = np.unique(painted[painted > 0], return_counts=True)
    types, volumes = layout.cell_types(ids), {}
    for number, (name, cell) in enumerate(model.types.items()):
        if (types == number).any() or any(name in each.cells for each in model.openings):
            volumes[name] = float(
                constant(cell.target_volume) or counts[types == number].mean() * stride**model.dim
            )
    sources = list(volumes)
    for source in sources:  # it grows as it is read
        for name in model.types[source].becomes:
            if name not in volumes:
                volumes[name] = float(constant(model.types[name].target_volume) or volumes[source])
                sources.append(name)
    return {name: volume for name, volume in volumes.items() if not model.types[name].frozen}


def has_frozen_cells(model: Model) -> bool:
    """Return whether any lie on the lattice at step 0."""
    is_frozen = np.array([cell.frozen for cell in model.types.values()], bool)
    if not is_frozen.any():
        return False
    layout, painted, _ = paint_sample(model, _MOST_SITES_SAMPLED)
    return bool(is_frozen[layout.cell_types(np.unique(painted[painted > 0]))].any())


def typical_radii(model: Model) -> dict[str, float]:
    """Those of round cells of the `typical_volumes`."""
    return {
        name: float(radii_of(np.array(volume), model.dim)) for name, volume in typical_volumes(model).items()
    }


def rounds_for(model: Model) -> int:
    """Those that the layers need. Without particles, also enough that no long cell has to be softened."""
    layers = plan_layers(model.axes, model.potts)
    if model.potts.rounds or layers.sequential or model.particles:
        return layers.rounds
    links, needed = links_per_area(model.dim, model.potts.surface_order), 0.0
    drawn = (
        typical_volumes(model)
        if any(not constant(cell.target_volume) for cell in model.types.values())
        else {}
    )
    for name, cell in model.types.items():
        volume = max(constant(cell.target_volume) or drawn.get(name, 0), constant(cell.division_volume))
        radius, length = (
            float(radii_of(np.array(volume), model.dim)),
            (cell.target_length or 0) * bool(cell.lambda_length),
        )
        if cell.frozen or max(_STRETCH * 2 * radius, length) < LONG * np.diff(layers.bounds).max():
            continue
        area = max(2 * math.pi * radius, 2 * length) * (2 * radius if model.dim == 3 else 1)
        lambda_surface = constant(cell.lambda_surface)
        surface = max(links * area, constant(cell.target_surface) * bool(lambda_surface))
        stiffness = max(constant(cell.lambda_volume), lambda_surface * (links * links + 4))
        needed = max(needed, _STRETCH * stiffness * surface / (STIFFEST * coolest(model) * links))
    return max(layers.rounds, math.ceil(min(needed, _MOST_ROUNDS)))


def on_pushed_cells(model: Model) -> Iterator[str]:
    """For a resolved model. With no drive to make up for it, a stiff cell lags where layers meet."""
    pushed = {
        name: cell
        for name, cell in model.types.items()
        if any((*cell.force, *cell.chemotaxis.values(), *cell.external_potential, *cell.copy_chemotaxis))
        or cell.lambda_act
        or cell.lambda_persistence
    }
    if not pushed or has_stokes_flow(model) or model.potts.update == "sequential":
        return
    for name, radius in typical_radii(model).items():
        area = 2 * math.pi * radius if model.dim == 2 else 4 * math.pi * radius * radius
        stiffest = STIFFEST * coolest(model) * (model.potts.rounds or 1) / area
        if name in pushed and constant(pushed[name].lambda_volume) > stiffest:
            yield (
                f"Cells of type {name!r} are large and stiff for the layers in which the lattice is swept, "
                f"so their speed may be off by a third. Lower their lambda_volume to "
                f'{stiffest / 8:.2g}, raise potts.rounds, or set potts.update = "sequential".'
            )
