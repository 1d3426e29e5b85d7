"""Surface: H = lambda (s - target)^2 for each body; s counts its links to sites of anything else."""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from distcpm.energy.large_cells import Softening, is_softened, softened_change, softening_of, update_means
from distcpm.energy.term import Setup, Term
from distcpm.jit import inline
from distcpm.keys.values import NonNegative, NonNegativeFormula, Table
from distcpm.potts.columns import Body, Column
from distcpm.potts.copy import Copy, Side
from distcpm.potts.kinds import SLOT_BITS
from distcpm.potts.lattice import Lattice
from distcpm.potts.neighbourhoods import links_per_area


class TypeKeys(Table):
    target_surface: NonNegativeFormula | None = Field(
        default=None,
        description="The preferred surface, at `surface_order`. Default: each cell's starting surface.",
    )
    lambda_surface: NonNegativeFormula = Field(default=0.0, description="λ in λ (surface − target)².")


class FluidKeys(Table):
    lambda_surface: NonNegative | None = Field(
        default=None, description="Stiffness of a particle's surface. Default: automatic."
    )
    target_surface: NonNegative | None = Field(
        default=None, description="A particle's preferred surface. Default: automatic."
    )


@inline
def _change(softening: Softening, strength: float, body: Body, side: Side, copy: Copy) -> float:
    excess, step = body.surface - body.target_surface, side.surface_change
    if copy.in_a_sweep and is_softened(softening, strength, body):
        return softened_change(softening, body, body.mean_tension, excess, step)
    return strength * step * (2 * excess + step)


class Surface(NamedTuple):
    strengths: np.ndarray  # by kind
    softening: Softening
    reads_surface: bool = True

    @inline
    def body_change(self, lattice: Lattice, body: Body, side: Side, copy: Copy) -> float:
        return _change(self.softening, self.strengths[side.word >> SLOT_BITS], body, side, copy)

    def before_sweep(self, setup: Setup, table: np.ndarray) -> None:
        if setup.model.types:
            update_means(self.softening, self.strengths, table, "surface", "mean_tension")


class OwnSurface(NamedTuple):
    softening: Softening
    reads_surface: bool = True

    @inline
    def body_change(self, lattice: Lattice, body: Body, side: Side, copy: Copy) -> float:
        return _change(self.softening, body.lambda_surface, body, side, copy)

    def before_sweep(self, setup: Setup, table: np.ndarray) -> None:
        update_means(self.softening, None, table, "surface", "mean_tension")


def _softening(setup: Setup) -> Softening:
    links = links_per_area(setup.axes.dim, setup.model.potts.surface_order)
    return softening_of(setup, links * links + 4, False)


TERM = Term(
    name="surface",
    is_used=lambda setup: setup.by_kind("lambda_surface").any(),
    prepare=lambda setup: Surface(setup.by_kind("lambda_surface"), _softening(setup)),
    per_cell=("lambda_surface", lambda setup: OwnSurface(_softening(setup))),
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
        Column("mean_tension", "f4"),  # see large_cells.py
    ),
)
