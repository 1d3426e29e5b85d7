"""The tables of a model file that hold physical settings."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal, Protocol, Self, TypeVar

from pydantic import Field, StrictBool, model_validator

from distcpm.energy.terms import keys_of
from distcpm.keys.problems import Problem
from distcpm.keys.values import (
    LONGEST_AXIS,
    Interval,
    Number,
    Positive,
    Step,
    Table,
    sized,
)
from distcpm.model.schema.lattice import Lattice

_FluidTermKeys: Any = keys_of("fluid")


class _Fittable(Protocol):
    def fitted(self, lattice: Lattice) -> Self: ...


_Fitted = TypeVar("_Fitted", bound=_Fittable)


def fit_each(entries: Iterable[tuple[Any, _Fitted]], lattice: Lattice, *parents: str) -> dict[Any, _Fitted]:
    """Fits each (key, entry) to the lattice, and names the key in what goes wrong."""
    fitted = {}
    for key, entry in entries:
        try:
            fitted[key] = entry.fitted(lattice)
        except Problem as problem:
            raise problem.below(*parents, key) from None
    return fitted


def with_vectors(table: Any, lattice: Lattice) -> Any:
    """The table with each of its vectors checked against the lattice, and zero where it was left out."""
    keys = [key for key, field in type(table).model_fields.items() if field.default == ()]
    return table.model_copy(update={key: sized(key, getattr(table, key), lattice.zeros) for key in keys})


class Fluid(_FluidTermKeys):
    method: Literal["particles", "steady"] = Field(
        default="particles",
        description='"particles" carry cells and chemicals. A "steady" flow carries chemicals alone.',
    )
    particle_volume: Annotated[Number, Field(ge=4, le=4096)] = Field(
        default=64.0, description="Sites in a particle: 8 to 4096 (2D: from 4)."
    )
    viscosity: Positive | None = Field(
        default=None,
        description="η: a tube's peak speed is force · R² / (4η). Default: 200.",
    )
    grid_spacing: Annotated[Number, Field(ge=1, le=LONGEST_AXIS)] | None = Field(
        default=None, description="Sites between the nodes at which the flow is solved. Default: automatic."
    )
    velocity_window: Annotated[Number, Field(ge=1)] | None = Field(
        default=None,
        description="MCS over which velocities are averaged; 1 is the paper's. Default: automatic.",
    )
    equilibration_steps: Step | None = Field(
        default=None, description="MCS of relaxation before step 0. Default: automatic."
    )

    @model_validator(mode="after")
    def _one_viscosity(self) -> Self:
        if self.viscosity is not None and self.lambda_viscosity is not None:
            complaint = f"excludes viscosity (= {self.viscosity:g}); remove one of the two."
            raise Problem(("lambda_viscosity",), complaint, self.lambda_viscosity)
        if self.method == "steady" and self.lambda_viscosity is not None:
            complaint = 'acts between particles, and method = "steady" has none. Give viscosity instead.'
            raise Problem(("lambda_viscosity",), complaint, self.lambda_viscosity)
        return self

    def fitted(self, lattice: Lattice) -> Self:
        if lattice.dim == 3 and self.particle_volume < 8:
            raise Problem(("particle_volume",), "must be at least 8 in 3D.", self.particle_volume)
        return with_vectors(self, lattice)


class Output(Table):
    every: Interval = Field(
        default=100, description="MCS between frames. The first and last are always written."
    )
    checkpoint_every: Step = Field(
        default=1000, description="MCS between checkpoints. 0: only at the end and on a signal."
    )
    flow: StrictBool = Field(
        default=True, description="Write the mean velocity, pressure and wall shear stress in each frame."
    )
