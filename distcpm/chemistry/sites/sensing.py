"""What cells find of the chemicals on sites."""

import numpy as np

from distcpm.chemistry.sites.space import SiteSpace
from distcpm.parallel.census import sum_for_cells
from distcpm.parallel.domain import Domain
from distcpm.potts.columns import Column
from distcpm.potts.kinds import SLOT_MASK

CHEMOTACTIC_FORCE = Column("chemotactic_force", "f4", vector=True, daughters_get=0.5, from_owner=True)


def means_inside(domain: Domain, space: SiteSpace, number: int) -> np.ndarray:
    """A chemical's mean over each owned cell's sites. Collective."""
    rows, mesh = domain.bodies.rows, space.slab.mesh
    slots = (mesh.inside(np.ascontiguousarray(space.slab.words())) & SLOT_MASK).ravel()
    sums = sum_for_cells(domain, slots, mesh.inside(space.values[number]).reshape(-1, 1))
    return sums[domain.owned, 0] / np.maximum(rows["volume"][domain.owned], 1)


def set_chemotaxis(domain: Domain, space: SiteSpace) -> None:
    """Force = sensitivity x gradient x volume, from the sites in front of each cell. Collective."""
    table, owned = domain.bodies.table, domain.owned
    forces = np.zeros((len(owned), 3))
    for values, membranes, admitted in zip(space.values, space.membranes, space.admitted, strict=True):
        if membranes.sensitivity.any():
            faces, nodes = space.faces.of_cells(membranes.sensitivity != 0, admitted)
            weights = np.column_stack([faces["count"], faces["outward"]])
            sums = sum_for_cells(
                domain, faces["slot"], np.column_stack([weights, weights * values[nodes, None]])
            )[owned]
            # Leaving out the mean keeps a uniform value from pushing on a cell that is wet on one side.
            integrals = sums[:, 5:] - sums[:, 1:4] * sums[:, 4:5] / np.maximum(sums[:, :1], 1)
            volumes = np.maximum(table["volume"][owned], 1)
            own_share = volumes / (volumes + sums[:, 0] / (2 * domain.axes.dim))
            forces += (membranes.sensitivity[table["kind"][owned]] * own_share)[:, None] * integrals
    table["chemotactic_force"][owned] = forces
