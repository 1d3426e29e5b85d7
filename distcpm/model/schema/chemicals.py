"""The tables [chemicals.NAME]."""

from itertools import combinations
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, StrictStr, model_validator

from distcpm.keys.problems import Problem
from distcpm.keys.values import (
    ONE_OR_MANY,
    Diffusivity,
    Fraction,
    NonNegative,
    NonNegativeFormula,
    Number,
    Table,
)
from distcpm.model.schema.euler import Euler
from distcpm.model.schema.image_keys import FileOrImage
from distcpm.model.schema.lattice import Lattice
from distcpm.model.schema.regions import Source
from distcpm.model.schema.tables import fit_each


class Chemical(Table):
    diffusivity: Diffusivity = Field(description="D, in sites² per MCS.")
    decay: NonNegative = Field(default=0.0, description="The rate of first-order decay, per MCS.")
    initial: NonNegativeFormula = Field(
        default=0.0,
        description="The concentration at step 0: a number, or an expression of `x`, `y` and `z`.",
    )
    initial_file: FileOrImage | None = Field(
        default=None,
        description="An image of it instead, or a `.txt` file of `x y z value`. `initial` may then "
        "read `image`.",
    )
    initial_noise: Fraction = Field(
        default=0.0,
        description="Each particle or site starts at `initial` × (1 + u), with u uniform within ± this.",
    )
    boundary: dict[str, NonNegative] = Field(
        default={},
        description="Closed edge (`x_min` to `z_max`) or `walls` to a held value; 0 absorbs. Others reflect.",
    )
    flux: dict[str, Number] = Field(
        default={}, description="Closed edge or `walls` to the amount that enters per unit of area and MCS."
    )
    gradient: dict[str, Number] = Field(
        default={}, description="On sites: closed edge to the slope that is held there, along the axis."
    )
    periodic: tuple[StrictBool, ...] | None = Field(
        default=None,
        description="Without fluid: whether it wraps round each axis. Default: as the lattice does.",
    )
    exchange: Literal["conservative", "paper"] = Field(
        default="conservative", description='Between particles: the "conservative" rule, or the "paper" one.'
    )
    boundary_rule: Literal["face", "particle", "beyond"] = Field(
        default="face",
        description='Hold values at the boundary\'s "face"; in each touching "particle", as in the paper; or '
        'half a site "beyond" it, as in CompuCell3D.',
    )
    reaction: StrictStr | None = Field(default=None, description="An expression for dC/dt.")
    euler: Euler | None = Field(default=None, description="Without fluid: step it as CompuCell3D does.")
    sources: Annotated[list[Source], ONE_OR_MANY] = Field(
        default=[], description="Regions in which the concentration is set, or an amount is released."
    )

    @model_validator(mode="after")
    def _one_rule_for_an_edge(self) -> Self:
        for first, second in combinations(("boundary", "flux", "gradient"), 2):
            for edge in getattr(self, first).keys() & getattr(self, second).keys():
                complaint = f"excludes {first}.{edge}; remove one of the two."
                raise Problem((second, edge), complaint, getattr(self, second)[edge])
        if self.initial_file and self.initial and not isinstance(self.initial, str):
            complaint = 'excludes initial_file. To scale the image, write initial = "2 * image".'
            raise Problem(("initial",), complaint, self.initial)
        return self

    def fitted(self, lattice: Lattice) -> Self:
        if self.periodic is not None and len(self.periodic) != lattice.dim:
            raise Problem(("periodic",), f"needs {lattice.dim} entries, one for each axis.", self.periodic)
        own = lattice.model_copy(update={"periodic": self.periodic or lattice.periodic})
        for key in ("boundary", "flux", "gradient"):
            for edge in getattr(self, key):
                own.require_closed_edge(key, edge, ("walls",) * (key != "gradient"))
        sources = fit_each(enumerate(self.sources), lattice, "sources")
        return self.model_copy(update={"sources": list(sources.values())})
