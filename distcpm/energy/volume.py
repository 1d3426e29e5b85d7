"""Volume: H = lambda (v - target)^2 for each body."""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from distcpm.energy.drive import has_stokes_flow
from distcpm.energy.large_cells import Softening, is_softened, softened_change, softening_of, update_means
from distcpm.energy.term import Setup, Term
from distcpm.jit import inline
from distcpm.keys.values import NonNegative, NonNegativeFormula, Table
from distcpm.potts.columns import Body, Column
from distcpm.potts.copy import Copy, Side
from distcpm.potts.kinds import SLOT_BITS
from distcpm.potts.lattice import Lattice


class TypeKeys(Table):
    target_volume: NonNegativeFormula | None = Field(
        default=None, description="The preferred volume. Default: each cell's starting volume."
    )
    lambda_volume: NonNegativeFormula = Field(default=2.0, description="λ in λ (volume − target)².")


class FluidKeys(Table):
    lambda_volume: NonNegative | None = Field(
        default=None, description="Stiffness of a particle's volume. Default: automatic."
    )


@inline
def _change(softening: Softening, strength: float, body: Body, side: Side, copy: Copy) -> float:
    excess, step = body.volume - body.target_volume, side.volume_change
    if copy.in_a_sweep and is_softened(softening, strength, body):
        return softened_change(softening, body, body.mean_pressure, excess, step)
    return strength * (2 * step * excess + 1)


class Volume(NamedTuple):
    strengths: np.ndarray  # by kind
    softening: Softening

    @inline
    def body_change(self, lattice: Lattice, body: Body, side: Side, copy: Copy) -> float:
        return _change(self.softening, self.strengths[side.word >> SLOT_BITS], body, side, copy)

    def before_sweep(self, setup: Setup, table: np.ndarray) -> None:
        if setup.model.types:
            update_means(self.softening, self.strengths, table, "volume", "mean_pressure")


class OwnVolume(NamedTuple):
    softening: Softening

    @inline
    def body_change(self, lattice: Lattice, body: Body, side: Side, copy: Copy) -> float:
        return _change(self.softening, body.lambda_volume, body, side, copy)

    def before_sweep(self, setup: Setup, table: np.ndarray) -> None:
        update_means(self.softening, None, table, "volume", "mean_pressure")


def _softening(setup: Setup) -> Softening:
    # A cell that a flow carries must not be pinned, whatever its length.
    return softening_of(setup, 1.0, has_stokes_flow(setup.model))


TERM = Term(
    name="volume",
    is_used=lambda setup: True,  # growth and forces need its target too
    prepare=lambda setup: Volume(setup.by_kind("lambda_volume"), _softening(setup)),
    per_cell=("lambda_volume", lambda setup: OwnVolume(_softening(setup))),
    keys={"types": TypeKeys, "fluid": FluidKeys},
    columns=(
        Column(
            "target_volume",
            "f8",
            hot=True,
            starts_as="volume",
            type_key="target_volume",
            fluid_key="particle_volume",
            output=True,
        ),
        Column("mean_pressure", "f4"),  # see large_cells.py
    ),
)
