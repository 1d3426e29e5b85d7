"""Converts the quantities in [parameters], each into the unit that the expressions which use it call for."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, NamedTuple

from distcpm.errors import InputError
from distcpm.keys.problems import Key, Problem
from distcpm.keys.values import AXES
from distcpm.model.schema.expressions import Expression, parse
from distcpm.model.units import dimensions as d
from distcpm.model.units.formulas import PURE, Clash, Findings, Term, bare, follow
from distcpm.model.units.keys import Meaning, leaves, meaning_of
from distcpm.model.units.quantities import ONE, Quantity, read, split, tidy
from distcpm.model.units.readings import Reading, readings
from distcpm.model.units.remarks import NO_DEPTH, SOLUBILITY, warn, warn_if_too_likely
from distcpm.model.units.scale import Scale
from distcpm.model.units.table import USUAL_CONCENTRATIONS

_BUILT_IN = {
    **dict.fromkeys(AXES, d.LENGTH),
    **dict.fromkeys(("t", "time", "step", "age"), d.TIME),
    **dict.fromkeys(("volume", "target_volume"), d.VOLUME),
    "surface": d.SURFACE,
    "shear_stress": d.PRESSURE,
}
_COUNTS = ("random", "image", "neighbours", "bonds")
_OF_A_GAS = re.compile(r"hg|torr|%", re.IGNORECASE)
_HEAVIEST = 1e-5  # kg; more, written in plain g, is likelier a centrifuge's setting


class _Use(NamedTuple):
    key: Key
    holder: Any
    meaning: Meaning
    expression: Expression


@dataclass(frozen=True)
class _Parameter:
    text: str
    quantity: Quantity
    readings: list[Reading]


def names_in_expressions(tables: dict[str, Any]) -> set[str]:
    """All that the expressions of a model's raw tables may read, but for those with an argument."""
    return {
        *_BUILT_IN,
        *_COUNTS,
        "pi",
        *_table(tables, "parameters"),
        *_table(tables, "chemicals"),
        *_variables(tables),
    }


