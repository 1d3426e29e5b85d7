"""A model's Potts settings, as the arrays and numbers that kernels read."""

from typing import NamedTuple

import numpy as np

from distcpm.model import Model
from distcpm.potts.kinds import FLUID, SLOT_BITS, Kinds
from distcpm.potts.lattice import Lattice
from distcpm.potts.neighbourhoods import block_mask, offsets


class Rules(NamedTuple):
    contact: np.ndarray  # J, by kind and kind
    lambda_volume: np.ndarray  # by kind
    lambda_surface: np.ndarray
    sources: np.ndarray  # steps in `sites` to the neighbours that may be copied
    distant_contact: np.ndarray  # steps to the neighbours beyond the 3x3x3 block, then a 0
    distant_surface: np.ndarray
    contact_mask: int
    surface_mask: int
    block_mask: int
    outside: int  # the kind beyond a closed edge; -1 if no edge is closed
    frozen_word: int  # words from this one up take no part in copies
    temperature: float
    connected: bool
    propose_unlike: bool
    surfaces: bool  # whether any body has a surface term
    forces: bool
    stiffness: bool


def new_rules(model: Model, kinds: Kinds, lattice: Lattice) -> Rules:
    """For a resolved model."""
    potts, fluid = model.potts, model.fluid
    strides = np.array([lattice.plane_stride, lattice.row_stride, 1])
    copy, contact, surface, widest = (
        offsets(model.dim, order) for order in (potts.copy_order, potts.contact_order, potts.surface_order, 4)
    )
    energies = np.zeros((kinds.count, kinds.count))
    energies[:-1, :-1] = [[model.contact_energy(a, b) or 0.0 for a in kinds.names] for b in kinds.names]
    lambda_volume, lambda_surface = kinds.table("lambda_volume"), kinds.table("lambda_surface")
    if fluid:
        lambda_volume[FLUID], lambda_surface[FLUID] = fluid.lambda_volume, fluid.lambda_surface
    return Rules(
        contact=energies,
        lambda_volume=lambda_volume,
        lambda_surface=lambda_surface,
        sources=copy @ strides,
        distant_contact=np.append(contact[np.abs(contact).max(axis=1) > 1] @ strides, 0),
        distant_surface=np.append(surface[np.abs(surface).max(axis=1) > 1] @ strides, 0),
        contact_mask=block_mask(contact),
        surface_mask=block_mask(surface),
        block_mask=block_mask(widest),
        outside=-1 if all(model.lattice.periodic) else kinds.outside,
        frozen_word=kinds.first_frozen << SLOT_BITS,
        temperature=float(model.temperature),
        connected=potts.connected,
        propose_unlike=potts.proposal == "unlike",
        surfaces=bool(lambda_surface.any()),
        forces=fluid is not None or any(any(cell.force) for cell in model.types.values()),
        stiffness=bool(fluid and fluid.lambda_viscosity),
    )
