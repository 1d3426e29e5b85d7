"""Reads text such as "100 um^2/s". The only importer of pint, which takes half a second to load."""

import math
import re
from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple

from distcpm.elementary import power
from distcpm.keys.problems import shown
from distcpm.model.units.spellings import DEFINITIONS, PIXELS, pint_name

BASES = ("[length]", "[time]", "[mass]", "[substance]")
_LONGEST_UNIT = 80
_SHAPE = re.compile(
    r"\s*(?P<number>(?>[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?))"
    r"\s*(?P<unit>(?:[^\W\d]|[%/]|1\s*/|× ?g$).*)",
    re.DOTALL,
)
# Names, each with at most a one-digit power. pint would also work out 9^9^9, and skip stray signs.
_UNIT = re.compile(r"(?:1(?=\s*/))?(?:(?>[^\W\d]+(?:2[Oo])?|%)\)?(?:\^(?:-?[0-9]|\(-?[0-9]\)))?|[ */()])++")
_WORD = re.compile(r"(?i:[mc]m|in) ?(?i:hg|h2o)\b|[^\W\d]+(?:2[Oo])?|%")
# A power of ten as a paper prints it. Without a caret or raised digits, "10-6" could be anything.
_TIMES_TEN = re.compile(r"(?<=[0-9]) ?[×x*·] ?10(?:\^([+-]?[0-9]++)|(⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]++))")
_PLAIN = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻\N{MINUS SIGN}·⋅μ", "0123456789--**µ")


class Quantity(NamedTuple):
    value: float  # in metres, seconds, kilograms and moles
    powers: tuple[float, ...]  # of the BASES
    sites: int = 0  # powers of the lattice's own units, if it names them
    steps: int = 0
    grams: int = 0  # the power of the mass that is written as such, and not within a force


ONE = Quantity(1.0, (0,) * len(BASES))


def product_of(factors: Iterable[tuple[Quantity, float]]) -> Quantity:
    """The product of quantities, each to its power."""
    value, powers = ONE.value, ONE.powers
    for factor, exponent in factors:
        value *= float(power(factor.value, exponent))
        powers = tuple(total + exponent * each for total, each in zip(powers, factor.powers, strict=True))
    return Quantity(value, powers)


def split(text: str) -> tuple[float, str] | None:
    """The number and the unit, if the text looks like a quantity. Needs no pint."""
    text = text.replace("\N{MINUS SIGN}", "-")
    found = _SHAPE.fullmatch(_TIMES_TEN.sub(lambda ten: "e" + (ten[1] or ten[2].translate(_PLAIN)), text, 1))
    return (float(found["number"]), found["unit"].strip()) if found else None


def read(text: str) -> Quantity:
    """Raises ValueError, with a remedy, unless the text is a number and a unit."""
    if not (parts := split(text)):
        raise ValueError('must be a number and a unit, such as "2.5 um".')
    number, unit = parts[0], _read_unit(parts[1])
    if not math.isfinite(number * unit.value):
        raise ValueError("must be a finite number.")
    return unit._replace(value=number * unit.value)


def names_pixels(text: str) -> bool:
    return any(word.lower().removesuffix("s") in PIXELS for word in _WORD.findall(text))


def has_open_denominator(text: str) -> bool:
    """Whether a factor follows a divisor, as in "mol/L s", where a reader may take it for another."""
    unit = _plain((split(text) or (0, ""))[1])
    unit = re.sub(r"\([^()]*\)", "u", re.sub(r"\^\(?-?\d\)?(?![^(]*\))|\^-?\d", "", unit))
    return bool(re.search(r"/ ?\w+[ *]+\w", unit))


def as_pint_reads(text: str) -> str:
    """A quantity in SI units, by pint's own names, with which earlier releases may have stored it."""
    number, unit = split(text) or (1, "")
    base = _registry().Quantity(number, _registry().parse_units(_plain(unit))).to_base_units()
    return f"{base.magnitude!r} {base.units:D}"


def tidy(value: float) -> float:
    """Without the last bits, which would put 50 µm at 49.99999999999999 sites, and may vary by machine."""
    return float(f"{value:.12g}")


def _plain(written: str) -> str:
    """A unit with ^ for every power, and with each name in one word."""
    text = re.sub("(?i)h₂o", "H2O", " ".join(written.split()))
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", r"^\g<0>", text).translate(_PLAIN)
    text = _WORD.sub(lambda word: word[0].replace(" ", ""), re.sub(r" ?(\*\*|\^) ?", "^", text))
    text = re.sub(r"(?<=[^\W\d])(-[1-9](?!\d)|[1-9](?!\w))", r"^\g<0>", text)  # um2 s-1, as from a PDF
    text = re.sub(r"(\^-?\d)(?=[^\W\d])", r"\1 ", text)  # M-1s-1
    text = re.sub(r"(?<=\w)\.(?=[^\W\d])", "*", text)  # mPa.s
    for before, after, exponent in (("square|sq", "squared", 2), ("cubic", "cubed", 3)):
        text = re.sub(rf"\b(?:{before}) (\w+)|(\w+) {after}\b", rf"\1\2^{exponent}", text)
    return re.sub(r"^/", "1/", re.sub(r"\bper ", "/", text))


@cache
def _read_unit(written: str) -> Quantity:
    text, remedy = _plain(written), 'Write it as in "100 um^2/s" or "0.5 / h".'
    if re.search(r"(\d|million) ?cells", text):
        remedy = 'Divide by the number of cells yourself, and write it as in "20 amol/cell/s".'
    elif re.fullmatch(r"[x×] ?g", text):
        text = "xg"
    unknown = ValueError(f"{shown(written)} is not a known unit. {remedy}")
    if len(text) > _LONGEST_UNIT or not _UNIT.fullmatch(text):
        raise unknown
    text = _WORD.sub(lambda word: f"({pint_name(word[0])})", text)
    text = re.sub(r"(?<=[)\d]) *(?=\()", "*", text)  # a blank multiplies
    registry = _registry()
    try:
        unit = registry.Quantity(1.0, registry.parse_units(text))
        base = unit.to_base_units()
    except Exception:  # pint's parser raises errors of many classes
        raise unknown from None
    *powers, sites, steps = (base.dimensionality.get(name, 0) for name in (*BASES, "[site]", "[step]"))
    grams = sum(each for name, each in unit.unit_items() if name.endswith("gram") and "force" not in name)
    return Quantity(float(base.magnitude), tuple(powers), round(sites), round(steps), round(grams))


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    for definition in DEFINITIONS:
        registry.define(definition)
    return registry
