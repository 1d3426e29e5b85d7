"""The walls, closed edges and frozen cells, as the grid needs them: from a lattice, or from a model alone."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from distcpm.grid.mesh import Mesh
from distcpm.grid.open_edges import CLOSED, SOLID, OpenEdge
from distcpm.grid.planes import Transfer
from distcpm.grid.solids import Solids, padded, sites_wanted
from distcpm.model import Layout, Model
from distcpm.parallel.domain import Domain, sliding_velocities
from distcpm.potts.kinds import FIRST_EDGE, FIRST_WALL, SLOT_MASK
from distcpm.potts.lattice import planes

# A solid's label is its reserved slot. A frozen cell has that of the last wall, which stands still.
_EDGE_LABELS = FIRST_EDGE + np.arange(6).reshape(3, 2)


def solid_labels(domain: Domain) -> np.ndarray:
    """For this rank's sites; 0 for what is not solid."""
    rows, reserved = domain.bodies.rows, domain.bodies.reserved
    by_slot = np.zeros(len(rows), np.min_scalar_type(reserved))
    by_slot[rows["kind"] >= domain.first_solid] = reserved - 1
    by_slot[:reserved] = range(reserved)
    return on_sites(domain, by_slot)


def on_sites(domain: Domain, by_slot: np.ndarray) -> np.ndarray:
    lattice = domain.lattice
    own = np.zeros((lattice.stop - lattice.start, *lattice.size[1:]), by_slot.dtype)
    for a in range(lattice.start, lattice.stop):
        own[a - lattice.start] = by_slot[planes(lattice, a, a + 1)[0] & SLOT_MASK]
    return own


def solids_on_lattice(domain: Domain, mesh: Mesh, own: np.ndarray) -> tuple[Solids, list[OpenEdge]]:
    """From each rank's `solid_labels`. Collective."""
    lattice, model = domain.lattice, domain.model

    def solid_along(axis: int, upper: bool) -> np.ndarray:
        marks = np.zeros([1 if other == axis else n for other, n in enumerate(lattice.size)], np.int64)
        if len(own) and (axis or lattice.start <= upper * (lattice.size[0] - 1) < lattice.stop):
            marks[slice(lattice.start, lattice.stop) if axis else slice(None)] = own.take([-upper], axis) > 0
        return domain.world.sum(marks) > 0

    labels = around_mesh(domain, mesh, own, _EDGE_LABELS)
    return Solids(labels, sliding_velocities(model), lattice.size), _open_edges(model, 1, solid_along)


def around_mesh(domain: Domain, mesh: Mesh, own: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """From each rank's sites, those round its grid cells, laid out like a solid's labels. Collective."""
    lattice, own = domain.lattice, np.pad(own, [(1, 1), (0, 0), (0, 0)])[None]
    cells = pairwise(mesh.bounds.tolist()) if mesh.shared else [(0, mesh.size[0])] * domain.world.size
    wanted = [sites_wanted(lattice.size[0], mesh.size[0], *each) for each in cells]
    transfer = Transfer(domain.world, domain.slabs, mesh.periodic[0], wanted)
    return padded(transfer.fetch(own, lattice.start - 1)[0], mesh, lattice.size, edges)


def solids_in_layout(
    layout: Layout, painted: np.ndarray, mesh: Mesh, stride: int = 1
) -> tuple[Solids, list[OpenEdge]]:
    """`painted` is what the layout paints on every `stride` sites of the whole lattice."""
    model, labels = layout.model, np.where(painted < 0, FIRST_WALL - 1 - painted, 0)
    labels[layout.is_frozen(painted) if model.particles else painted > 0] = FIRST_WALL + len(model.walls)
    labels = model.axes.block_inward(labels.astype(np.min_scalar_type(FIRST_WALL + len(model.walls))))
    wanted = np.arange(*sites_wanted(len(labels), mesh.size[0], 0, mesh.size[0]))
    around = padded(labels[wanted % len(labels)], mesh, labels.shape, _EDGE_LABELS)
    edges = _open_edges(model, stride, lambda axis, upper: labels.take([-upper], axis) > 0)
    return Solids(around, sliding_velocities(model), labels.shape), edges


def _open_edges(model: Model, stride: int, solid_along: Callable[[int, bool], np.ndarray]) -> list[OpenEdge]:
    edges: dict[str, OpenEdge] = {}
    for number, opening in enumerate(model.openings):
        if opening.edge not in edges:
            axis, upper = divmod(model.axes.edge_number(opening.edge), 2)
            edges[opening.edge] = OpenEdge(
                axis, bool(upper), np.where(solid_along(axis, bool(upper)), SOLID, CLOSED)
            )
        numbers = edges[opening.edge].numbers
        numbers[model.axes.block_inward(opening.covers(model.lattice, stride)) & (numbers != SOLID)] = number
    return list(edges.values())
