"""The volumes and surfaces that cells aim for."""

import numpy as np

from distcpm.parallel.domain import Domain
from distcpm.potts.kinds import FLUID


def adopt_type(domain: Domain, rows: np.ndarray, chosen: np.ndarray) -> None:
    """Give the chosen rows their kind's force, and such targets as it states."""
    kinds, fluid = domain.kinds, domain.model.fluid
    forces = np.zeros((kinds.count, 3))
    for kind, cell in kinds.cell_types.items():
        forces[kind] = domain.axes.inward(cell.force)
    rows["own_force"][chosen] = forces[rows["kind"][chosen]]
    for field, of_fluid in (("target_volume", "particle_volume"), ("target_surface", "target_surface")):
        stated = kinds.table(field, default=np.nan)
        stated[FLUID] = getattr(fluid, of_fluid, np.nan)
        values = stated[rows["kind"][chosen]]
        rows[field][chosen] = np.where(np.isnan(values), rows[field][chosen], values)


def scale_targets(rows: np.ndarray, chosen: np.ndarray, volumes: np.ndarray, dim: int) -> None:
    """Set target volumes. Target surfaces follow, as for bodies of the same shape."""
    before = rows["target_volume"][chosen]
    ratios = np.divide(volumes, before, out=np.ones(len(before)), where=before > 0)
    rows["target_surface"][chosen] *= ratios ** (1 - 1 / dim)
    rows["target_volume"][chosen] = volumes


def grow(domain: Domain) -> None:
    """One MCS of growth. Every rank that holds a cell computes the same."""
    rows, kinds = domain.bodies.rows, domain.kinds
    rates, limits = kinds.table("growth_rate"), kinds.table("max_volume", default=np.inf)
    growing = np.flatnonzero((rates[rows["kind"]] > 0) & (rows["target_volume"] < limits[rows["kind"]]))
    kind = rows["kind"][growing]
    volumes = np.minimum(rows["target_volume"][growing] + rates[kind], limits[kind])
    scale_targets(rows, growing, volumes, domain.axes.dim)
