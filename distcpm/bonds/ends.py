"""The cells and solids that bonds may tie, as every rank needs to know them."""

import numpy as np

from distcpm.energy.drive import has_stokes_flow
from distcpm.parallel.domain import Domain
from distcpm.potts.bodies import centres

_VECTORS = ("centre", "position", "velocity", "spin", "force", "torque")
END = np.dtype([("label", "i8"), ("kind", "i8"), ("volume", "f8"), *((name, "f8", 3) for name in _VECTORS)])


def gather_ends(domain: Domain, kinds: np.ndarray, step: int) -> np.ndarray:
    """The walls, the edges and the cells of the marked kinds, by label. Collective.

    `centre` lies in the lattice. `position` is unwrapped; in Stokes flow it is where the flow has carried the
    cell, without the jiggle of its centre, which is no force on a bond.
    """
    table, fluid = domain.bodies.table, domain.model.fluid
    rows = table[domain.owned[kinds[table["kind"][domain.owned]]]]
    cells = np.zeros(len(rows), END)
    cells["label"], cells["kind"], cells["volume"] = rows["id"], rows["kind"], rows["target_volume"]
    cells["centre"], cells["force"], cells["torque"] = centres(rows), rows["bond_force"], rows["bond_torque"]
    cells["position"], cells["velocity"] = (
        cells["centre"] + rows["laps"] * domain.lattice.period,
        rows["velocity"],
    )
    if fluid and fluid.velocity_window and has_stokes_flow(domain.model):
        cells["position"] += (
            rows["lag"] - fluid.velocity_window * rows["velocity"] + rows["flow"] * (step > 0)
        )
        cells["velocity"], cells["spin"] = rows["flow"], rows["spin"][:, ::-1] * (-1, 1, -1)
    cells = domain.world.pool(cells)
    reserved = table[domain.bodies.reserved - 1 : 0 : -1]
    solids = np.zeros(len(reserved), END)
    solids["label"], solids["kind"], solids["velocity"] = (
        reserved["id"],
        reserved["kind"],
        reserved["velocity"],
    )
    solids["position"] = solids["velocity"] * step
    return np.concatenate([solids, cells[np.argsort(cells["label"], kind="stable")]])
