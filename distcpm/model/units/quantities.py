"""Reads text such as "100 um^2/s". The only importer of pint, which takes half a second to load."""

import math
import re
from functools import cache
from typing import Any, NamedTuple

from distcpm.keys.problems import shown

BASES = ("[length]", "[time]", "[mass]", "[substance]")
_LONGEST_UNIT = 80
_SHAPE = re.compile(
    r"\s*(?P<number>(?>[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?))"
    r"\s*(?P<unit>(?:[^\W\d]|[%/]|1\s*/).*)",
    re.DOTALL,
)
# Names, each with at most a one-digit power. pint would also work out 9^9^9, and skip stray signs.
_UNIT = re.compile(r"(?:1(?=\s*/))?(?:(?>[^\W\d]+(?:2O)?|%)\)?(?:\^(?:-?[0-9]|\(-?[0-9]\)))?|[ */()])++")
# A power of ten as a paper prints it. Without a caret or raised digits, "10-6" could be anything.
_TIMES_TEN = re.compile(r"(?<=[0-9]) ?[×x*·] ?10(?:\^([+-]?[0-9]++)|(⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]++))")
_PLAIN = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻\N{MINUS SIGN}·⋅μ", "0123456789--**µ")


class Quantity(NamedTuple):
    value: float  # in metres, seconds, kilograms and moles
    powers: tuple[float, ...]  # of the BASES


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
    return Quantity(number * unit.value, unit.powers)


def tidy(value: float) -> float:
    """Without the last bits, which would put 50 µm at 49.99999999999999 sites, and may vary by machine."""
    return float(f"{value:.12g}")


@cache
def _read_unit(written: str) -> Quantity:
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", r"^\g<0>", " ".join(written.split())).translate(_PLAIN)
    text = re.sub(r" ?(\*\*|\^) ?", "^", text)
    text = re.sub(r"(?<=[^\W\d])-?[1-9](?!\w)", r"^\g<0>", text)  # um2 s-1, as pasted from a PDF
    text = re.sub(r"(?<=\w)\.(?=[^\W\d])", "*", text)  # mPa.s
    text = re.sub(r"^/", "1/", re.sub(r"\bper ", "/", text))
    unknown = ValueError(f'{shown(written)} is not a known unit. Write it as in "100 um^2/s" or "0.5 / h".')
    if len(text) > _LONGEST_UNIT or not _UNIT.fullmatch(text):
        raise unknown
    registry = _registry()
    try:
        base = registry.Quantity(1.0, registry.parse_units(text)).to_base_units()
    except Exception:  # pint's parser raises errors of many classes
        raise unknown from None
    if base.dimensionality.keys() - BASES:
        raise ValueError(f"{shown(written)} is not made of length, time, mass and amount. Use another unit.")
    return Quantity(float(base.magnitude), tuple(base.dimensionality.get(name, 0) for name in BASES))


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
