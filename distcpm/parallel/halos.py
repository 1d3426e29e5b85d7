"""Filling whole halos, for a lattice that holds labels. During sweeps, changes keep them up to date."""

import numpy as np

from distcpm.parallel.domain import Domain
from distcpm.potts.kinds import FIRST_EDGE
from distcpm.potts.lattice import padded


def fill_halos(domain: Domain, values: np.ndarray | None = None) -> None:
    """Of the labels, or of other `values` that are laid out like them, and are 0 beyond closed edges."""
    lattice = domain.lattice
    if lattice.stop == lattice.start:
        return
    labels = padded(lattice).view(np.int32) if values is None else padded(lattice, values)
    beyond = -(FIRST_EDGE + np.arange(6).reshape(3, 2)) * (values is None)
    for axis in (2, 1, 0):
        width, along = lattice.halo[axis], np.moveaxis(labels, axis, 0)
        if width == 0:
            continue
        if axis == 0:
            along[:width], along[-width:] = _neighbouring_planes(domain, labels, beyond[0])
        elif lattice.period[axis]:
            along[:width], along[-width:] = along[-2 * width : -width], along[width : 2 * width]
        else:
            along[:width], along[-width:] = beyond[axis]


def _neighbouring_planes(domain: Domain, labels: np.ndarray, beyond: np.ndarray) -> list[np.ndarray]:
    """What lies below this slab, and above it."""
    lattice, width = domain.lattice, domain.lattice.halo[0]
    ends = [labels[width : 2 * width], labels[-2 * width : -width]]
    ranks = [
        int(domain.owner_of_plane[plane % lattice.size[0]])
        if lattice.period[0] or 0 <= plane < lattice.size[0]
        else None
        for plane in (lattice.start - 1, lattice.stop)
    ]
    # One rank may lie on both sides. It then gets both ends: its upper halo first.
    outgoing = {
        rank: np.concatenate([ends[side].ravel() for side in (0, 1) if ranks[side] == rank])
        for rank in ranks
        if rank is not None
    }
    incoming = outgoing if domain.world.rank in outgoing else domain.world.exchange(outgoing)
    return [
        beyond[side] if rank is None else incoming[rank].reshape(-1, *ends[0].shape)[side - 1]
        for side, rank in enumerate(ranks)
    ]
