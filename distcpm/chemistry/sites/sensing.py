"""What cells find of the chemicals on sites."""

import math

import numpy as np

from distcpm.chemistry.sites.space import SiteSpace
from distcpm.energy.chemotaxis import LOG_SCALED, sensed_chemicals
from distcpm.jit import kernel
from distcpm.parallel.census import sum_by_id, sum_for_cells
from distcpm.parallel.domain import Domain
from distcpm.parallel.halos import fill_halos
from distcpm.potts.columns import Column
from distcpm.potts.kinds import SLOT_MASK
from distcpm.potts.lattice import Lattice, index_of, planes

_BITS = 40  # of the largest value, which leaves room for a cell of 2 ** 23 sites
CHEMOTACTIC_FORCE = Column("chemotactic_force", "f4", vector=True, daughters_get=0.5, from_owner=True)


def means_inside(domain: Domain, space: SiteSpace, number: int) -> np.ndarray:
    """By slot: a chemical's mean over each cell's sites. Collective."""
    rows, values, (low, high) = domain.bodies.rows, space.values[number], space.extremes(space.values[number])
    scale = math.ldexp(1, min(_BITS - math.frexp(domain.world.max(max(high, -low))[0])[1], 960))
    sums = np.zeros(len(rows), np.int64)
    _sum_by_body(domain.lattice, values, space.slab.mesh.box, scale, sums)
    if domain.world.size > 1:
        cells = np.flatnonzero(rows["id"] > 0)
        sums[cells] = sum_by_id(domain, rows["id"][cells], sums[cells, None])[:, 0]
    return sums / scale / np.maximum(rows["volume"], 1)


def sensed_on_sites(domain: Domain, space: SiteSpace, number: int) -> np.ndarray:
    """By slot: the mean inside a cell, or on its wetted surface if the chemical cannot enter. Collective."""
    is_sealed, means = space.sealed[number], means_inside(domain, space, number)
    if is_sealed.any():
        faces, nodes = space.faces.of_cells(is_sealed, space.reached[number])
        terms = np.column_stack([faces["area"] * space.values[number][nodes], faces["area"]])
        total, area = sum_for_cells(domain, faces["slot"], terms).T
        means = np.where(is_sealed[domain.bodies.rows["kind"]], total / np.maximum(area, 1e-9), means)
    return means


@kernel
def _sum_by_body(
    lattice: Lattice, values: np.ndarray, box: np.ndarray, scale: float, sums: np.ndarray
) -> None:
    for a in range(lattice.start, lattice.stop):
        for b in range(lattice.size[1]):
            words = lattice.sites[index_of(lattice, a, b, 0) :]
            row = values[((a - lattice.start + 1) * box[1] + b + (box[1] > 1)) * box[2] + 1 :]
            for c in range(lattice.size[2]):
                if words[c]:
                    sums[words[c] & SLOT_MASK] += np.int64(row[c] * scale)


def set_chemotaxis(domain: Domain, space: SiteSpace) -> None:
    """Force = sensitivity x gradient x volume, from the sites in front of each cell. Collective."""
    table, owned = domain.bodies.table, domain.owned
    forces = np.zeros((len(owned), 3))
    for values, membranes, admitted in zip(space.values, space.membranes, space.reached, strict=True):
        if membranes.senses.any():
            faces, nodes = space.faces.of_cells(membranes.senses, admitted)
            weights = np.column_stack([faces["count"], faces["outward"]])
            sums = sum_for_cells(
                domain, faces["slot"], np.column_stack([weights, weights * values[nodes, None]])
            )[owned]
            # Leaving out the mean keeps a uniform value from pushing on a cell that is wet on one side.
            integrals = sums[:, 5:] - sums[:, 1:4] * sums[:, 4:5] / np.maximum(sums[:, :1], 1)
            volumes = np.maximum(table["volume"][owned], 1)
            own_share = volumes / (volumes + sums[:, 0] / (2 * domain.axes.dim))
            forces += (membranes.rates("chemotaxis", owned) * own_share)[:, None] * integrals
    table["chemotactic_force"][owned] = forces


def show_to_copies(domain: Domain, space: SiteSpace) -> None:
    """Give the term for chemotaxis the concentrations that it reads. Collective."""
    term, lattice, rows = domain.energy.prepared["chemotaxis"], domain.lattice, domain.bodies.rows
    for name, shown in zip(sensed_chemicals(domain.model), term.concentrations, strict=True):
        values = space.values[list(domain.model.chemicals).index(name)]
        if lattice.stop > lattice.start:
            planes(lattice, lattice.start, lattice.stop, shown)[:] = space.slab.mesh.inside(values)[0]
        fill_halos(domain, shown)
    if (term.responses["form"] == LOG_SCALED).any():
        at_centres, held = np.zeros((len(rows), len(term.concentrations))), np.flatnonzero(rows["id"] > 0)
        sites = lattice.origin + rows["anchor"][domain.owned] @ (lattice.plane_stride, lattice.row_stride, 1)
        at_centres[domain.owned] = term.concentrations[:, sites].T
        # Only the owner's bits are not 0, so their sum is the owner's number.
        at_centres[held] = (
            sum_by_id(domain, rows["id"][held], at_centres[held].view(np.int64)).copy().view(float)
        )
        domain.energy.renew("chemotaxis", at_centres=at_centres.T.copy())
