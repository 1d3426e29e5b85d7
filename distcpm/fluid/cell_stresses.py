"""The fluid's force and shear stress on each mobile cell, as running means.

With no inertia, the fluid's force balances all the others, and that gives it more exactly than a sum over the
surface could. The stress on the surface is that of a solid sphere with the same force, torque and mean
stress.
"""

import numpy as np

from distcpm.fluid.graph import ContactGraph
from distcpm.fluid.stretching import AS_MATRIX, radii_of
from distcpm.parallel.domain import Domain
from distcpm.potts.columns import Column

MEMORY = 100  # MCS
COLUMNS = (
    Column("fluid_force", "f4", vector=True, daughters_get=0.5, from_owner=True, output=True),
    Column("shear_stress", "f4", from_owner=True, output=True),
    Column("times_measured", "f4", from_owner=True, stops_when_frozen=True),
)


def record(
    domain: Domain,
    graph: ContactGraph,
    slots: np.ndarray,
    applied: np.ndarray,
    stresses: np.ndarray,
    interval: int,
) -> None:
    """`applied` are the other forces, and any torques. `stresses` are the cells' means, over the viscosity.

    Only a cell's owner gets it right.
    """
    assert domain.model.fluid and domain.model.fluid.viscosity
    table, edges = domain.bodies.table, graph.cell_edges()
    # A solid that the cell is pressed against bears that part of the force.
    footing = table["footing"][slots] * (table["slip"][slots, None] > 0)
    pressing = np.minimum((applied[:, :3] * footing).sum(axis=1), 0)
    forces = (pressing / np.maximum((footing * footing).sum(axis=1), 1e-12))[:, None] * footing - applied[
        :, :3
    ]

    numbers = np.zeros(len(table), int)
    numbers[slots] = np.arange(len(slots))
    edges = edges[(table["kind"][edges["second"]] < domain.kinds.first_frozen) & edges["area"].any(axis=1)]
    cells, areas = numbers[edges["second"]], np.sqrt(np.square(edges["area"].astype(float)).sum(axis=1))
    normals, wetted = -edges["area"] / areas[:, None], np.maximum(np.bincount(cells, areas, len(slots)), 1)
    tractions = domain.model.fluid.viscosity * (stresses[cells][:, AS_MATRIX] * normals[:, None]).sum(axis=2)
    tractions += (forces / wetted[:, None])[cells]
    if applied.shape[1] > 3:
        levers = wetted * radii_of(table["volume"][slots], domain.axes.dim) * 2 / domain.axes.dim
        tractions -= np.cross((applied[:, 3:] / levers[:, None])[cells], normals)
    total = np.bincount(
        cells, areas * np.sqrt(np.square(np.cross(tractions, normals)).sum(axis=1)), len(slots)
    )

    table["times_measured"][slots] = np.minimum(table["times_measured"][slots] + 1, MEMORY / interval)
    rates = 1 / table["times_measured"][slots]
    table["fluid_force"][slots] += rates[:, None] * (forces - table["fluid_force"][slots])
    table["shear_stress"][slots] += rates * (total / wetted - table["shear_stress"][slots])


def fade(domain: Domain, interval: int) -> None:
    """For a fluid at rest."""
    table = domain.bodies.table
    for name in ("fluid_force", "shear_stress"):
        table[name][table["kind"] < domain.kinds.first_frozen] *= 1 - interval / MEMORY