class Parameters:
    """Those of one model's raw tables, whose other quantities are lattice numbers by now."""

    def __init__(self, tables: dict[str, Any], quantities: dict[Any, Quantity], scale: Scale) -> None:
        self._given, self._scale = _table(tables, "parameters"), scale
        self._chemicals, self._uses = _table(tables, "chemicals"), list(_uses(tables))
        self._parameters = {
            name: _Parameter(self._given[name], each, readings(each, scale, "kg" in self._given[name]))
            for name, each in quantities.items()
        }
        self._names = {name: self._term(kind, varies=True) for name, kind in _BUILT_IN.items()}
        self._names |= dict.fromkeys(_COUNTS, bare())
        self._names |= {name: self._term(d.CONCENTRATION, name, varies=True) for name in self._chemicals}
        self._names |= dict.fromkeys(_variables(tables), Term())
        self._names |= {
            name: bare(value if isinstance(value, int | float) else None)
            for name, value in self._given.items()
        }
        for name, parameter in self._parameters.items():
            self._suppose(name, parameter.readings)

    def convert(self) -> dict[str, float]:
        """Return each quantity's lattice number, and warn of expressions whose units do not agree."""
        numbers = {name: self._number(name) for name in self._parameters}
        for use in self._uses:
            findings, text = self._follow(use), use.holder[use.key[-1]]
            for remark in dict.fromkeys(self._remarks(use, findings)):
                warn(use.key, text, remark)
            # What is given per MCS is a probability already.
            timed = [name for name in sorted(use.expression.names & numbers.keys()) if self._is_timed(name)]
            if use.meaning.chance and findings.fits_key and timed:
                for name in timed:
                    if self._parameters[name].quantity.powers == self._scale.size(d.RATE).powers:
                        warn_if_too_likely(("parameters", name), self._given[name], numbers[name])
                use.holder[use.key[-1]] = f"1 - exp(-({_rate_in(text)}))"  # as for a rate in the key itself
        return numbers

    def _is_timed(self, name: str) -> bool:
        quantity = self._parameters[name].quantity
        return bool(quantity.powers[1]) and not quantity.steps

    def _number(self, name: str) -> float:
        key, parameter = ("parameters", name), self._parameters[name]
        chosen, *others = self._best_readings(name)
        if chosen.lack:
            raise Problem(key, chosen.lack, parameter.text)
        if any(each.concentrations and each.concentrations != chosen.concentrations for each in others):
            complaint = (
                "could be counted in several of the model's units, and no expression shows in which. Give "
                "the chemicals one units.concentration, or write this as a bare number."
            )
            raise Problem(key, complaint, parameter.text)
        if not all(0 < each.size.value < math.inf for each in (chosen, *others)):
            raise Problem(key, "has powers too high to count in lattice units. Lower them.", parameter.text)
        self._suppose(name, [chosen])
        number = tidy(parameter.quantity.value / chosen.size.value)
        remarks = [
            f"is taken as {_a(chosen)}, {number:.4g} in lattice units, since no expression shows what it is. "
            f"As {_a(other)} it would be {parameter.quantity.value / other.size.value:.4g}. If you mean "
            "that, write that number."
            for other in others
        ]
        if chosen.dimension.depth and self._scale.dim == 2 and not self._scale.units.depth:
            remarks.append(NO_DEPTH)
        if (split(parameter.text) or (0, ""))[1] == "g" and parameter.quantity.value > _HEAVIEST:
            remarks.append('is read as grams. For a multiple of gravity, write it as in "9.81 m/s^2".')
        for remark in remarks:
            warn(key, parameter.text, remark)
        return number

    def _best_readings(self, name: str) -> list[Reading]:
        """The reading that suits its expressions best, and then any that is just as likely."""
        choices = self._parameters[name].readings
        uses = [use for use in self._uses if name in use.expression.names]
        scores = []
        for reading in choices:
            self._suppose(name, [reading])
            found = [self._follow(use) for use in uses]
            clashes, agreements = sum(len(f.clashes) for f in found), sum(f.agreements for f in found)
            scores.append((clashes, -agreements, not reading.is_usual, bool(reading.lack)))
        return [reading for reading, score in zip(choices, scores, strict=True) if score == min(scores)]

    def _suppose(self, name: str, choices: list[Reading]) -> None:
        # A number of sites may be a length, an area or a volume.
        sizes = () if self._parameters[name].quantity.sites else tuple(each.size for each in choices)
        self._names[name] = Term(sizes, frozenset([name]))

    def _term(self, kind: d.Dimension, chemical: str | None = None, varies: bool = False) -> Term:
        scale = self._scale
        units: list[str | None] = [scale.concentration(chemical)]
        if kind.concentration and not units[0]:  # then the chemical may be a pure number too
            units += USUAL_CONCENTRATIONS
        flats = (False, True) if scale.dim == 2 and kind.flat_unit else (False,)
        return Term(tuple(scale.size(kind, unit, flat) for unit in units for flat in flats), varies=varies)

    def _follow(self, use: _Use) -> Findings:
        kind = use.meaning.dimension
        is_free = "variables" in use.key[2:3] or kind == d.NUMBER  # a cell's variable may hold anything
        wanted = self._term(kind, use.meaning.chemical) if kind and not is_free else Term()
        return follow(use.expression, self._names, wanted)

    def _remarks(self, use: _Use, findings: Findings) -> Iterator[str]:
        read_here = sorted(use.expression.names & self._parameters.keys())
        is_of_gas = bool(use.expression.names & self._chemicals.keys()) and any(
            _OF_A_GAS.search(self._parameters[name].text) for name in read_here
        )
        for clash in findings.clashes:
            yield self._described(clash, use) + f" {SOLUBILITY}" * (is_of_gas and not clash.factor)
        # A bare factor hides any clash, but nobody means a pressure to scale a concentration.
        pressures = [
            name
            for name in read_here
            if self._parameters[name].quantity.powers == read("1 Pa").powers
            and _OF_A_GAS.search(self._parameters[name].text)
        ]
        if is_of_gas and pressures and not (findings.clashes or findings.agreements):
            yield f"reads a chemical beside {self._listed(pressures)}, which is a pressure. {SOLUBILITY}"

    def _described(self, clash: Clash, use: _Use) -> str:
        listed = self._listed(sorted(clash.first.parameters | clash.second.parameters))
        if clash.factor and clash.is_result:
            return (
                f"is {1 / clash.factor:.4g} times what it should be, as {listed} is not counted in this "
                "key's lattice unit. Give the key's whole value a parameter of its own, or use bare numbers."
            )
        if clash.factor:
            return (
                f"joins terms whose lattice units differ {max(clash.factor, 1 / clash.factor):.4g} times, "
                f"one with {listed}. Give each term a parameter of its own, or use bare numbers."
            )
        if clash.is_result and use.meaning.dimension:
            return f"does not have the dimension of {use.meaning.dimension.name}. Check {listed}."
        first, second = (self._kind(term) for term in (clash.first, clash.second))
        if clash.second is PURE:
            return f"has {first} where a pure number belongs. Check {listed}."
        return f"adds or compares {first} and {second}. Check {listed}."

    def _kind(self, term: Term) -> str:
        powers = {size.powers for size in term.sizes}
        for unit in USUAL_CONCENTRATIONS:
            for kind in (d.CONCENTRATION, *d.BY_NAME.values()):
                if self._scale.size(kind, unit if kind.concentration else None).powers in powers:
                    return _with_article(kind.name)
        return "a pure number" if ONE.powers in powers else "a term of another dimension"

    def _listed(self, names: list[str]) -> str:
        return ", ".join(f'{name} = "{self._parameters[name].text}"' for name in names)


def _a(reading: Reading) -> str:
    how = " by the scale of force" * (reading.dimension.name == "quantity" and not reading.concentrations)
    return _with_article(reading.dimension.name) + how


def _with_article(name: str) -> str:
    return f"an {name}" if name[0] in "aeiou" else f"a {name}"


def _uses(tables: dict[str, Any]) -> Iterator[_Use]:
    types = [*_table(tables, "types"), "wall", "medium", "fluid"]
    names = [
        *names_in_expressions(tables) - {"pi"} | _table(tables, "parameters").keys(),
        *(f"{word}({name})" for word in ("contact", "neighbours") for name in types),
        *(f"mean({name})" for name in _variables(tables)),
    ]
    for key, holder, table in leaves(tables):
        if isinstance(text := holder[key[-1]], str) and (meaning := meaning_of(key, table)):
            with suppress(InputError):  # The whole model's validation says what is wrong.
                if meaning.formula:
                    text = _rate_in(text) if meaning.chance else text
                    yield _Use(key, holder, meaning, parse(text, map(str, names)))


def _rate_in(chance: str) -> str:
    """The rate that a loaded model has made a probability of, or else the text itself."""
    found = re.fullmatch(r"1 - exp\(-\((.*)\)\)", chance, re.DOTALL)
    depths = accumulate({"(": 1, ")": -1}.get(letter, 0) for letter in (found[1] if found else ""))
    return found[1] if found and min(depths, default=0) >= 0 else chance


def _table(holder: Any, key: str) -> dict[str, Any]:
    return holder[key] if isinstance(holder, dict) and isinstance(holder.get(key), dict) else {}


def _variables(tables: dict[str, Any]) -> list[str]:
    return [name for cell in _table(tables, "types").values() for name in _table(cell, "variables")]
