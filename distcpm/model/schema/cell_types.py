"""The tables [types.NAME]. Most of their numbers may be rules: expressions of a cell's state."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from distcpm.energy.terms import keys_of
from distcpm.keys.problems import Key, Problem
from distcpm.keys.values import (
    Chance,
    Diffusivity,
    Formula,
    FormulaVector,
    Name,
    NonNegativeFormula,
    Table,
)
from distcpm.model.schema.lattice import Lattice
from distcpm.model.schema.tables import with_vectors

_TermKeys: Any = keys_of("types")
_NOT_RULES = ("diffusivity", "reaction", "variables", "daughters", "division_rule", "connected")


class Variable(Table):
    initial: Formula = Field(
        default=0.0, description="Its first value. It may read `x`, `y`, `z` and `random`."
    )
    rate: Formula = Field(default=0.0, description="Its change per MCS.")


def _bare_initial(value: Any) -> Any:
    return value if isinstance(value, dict) else {"initial": value}


class CellType(_TermKeys):
    frozen: StrictBool = Field(
        default=False, description="The cells neither gain nor lose sites, nor divide."
    )
    secretion: dict[Name, NonNegativeFormula] = Field(
        default={}, description="Chemical to the amount released per unit of wetted area per MCS."
    )
    uptake: dict[Name, NonNegativeFormula] = Field(
        default={}, description="Chemical to the surface's permeability, in sites per MCS."
    )
    chemotaxis: dict[Name, Formula] = Field(
        default={}, description="Chemical to the force per site per unit gradient. Negative repels."
    )
    diffusivity: dict[Name, Diffusivity] = Field(
        default={},
        description="Chemical to D inside these cells. Default: its own, but in a fluid none enters.",
    )
    reaction: dict[Name, Formula] = Field(
        default={}, description="Chemical to dC/dt inside these cells, in place of its own `reaction`."
    )
    growth_rate: NonNegativeFormula = Field(
        default=0.0, description="Sites added to the target volume per MCS."
    )
    max_volume: NonNegativeFormula | None = Field(
        default=None, description="Growth stops at this target volume."
    )
    division_volume: NonNegativeFormula | None = Field(
        default=None, description="A cell divides at this volume. Default: never."
    )
    division_rate: Chance = Field(default=0.0, description="A cell's probability of dividing in one MCS.")
    division_rule: Literal["longest", "shortest", "random"] = Field(
        default="longest",
        description='Daughters part along the cell\'s "longest" or "shortest" axis, or a "random" one.',
    )
    division_axis: FormulaVector = Field(default=(), description="If not zero, they part along this instead.")
    daughters: Annotated[tuple[Name, ...], Field(min_length=2, max_length=2)] | None = Field(
        default=None,
        description="Their two types; the second lies further along the axis. Default: the parent's.",
    )
    death_rate: Chance = Field(default=0.0, description="A cell's probability of dying in one MCS.")
    becomes: dict[Name, Chance] = Field(
        default={}, description="Type to the probability of changing to it in one MCS."
    )
    variables: dict[Name, Annotated[Variable, BeforeValidator(_bare_initial)]] = Field(
        default={}, description="Each cell's own numbers, by name. Daughters inherit them."
    )

    def formulas(self) -> Iterator[tuple[Key, Any]]:
        """Every number that may be a rule, with its key."""
        for name in type(self).model_fields:
            if name not in _NOT_RULES:
                value = getattr(self, name)
                parts = (
                    value.items()
                    if isinstance(value, dict)
                    else enumerate(value)
                    if isinstance(value, tuple)
                    else None
                )
                yield from (
                    [((name,), value)] if parts is None else (((name, part), each) for part, each in parts)
                )

    def rules(self) -> dict[Key, str]:
        """Those that are expressions, and the rates of its variables."""
        rates = [(("variables", name, "rate"), each.rate) for name, each in self.variables.items()]
        return {key: value for key, value in [*self.formulas(), *rates] if isinstance(value, str)}

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        for key, least in (("max_volume", 1e-9), ("division_volume", 2)):
            if isinstance(value := getattr(self, key), float) and value < least:
                raise Problem((key,), "must be at least 2." if least > 1 else "must be above 0.", value)
        if isinstance(self.target_volume, str) and self.growth_rate:
            raise Problem(
                ("growth_rate",),
                "has no effect beside a rule for target_volume; remove one.",
                self.growth_rate,
            )
        return self

    def fitted(self, lattice: Lattice) -> Self:
        return with_vectors(self, lattice)
