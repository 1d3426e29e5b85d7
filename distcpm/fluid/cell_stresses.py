"""The fluid's force and shear stress on each mobile cell, as running means.

With no inertia, the fluid's force balances all the others, and that gives it more exactly than a sum over the
surface could. The stress in a nearly rigid cell is nearly uniform, so its mean gives that on the surface.
"""

import numpy as np

from distcpm.fluid.graph import ContactGraph
from distcpm.fluid.stretching import AS_MATRIX
from distcpm.parallel.domain import Domain
from distcpm.potts.columns import Column

MEMORY = 100  # MCS
COLUMNS = (
    Column("fluid_force", "f4", vector=True, daughters_get=0.5, from_owner=True, output=True),
    Column("shear_stress", "f4", from_owner=True, output=True),
    Column("times_measured", "f4", from_owner=True, stops_when_frozen=True),
)


def record(
    domain: Domain, graph: ContactGraph, slots: np.ndarray, applied: np.ndarray, stresses: np.ndarray, interval: int
) -> None:
    """`stresses` are the cells' means, over the viscosity. Only the owner gets a cell's right."""
    assert domain.model.fluid and domain.model.fluid.viscosity
    table, edges = domain.bodies.table, graph.cell_edges()
    # A solid that the cell is pressed against bears that part of the force.
    footing = table["footing"][slots] * (table["slip"][slots, None] > 0)
    pressing = np.minimum((applied * footing).sum(axis=1), 0) / np.maximum((footing * footing).sum(axis=1), 1e-12)
    forces = pressing[:, None] * footing - applied

    by_slot = np.zeros((len(table), 6))
    by_slot[slots] = domain.model.fluid.viscosity * stresses
    areas = edges["area"].astype(float)
    sizes = np.sqrt((areas * areas).sum(axis=1))
    tractions = (by_slot[edges["second"]][:, AS_MATRIX] * areas[:, None]).sum(axis=2)
    sideways = np.sqrt((np.cross(tractions, areas) ** 2).sum(axis=1)) / np.maximum(sizes, 1)
    total, wetted = (np.bincount(edges["second"], each, len(table))[slots] for each in (sideways, sizes))

    table["times_measured"][slots] = np.minimum(table["times_measured"][slots] + 1, MEMORY / interval)
    rates = 1 / table["times_measured"][slots]
    table["fluid_force"][slots] += rates[:, None] * (forces - table["fluid_force"][slots])
    table["shear_stress"][slots] += rates * (total / np.maximum(wetted, 1) - table["shear_stress"][slots])


def fade(domain: Domain, interval: int) -> None:
    """For a fluid at rest."""
    for name in ("fluid_force", "shear_stress"):
        domain.bodies.table[name] *= 1 - interval / MEMORY
