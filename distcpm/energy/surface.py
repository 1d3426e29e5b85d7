"""Surface: H = lambda (s - target)^2 for each body; s counts its links to sites of anything else."""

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
    target_surface: NonNegative | None = Field(
        default=None,
        description="The preferred surface, at `surface_order`. Default: each cell's starting surface.",
    )
    lambda_surface: NonNegative = Field(default=0.0, description="λ in λ (surface − target)².")


class FluidKeys(Table):
    lambda_surface: NonNegative | None = Field(
        default=None, description="Stiffness of a particle's surface. Default: automatic."
    )
    target_surface: NonNegative | None = Field(
        default=None, description="A particle's preferred surface. Default: automatic."
    )


class Surface(NamedTuple):
    lambda_surface: np.ndarray  # by kind
    reads_surface: bool = True

    @inline
    def body_change(self, lattice: Lattice, body: Body, side: Side, copy: Copy) -> float:
        excess, links = body.surface - body.target_surface, side.surface_change
        return self.lambda_surface[side.word >> SLOT_BITS] * links * (2 * excess + links)


TERM = Term(
    name="surface",
    is_used=lambda setup: setup.by_kind("lambda_surface").any(),
    prepare=lambda setup: Surface(setup.by_kind("lambda_surface")),
    keys={"types": TypeKeys, "fluid": FluidKeys},
    columns=(
        Column(
            "target_surface",
            "f8",
            hot=True,
            starts_as="surface",
            type_key="target_surface",
            fluid_key="target_surface",
            size_power=lambda dim: 1 - 1 / dim,
        ),
    ),
)
