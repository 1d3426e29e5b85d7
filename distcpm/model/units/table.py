"""The table [units]: what the lattice's units stand for."""

from contextlib import suppress
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from distcpm.keys.problems import Problem
from distcpm.keys.values import Table
from distcpm.model.units.quantities import as_pint_reads, read
from distcpm.model.units.remarks import likely_slip

USUAL_CONCENTRATIONS = ("1 µM", "1 ng/mL")
_PER = {"1 um": (-1, 0), "2 ms": (0, -1)}  # powers of sites and steps, as in "2 ms/MCS"
_RANGE = (1e-40, 1e20)  # in SI; products of several must stay finite


def _like(*examples: str) -> Any:
    def check(text: Any) -> str:
        wanted = "must be like " + " or ".join(f'"{example}"' for example in examples)
        if not isinstance(text, str):
            raise ValueError(f"{wanted}: a number and a unit, in quotes.")
        quantity = read(text)
        is_per_lattice_unit = (quantity.sites, quantity.steps) in ((0, 0), _PER.get(examples[0]))
        if quantity.powers not in [read(example).powers for example in examples] or not is_per_lattice_unit:
            slip = likely_slip(text, examples == USUAL_CONCENTRATIONS)
            raise ValueError(f"has the wrong dimension. It {wanted}.{slip}")
        if not _RANGE[0] < quantity.value < _RANGE[1]:
            raise ValueError("must be above 0, and of a size that a lab could measure.")
        return text

    return check


def _one_or_each(given: Any) -> Any:
    check = _like(*USUAL_CONCENTRATIONS)
    if not isinstance(given, dict):
        return check(given)
    for chemical, text in given.items():
        try:
            check(text)
        except ValueError as error:
            raise Problem((chemical,), str(error), text) from None
    return given


def as_stored(units: Any) -> Any:
    """A run's stored [units], with any spelling that is now refused put into the SI units that it ran in."""
    if isinstance(units, dict):
        return {key: as_stored(each) for key, each in units.items()}
    if isinstance(units, str):
        with suppress(ValueError):
            if any(read(units).powers):
                return units
        with suppress(Exception):  # pint raises errors of many classes, and validation will report it
            return as_pint_reads(units)
    return units


_Length = Annotated[str, BeforeValidator(_like("1 um"))]


class Units(Table):
    length: _Length = Field(description='The edge of one site, such as "1 um".')
    time: Annotated[str, BeforeValidator(_like("2 ms"))] = Field(description='One MCS, such as "2 ms".')
    depth: _Length | None = Field(
        default=None, description="The depth that a 2D lattice stands for. Default: one site."
    )
    concentration: Annotated[str | dict[str, str], BeforeValidator(_one_or_each)] | None = Field(
        default=None, description='A concentration of 1, such as "1 nM"; or a table, by chemical.'
    )
    pressure: Annotated[str, BeforeValidator(_like("1 Pa"))] | None = Field(
        default=None, description="A pressure of 1. Default, with a fluid: 1 mPa s is a viscosity of 200."
    )
    force: Annotated[str, BeforeValidator(_like("1 pN"))] | None = Field(
        default=None, description="Instead: a force of 1."
    )
    energy: Annotated[str, BeforeValidator(_like("1e-18 J"))] | None = Field(
        default=None, description="Instead: an energy of 1."
    )

    @model_validator(mode="after")
    def _one_scale_of_force(self) -> Self:
        if len(given := [key for key in ("pressure", "force", "energy") if getattr(self, key)]) > 1:
            complaint = f"excludes {given[0]}, since each fixes the other; remove one of the two."
            raise Problem((given[1],), complaint, getattr(self, given[1]))
        return self
