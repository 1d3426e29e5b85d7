"""How large a model's cells are, and advice on those too large for the layers."""

import math
from collections.abc import Iterator

import numpy as np

from distcpm.energy.drive import has_stokes_flow
from distcpm.energy.large_cells import STIFFEST
from distcpm.fluid.defaults import energy_scale
from distcpm.fluid.stretching import radii_of
from distcpm.keys.values import constant
from distcpm.model import Model
from distcpm.model.geometry.layout import paint_sample

_MOST_SITES_SAMPLED = 2**20


def typical_volumes(model: Model) -> dict[str, float]:
    """For each mobile type that has cells at step 0, or that enters: their mean volume."""
    if all(cell.frozen for cell in model.types.values()):
        return {}
    layout, painted, stride = paint_sample(model, _MOST_SITES_SAMPLED)
    ids, counts = np.unique(painted[painted > 0], return_counts=True)
    types, volumes = layout.cell_types(ids), {}
    for number, (name, cell) in enumerate(model.types.items()):
        if not cell.frozen and (
            (types == number).any() or any(name in each.cells for each in model.openings)
        ):
            volumes[name] = float(
                constant(cell.target_volume) or counts[types == number].mean() * stride**model.dim
            )
    return volumes


def typical_radii(model: Model) -> dict[str, float]:
    """Those of round cells of the `typical_volumes`."""
    return {
        name: float(radii_of(np.array(volume), model.dim)) for name, volume in typical_volumes(model).items()
    }


def on_pushed_cells(model: Model) -> Iterator[str]:
    """For a resolved model. With no drive to make up for it, a stiff cell lags where layers meet."""
    pushed = {
        name: cell for name, cell in model.types.items() if any(cell.force) or any(cell.chemotaxis.values())
    }
    if not pushed or has_stokes_flow(model) or model.potts.update == "sequential":
        return
    for name, radius in typical_radii(model).items():
        area = 2 * math.pi * radius if model.dim == 2 else 4 * math.pi * radius**2
        stiffest = STIFFEST * energy_scale(model) * (model.potts.rounds or 1) / area
        if name in pushed and constant(pushed[name].lambda_volume) > stiffest:
            yield (
                f"Cells of type {name!r} are large and stiff for the layers in which the lattice is swept, "
                f"so their speed under a force may be off by a third. Lower their lambda_volume to "
                f'{stiffest / 8:.2g}, raise potts.rounds, or set potts.update = "sequential".'
            )
