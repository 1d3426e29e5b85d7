"""Force: H = -f . X for each body, X being its unwrapped centre and f fixed for the MCS."""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from distcpm.energy.term import Setup, Term
from distcpm.jit import inline
from distcpm.keys.values import Table, Vector
from distcpm.potts.columns import Body, Column
from distcpm.potts.copy import Copy, Side, centre_shift
from distcpm.potts.lattice import Lattice


class TypeKeys(Table):
    force: Vector = Field(default=(), description="Force per site on cells of this type.")


class FluidKeys(Table):
    force: Vector = Field(
        default=(), description="Force per site, on fluid and cells, like a pressure gradient."
    )


class Force(NamedTuple):
    @inline
    def body_change(self, lattice: Lattice, body: Body, side: Side, copy: Copy) -> float:
        if body.force[0] == 0 and body.force[1] == 0 and body.force[2] == 0:
            return 0.0
        shift = centre_shift(lattice, body, side, copy.place)
        return -(body.force[0] * shift[0] + body.force[1] * shift[1] + body.force[2] * shift[2])


def applied_forces(setup: Setup, table: np.ndarray) -> np.ndarray:
    """By slot: the fluid's body force and each cell's own, times its target volume."""
    model = setup.model
    per_site = setup.axes.inward(model.fluid.force) if model.fluid else np.zeros(3)
    volumes = table["target_volume"].copy()  # read once, not once per axis
    return (table["own_force"] + per_site if model.types else per_site) * volumes[:, None]


def _push(setup: Setup, table: np.ndarray) -> None:
    if not setup.model.fluid:  # a fluid adds its own forces to these, and sets the column itself
        table["force"] = applied_forces(setup, table)


TERM = Term(
    name="force",
    is_used=lambda setup: setup.model.fluid or any(any(cell.force) for cell in setup.model.types.values()),
    prepare=lambda setup: Force(),
    keys={"types": TypeKeys, "fluid": FluidKeys},
    columns=(
        Column(
            "force", "f4", vector=True, hot=True, daughters_get=0.5, from_owner=True
        ),  # all that pushes it
        Column("own_force", "f8", vector=True, type_key="force"),  # per site
    ),
    before_sweep=_push,
)
