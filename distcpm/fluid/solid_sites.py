"""The walls, closed edges and frozen cells, as the grid needs them: from a lattice, or from a model alone."""

from itertools import pairwise

import numpy as np

from distcpm.grid.mesh import Mesh
from distcpm.grid.planes import Transfer
from distcpm.grid.solids import Solids, padded, sites_wanted
from distcpm.model import Layout, Model
from distcpm.parallel.domain import Domain, sliding_velocities
from distcpm.potts.kinds import FIRST_EDGE, FIRST_WALL, SLOT_MASK
from distcpm.potts.lattice import planes

# A solid's label is its reserved slot. A frozen cell has that of the last wall, which stands still.


def solids_on_lattice(domain: Domain, mesh: Mesh) -> Solids:
    """Collective."""
    lattice, rows, reserved = domain.lattice, domain.bodies.rows, domain.bodies.reserved
    by_slot = np.zeros(len(rows), np.min_scalar_type(reserved))
    by_slot[rows["kind"] >= domain.kinds.first_frozen] = reserved - 1
    by_slot[:reserved] = range(reserved)
    own = np.zeros((1, lattice.stop - lattice.start + 2, *lattice.size[1:]), by_slot.dtype)
    for a in range(lattice.start, lattice.stop):
        own[0, a - lattice.start + 1] = by_slot[planes(lattice, a, a + 1)[0] & SLOT_MASK]
    cells = pairwise(mesh.bounds.tolist()) if mesh.shared else [(0, mesh.size[0])] * domain.world.size
    wanted = [sites_wanted(lattice.size[0], mesh.size[0], *each) for each in cells]
    transfer = Transfer(domain.world, domain.slabs, mesh.periodic[0], wanted)
    return _solids(domain.model, mesh, transfer.fetch(own, lattice.start - 1)[0], lattice.size)


def solids_in_layout(layout: Layout, painted: np.ndarray, mesh: Mesh) -> Solids:
    """`painted` is what the layout paints on the whole lattice, or on every so many sites of it."""
    model, labels = layout.model, np.where(painted < 0, FIRST_WALL - 1 - painted, 0)
    frozen = np.array([*(cell.frozen for cell in model.types.values()), False])  # the last is for no cell
    if frozen.any():
        labels[frozen[layout.cell_types(painted)]] = FIRST_WALL + len(model.walls)
    labels = model.axes.block_inward(labels.astype(np.min_scalar_type(FIRST_WALL + len(model.walls))))
    wanted = np.arange(*sites_wanted(len(labels), mesh.size[0], 0, mesh.size[0]))
    return _solids(model, mesh, labels[wanted % len(labels)], labels.shape)


def _solids(model: Model, mesh: Mesh, labels: np.ndarray, size: tuple[int, ...]) -> Solids:
    edges = FIRST_EDGE + np.arange(6).reshape(3, 2)
    return Solids(padded(labels, mesh, size, edges), sliding_velocities(model), size)
