"""Chemotaxis for each copy: ΔH = lambda (g(c at the source) - g(c at the site)), summed over chemicals.

g is c itself, or a form that saturates. The chemicals are on sites; the engine shows them to the term before
each sweep.
"""

from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from distcpm.energy.term import Setup, Term
from distcpm.jit import inline
from distcpm.keys.problems import Problem, undeclared
from distcpm.keys.values import Name, NonNegative, Number, Table, built_in_type
from distcpm.potts.copy import Copy
from distcpm.potts.kinds import MEDIUM, SLOT_BITS, SLOT_MASK
from distcpm.potts.lattice import Lattice

_FORMS = ("saturation", "linear_saturation", "log_scaled")
_SATURATING, _LINEAR, LOG_SCALED = 1, 2, 3
_COUNTS = ("either", "gainer", "both")
_EITHER, _BOTH = 0, 2
_RESPONSE = np.dtype([("form", "i8"), ("constant", "f8")], align=True)
_TINY = 1.2e-7  # stands for a denominator of 0


class Response(Table):
    strength: Number = Field(description="λ. Negative repels.")
    saturation: NonNegative | None = Field(
        default=None, description="With this a, the cell senses c / (a + c)."
    )
    linear_saturation: NonNegative | None = Field(default=None, description="Or it senses c / (a c + 1).")
    log_scaled: NonNegative | None = Field(
        default=None, description="Or ΔH is divided by a + the concentration at the cell's centre."
    )
    towards: tuple[Name, ...] | None = Field(
        default=None, description='Only in copies with these types, or "medium". Default: with all.'
    )

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if len(given := [form for form in _FORMS if getattr(self, form) is not None]) > 1:
            raise Problem((given[1],), f"excludes {given[0]}; remove one of the two.")
        return self


class TypeKeys(Table):
    copy_chemotaxis: dict[
        Name,
        Annotated[
            Response, BeforeValidator(lambda given: given if isinstance(given, dict) else {"strength": given})
        ],
    ] = Field(default={}, description="Chemical to λ, or to a table: each copy up its gradient gains energy.")


class ModelKeys(Table):
    chemotaxis_counts: Literal["either", "gainer", "both"] = Field(
        default="either",
        description='In `copy_chemotaxis`: the "gainer"; "both" cells; or "either", the gainer first.',
    )

    @model_validator(mode="after")
    def _check_responses(self: Any) -> Any:
        for name, cell in self.types.items():
            for chemical, response in cell.copy_chemotaxis.items():
                key = ("types", name, "copy_chemotaxis", chemical)
                if chemical not in self.chemicals:
                    raise Problem(key, undeclared("chemical", chemical, self.chemicals))
                if self.particles or self.diffusivity_in(name, chemical) is None:
                    raise Problem(
                        key,
                        "needs a chemical on sites that enters the cell. In a fluid use "
                        "`chemotaxis`, a force.",
                    )
                for other in response.towards or ():
                    if other not in self.types and built_in_type(other) not in ("medium", "fluid"):
                        raise Problem((*key, "towards"), undeclared("type", other, [*self.types, "medium"]))
        return self


class Chemotaxis(NamedTuple):
    """The first index of each array counts the `sensed_chemicals`."""

    concentrations: np.ndarray  # laid out like the lattice's sites
    at_centres: np.ndarray  # by slot, for the log-scaled form
    strengths: np.ndarray  # by the cell's kind and the other body's
    responses: np.ndarray  # by kind
    counts: int

    @inline
    def copy_change(self, lattice: Lattice, rows: np.ndarray, copy: Copy) -> float:
        change, loser, gainer = 0.0, copy.loser.word, copy.gainer.word
        for number in range(len(self.concentrations)):
            gaining = self.strengths[number, gainer >> SLOT_BITS, loser >> SLOT_BITS]
            losing = self.strengths[number, loser >> SLOT_BITS, gainer >> SLOT_BITS]
            if gaining:
                change += gaining * _drop(self, number, gainer, copy)
            if losing and (self.counts == _BOTH or (self.counts == _EITHER and not gaining)):
                change += losing * _drop(self, number, loser, copy)
        return change


@inline
def _drop(term: Chemotaxis, number: int, word: int, copy: Copy) -> float:
    """In what the cell senses, from the source to the site."""
    before, after = term.concentrations[number, copy.source], term.concentrations[number, copy.site]
    response = term.responses[number, word >> SLOT_BITS]
    constant = response.constant
    if response.form == _SATURATING:
        return before / (constant + before or _TINY) - after / (constant + after or _TINY)
    if response.form == _LINEAR:
        return before / (constant * before + 1) - after / (constant * after + 1)
    if response.form == LOG_SCALED:
        return (before - after) / (constant + term.at_centres[number, word & SLOT_MASK] or _TINY)
    return before - after


def sensed_chemicals(model: Any) -> list[str]:
    cells = model.types.values()
    return [
        name
        for name in model.chemicals
        if any(name in cell.copy_chemotaxis and cell.copy_chemotaxis[name].strength for cell in cells)
    ]


def _prepare(setup: Setup) -> Chemotaxis:
    names, kinds = sensed_chemicals(setup.model), setup.kinds
    strengths, responses = (
        np.zeros((len(names), kinds.count, kinds.count)),
        np.zeros((len(names), kinds.count), _RESPONSE),
    )
    for number, name in enumerate(names):
        for kind, cell in kinds.cell_types.items():
            if response := cell.copy_chemotaxis.get(name):
                others = kinds.names if response.towards is None else response.towards
                partners = [
                    kinds.names.index(each) if each in setup.model.types else MEDIUM for each in others
                ]
                strengths[number, kind, partners] = response.strength
                for form, key in enumerate(_FORMS, start=_SATURATING):
                    if getattr(response, key) is not None:
                        responses[number, kind] = form, getattr(response, key)
    concentrations, at_centres = np.zeros((len(names), len(setup.lattice.sites))), np.zeros((len(names), 0))
    return Chemotaxis(
        concentrations, at_centres, strengths, responses, _COUNTS.index(setup.model.chemotaxis_counts)
    )


TERM = Term(
    name="chemotaxis",
    is_used=lambda setup: sensed_chemicals(setup.model),
    prepare=_prepare,
    keys={"types": TypeKeys, "top": ModelKeys},
)
