"""The top level of a model file."""

from typing import Annotated, Any

from pydantic import Field, ValidationInfo, field_validator, model_validator

from distcpm.keys.values import ONE_OR_MANY, Integer, Name, NonNegative, Number, Step, Table, plain
from distcpm.model.schema.bonds import Bond
from distcpm.model.schema.cell_types import CellType
from distcpm.model.schema.chemicals import Chemical
from distcpm.model.schema.lattice import Lattice
from distcpm.model.schema.openings import Opening
from distcpm.model.schema.regions import Cells, Wall
from distcpm.model.schema.tables import Fluid, Output, fit_each
from distcpm.model.units.scale import Scale
from distcpm.model.units.table import Units
from distcpm.potts.axes import Axes
from distcpm.potts.settings import Potts

MOST_TYPES = 250


class Contents(Table):
    """The tables that every model has, each valid by itself. The energy terms add theirs."""

    seed: Annotated[Integer, Field(ge=0, lt=2**63)] | None = Field(
        default=None, description="Fixes every random choice. Default: drawn, and recorded in the output."
    )
    steps: Step = Field(default=1000, description="Monte Carlo steps (MCS) to run.")
    temperature: NonNegative = Field(default=1.0, description="T in the Metropolis rule.")
    units: Units | None = Field(default=None, description="What a site and an MCS stand for in the lab.")
    parameters: dict[Name, Number] = Field(default={}, description="Named constants for expressions.")
    lattice: Lattice = Field(description="The size of space and its edges.")
    potts: Potts = Field(default_factory=Potts, description="Neighbourhoods and the order of updates.")
    walls: Annotated[list[Wall], ONE_OR_MANY] = Field(default=[], description="Solid regions.")
    openings: Annotated[list[Opening], ONE_OR_MANY] = Field(default=[], description="Inlets and outlets.")
    fluid: Fluid | None = Field(
        default=None, description="Fills all that is neither wall nor cell. Without it, plain medium does."
    )
    types: dict[Name, CellType] = Field(default={}, max_length=MOST_TYPES, description="The types of cell.")
    cells: Annotated[list[Cells], ONE_OR_MANY] = Field(default=[], description="The cells at step 0.")
    bonds: Annotated[list[Bond], ONE_OR_MANY] = Field(
        default=[], description="Springs between cells, or from cells to walls."
    )
    chemicals: dict[Name, Chemical] = Field(default={}, description="What diffuses, reacts and is carried.")
    output: Output = Field(default_factory=Output, description="How often to write.")

    @property
    def dim(self) -> int:
        return self.lattice.dim

    @property
    def scale(self) -> Scale | None:
        """What its lattice units are in the lab. None without [units]."""
        return Scale(self.units, self.dim, self.fluid is not None, self.potts) if self.units else None

    @property
    def particles(self) -> Fluid | None:
        """The fluid, if it is made of particles."""
        return self.fluid if self.fluid and self.fluid.method == "particles" else None

    def diffusivity_in(self, cell_type: str, chemical: str) -> float | None:
        """None if the chemical cannot enter such cells."""
        cell = self.types[cell_type]
        usual = self.chemicals[chemical].diffusivity if chemical in cell.reaction or not self.fluid else None
        return cell.diffusivity.get(chemical, usual)

    @property
    def slab_axis(self) -> int:
        """The axis that is shared out among ranks: the longest, and the first of equals."""
        return self.lattice.longest_axis

    @property
    def axes(self) -> Axes:
        """How the user's axes map to the engine's."""
        return Axes(self.lattice.shape, self.lattice.periodic, self.slab_axis)

    @model_validator(mode="before")
    @classmethod
    def _accept_numpy(cls, data: Any) -> Any:
        return plain(data)

    @field_validator("walls", "openings", "cells", "types", "chemicals", "fluid")
    @classmethod
    def _fit_to_lattice(cls, value: Any, info: ValidationInfo) -> Any:
        lattice = info.data.get("lattice")
        if lattice is None or value is None:
            return value
        if isinstance(value, list):
            return list(fit_each(enumerate(value), lattice).values())
        return fit_each(value.items(), lattice) if isinstance(value, dict) else value.fitted(lattice)
