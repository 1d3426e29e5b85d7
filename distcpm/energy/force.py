"""Force: H = -f . X for each body, X being its unwrapped centre and f fixed for the MCS."""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from distcpm.energy.drive import has_stokes_flow
from distcpm.energy.term import Setup, Term
from distcpm.jit import inline
from distcpm.keys.values import FormulaVector, Table, Vector
from distcpm.potts.columns import Body, Column
from distcpm.potts.copy import Copy, Side, centre_shift
from distcpm.potts.lattice import Lattice, dot

OWN_FORCE = Column("own_force", "f8", vector=True, type_key="force")  # per site
_FEATURES_FORCES = ("bond_force", "chemotactic_force")  # columns that a model may have


class TypeKeys(Table):
    force: FormulaVector = Field(default=(), description="Force per site on cells of this type.")


class FluidKeys(Table):
    force: Vector = Field(
        default=(), description="Force per site, on fluid and cells, like a pressure gradient."
    )


class Force(NamedTuple):
    @inline
    def body_change(self, lattice: Lattice, body: Body, side: Side, copy: Copy) -> float:
        return -dot(body.force, centre_shift(lattice, body, side, copy.place))

    def before_sweep(self, setup: Setup, table: np.ndarray) -> None:
        if (
            not setup.model.particles
        ):  # the paper's fluid adds its own forces to these, and sets the column itself
            table["force"] = applied_forces(setup, table)


def applied_forces(setup: Setup, table: np.ndarray) -> np.ndarray:
    """By slot: the fluid's body force and each cell's own, times its target volume; and those of features."""
    model = setup.model
    per_site = setup.axes.inward(model.particles.force) if model.particles else np.zeros(3)
    volumes = table["target_volume"].copy()  # read once, not once per axis
    forces = (table["own_force"] + per_site if model.types else per_site) * volumes[:, None]
    return sum((table[name] for name in _FEATURES_FORCES if name in (table.dtype.names or ())), forces)


def _is_used(setup: Setup) -> bool:
    """In Stokes flow, forces act through the flow that they cause."""
    model = setup.model
    if model.particles:
        return not has_stokes_flow(model)
    return bool(model.bonds) or any(any(cell.force) or cell.chemotaxis for cell in model.types.values())


TERM = Term(
    name="force",
    is_used=_is_used,
    prepare=lambda setup: Force(),
    keys={"types": TypeKeys, "fluid": FluidKeys},
    columns=(
        Column(
            "force", "f4", vector=True, hot=True, daughters_get=0.5, from_owner=True
        ),  # all that pushes it
        OWN_FORCE,
    ),
)
