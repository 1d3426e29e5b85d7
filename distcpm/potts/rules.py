"""The rules of a copy attempt that hold whatever the energy is, in the form that kernels read."""

from typing import NamedTuple

import numpy as np

from distcpm.potts.axes import Axes
from distcpm.potts.kinds import SLOT_BITS, Kinds
from distcpm.potts.lattice import Lattice
from distcpm.potts.neighbourhoods import block_mask, offsets
from distcpm.potts.settings import Potts


class Rules(NamedTuple):
    sources: np.ndarray  # steps in `sites` to the neighbours that may be copied
    distant_surface: np.ndarray
    surface_mask: int
    block_mask: int
    outside: int  # the kind beyond a closed edge; -1 if no edge is closed
    frozen_word: int  # words from this one up take no part in copies
    temperature: float
    connected_word: int  # a body whose word is below this may not split
    halves_ties: bool
    propose_unlike: bool
    ringless_word: int  # a body whose word is below this may not close into a ring


def new_rules(potts: Potts, temperature: float, axes: Axes, kinds: Kinds, lattice: Lattice) -> Rules:
    copy, surface, widest = (offsets(axes.dim, order) for order in (potts.copy_order, potts.surface_order, 4))
    return Rules(
        sources=_steps(lattice, copy),
        distant_surface=distant_steps(lattice, surface),
        surface_mask=block_mask(surface),
        block_mask=block_mask(widest),
        outside=-1 if sum(axes.periodic) == axes.dim else kinds.outside,
        frozen_word=kinds.first_frozen << SLOT_BITS,
        temperature=float(temperature),
        connected_word=(kinds.count << SLOT_BITS) * potts.connected,
        halves_ties=potts.ties == "half",
        propose_unlike=potts.proposal == "unlike",
        ringless_word=0,
    )


def distant_steps(lattice: Lattice, neighbours: np.ndarray) -> np.ndarray:
    """The steps in `sites` to those of the neighbours that lie beyond the 3x3x3 block, and then a 0."""
    return np.append(_steps(lattice, neighbours[np.abs(neighbours).max(axis=1) > 1]), 0)


def _steps(lattice: Lattice, neighbours: np.ndarray) -> np.ndarray:
    return neighbours @ np.array([lattice.plane_stride, lattice.row_stride, 1])
