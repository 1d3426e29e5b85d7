"""Volume: H = lambda (v - target)^2 for each body."""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from distcpm.energy.term import Term
from distcpm.jit import inline
from distcpm.keys.values import NonNegative, Table
from distcpm.potts.columns import Body, Column
from distcpm.potts.copy import Copy, Side
from distcpm.potts.kinds import SLOT_BITS
from distcpm.potts.lattice import Lattice


class TypeKeys(Table):
    target_volume: NonNegative | None = Field(
        default=None, description="The preferred volume. Default: each cell's starting volume."
    )
    lambda_volume: NonNegative = Field(default=2.0, description="λ in λ (volume − target)².")


class FluidKeys(Table):
    lambda_volume: NonNegative | None = Field(
        default=None, description="Stiffness of a particle's volume. Default: automatic."
    )


class Volume(NamedTuple):
    lambda_volume: np.ndarray  # by kind

    @inline
    def body_change(self, lattice: Lattice, body: Body, side: Side, copy: Copy) -> float:
        excess = body.volume - body.target_volume
        return self.lambda_volume[side.word >> SLOT_BITS] * (2 * side.volume_change * excess + 1)


TERM = Term(
    name="volume",
    is_used=lambda setup: True,  # growth and forces need its target too
    prepare=lambda setup: Volume(setup.by_kind("lambda_volume")),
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
    ),
)
