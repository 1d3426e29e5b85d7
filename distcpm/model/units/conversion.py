"""Replaces the quantities in a model's raw tables by lattice numbers, before they are validated."""

import math
import re
from dataclasses import replace
from typing import Any

from distcpm.elementary import expm1
from distcpm.keys.problems import Key, Problem, dotted, shown
from distcpm.keys.values import Table
from distcpm.model.readers.stacks import is_image
from distcpm.model.units.dimensions import FLOW_RATE, GROWTH, LENGTH, NUMBER, VOLUME, Dimension
from distcpm.model.units.keys import Meaning, leaves, meaning_of
from distcpm.model.units.parameters import Parameters, names_in_expressions
from distcpm.model.units.quantities import (
    Quantity,
    has_open_denominator,
    names_pixels,
    product_of,
    read,
    split,
    tidy,
)
from distcpm.model.units.remarks import NO_DEPTH, likely_slip, warn, warn_if_too_likely
from distcpm.model.units.scale import Scale
from distcpm.model.units.table import USUAL_CONCENTRATIONS, Units
from distcpm.potts.settings import Potts

_MOST_ROUNDING = 0.01  # of a whole number, without a warning
_FROZEN = 20  # a contact energy over the temperature


class _Settings(Table):
    """The tables that the scale depends on, so that a fault in them is reported under its whole key."""

    units: Units | None = None
    potts: Potts = Potts()


class Conversion:
    """Of one model, in place. Lengths come first, since an image's scale may decide the lattice's shape."""

    def __init__(self, tables: dict[str, Any]) -> None:
        self._tables = tables
        self._done: dict[Key, tuple[str, float]] = {}
        self._scale: Scale | None = None
        self._names = names_in_expressions(tables)
        self._has_images = any(is_image(holder[key[-1]]) for key, holder, _ in leaves(tables))
        for key, holder, _ in leaves(tables):
            holder[key[-1]] = _from_pint(holder[key[-1]])
        if tables.get("units") is not None:
            settings = _Settings.model_validate(
                {key: tables[key] for key in tables.keys() & {"units", "potts"}}
            )
            assert settings.units
            self._scale = Scale(settings.units, 3, tables.get("fluid") is not None, settings.potts)

    @property
    def site_um(self) -> float | None:
        return self._scale.unit("length").factor if self._scale else None

    def convert_lengths(self) -> None:
        self._convert(only_lengths=True)

    def convert_the_rest(self) -> None:
        if self._scale:
            lattice = self._tables.get("lattice")
            shape = lattice.get("shape") if isinstance(lattice, dict) else None
            if not (isinstance(shape, list) and len(shape) in (2, 3)):
                raise Problem(("lattice", "shape"), 'needs 2 or 3 lengths, as in ["90 um", "40 um"].', shape)
            self._scale = replace(self._scale, dim=len(shape))
        self._convert(only_lengths=False)
        self._convert_parameters()
        temperature = self._tables.get("temperature", 1.0)
        for key, (text, number) in self._done.items():
            if (
                key[0] == "contact"
                and isinstance(temperature, int | float)
                and number > _FROZEN * temperature > 0
            ):
                remark = f"is {number / temperature:.3g} times the temperature, which freezes the boundary."
                warn(key, text, f"{remark} Write contact energies as bare numbers near the temperature.")

    def remarks_on(self, message: str) -> str:
        """Validation speaks of lattice numbers. This says where those that it names came from."""
        return "".join(
            f"\n  {dotted(key)} = {shown(text)} is {number:g} in lattice units."
            for key, (text, number) in self._done.items()
            if re.search(
                re.escape(dotted(key[:-1] if isinstance(key[-1], int) else key)) + r"(?!\w)", message
            )
        )

    def _convert(self, only_lengths: bool) -> None:
        for key, holder, table in leaves(self._tables):
            text = holder[key[-1]]
            if not (isinstance(text, str) and (meaning := meaning_of(key, table)) and meaning.dimension):
                continue
            if not split(text) and (meaning.formula or not self._scale or meaning.dimension == NUMBER):
                continue
            if (only_lengths and meaning.dimension != LENGTH) or is_image(text):
                continue
            if meaning.formula and self._is_expression(key, text, meaning):
                continue
            try:
                number = self._number(key, text, meaning)
            except ValueError as error:
                raise Problem(key, str(error), text) from None
            self._done[key] = text, number
            # A chemical's own reaction is always text.
            holder[key[-1]] = repr(number) if key[::2] == ("chemicals", "reaction") else number

    def _is_expression(self, key: Key, text: str, meaning: Meaning) -> bool:
        """Only "2 / h" could be either: no expression has a name straight after a number."""
        unit = (split(text) or (0, ""))[1]
        is_division, words = unit.startswith("/"), re.findall(r"[^\W\d]\w*", unit)
        if self._scale and not is_division:
            return False
        is_named = not words or bool(self._names.intersection(words))
        is_named = is_named or bool(
            is_division and re.search(r"\w\s*\(|`", unit)
        )  # a function, or a quoted name
        if is_named and not self._scale:
            return True
        try:
            powers = (self._quantity(key, text, meaning) if self._scale else read(text)).powers
        except ValueError:
            return is_named or not names_pixels(text)
        if is_named and self._scale and "(" not in unit:
            assert meaning.dimension
            if powers == self._scale.size(meaning.dimension).powers and any(powers):
                remedy = (
                    f'For the unit, write "1{unit}" after the number; for the name, put it in parentheses.'
                )
                warn(key, text, f"is read as an expression, since the model uses that name. {remedy}")
        return is_named

    def _quantity(self, key: Key, text: str, meaning: Meaning) -> Quantity:
        """With any MCS in it as a time. Its sites stay, since they may be a length or a volume."""
        if not self._scale:
            raise ValueError(
                "must be a number, without quotes or units, unless the model has [units]. "
                'To use units, add that table, as in length = "1 um" and time = "2 ms".'
            )
        try:
            quantity = read(text)
        except ValueError as error:
            hint = " To use a quantity in an expression, name it in [parameters]." * meaning.formula
            raise ValueError(f"{error}{hint}") from None
        is_of_image = meaning.dimension is not None and key[0] in ("lattice", "walls", "cells", "chemicals")
        if is_of_image and ("scale" in key[-2:], quantity.sites) == (True, -1):  # as in "0.65 um/px"
            return quantity._replace(sites=0)
        if key[-1] == "min_pixels" and quantity.sites == 1 and names_pixels(text):
            return quantity._replace(sites=0)
        if self._has_images and names_pixels(text):
            raise ValueError("may count an image's pixels, or the lattice's. Write \"sites\", or a length.")
        timed = product_of([(quantity, 1), (read(self._scale.units.time), quantity.steps)])
        return quantity._replace(value=timed.value, powers=timed.powers)

    def _number(self, key: Key, text: str, meaning: Meaning) -> float:
        quantity, dimension = self._quantity(key, text, meaning), meaning.dimension
        assert self._scale and dimension
        if quantity.sites and (dimension.surface_links or dimension.contact_links):
            raise ValueError("is counted in pairs of neighbours, not sites. Write a bare number, or use µm.")
        if quantity.sites:
            is_count = quantity.sites == 1 and dimension in (VOLUME, GROWTH, FLOW_RATE)
            sites = self._scale.size(VOLUME if is_count else LENGTH)
            quantity = product_of([(quantity, 1), (sites, quantity.sites)])
        else:
            is_count = False
        size = self._size(text, quantity, dimension, meaning.chemical)
        is_flat = is_count or (dimension.flat_unit and size.powers != self._scale.size(dimension).powers)
        if dimension.depth and self._scale.dim == 2 and not (is_flat or self._scale.units.depth):
            warn(key, text, NO_DEPTH)
        number = tidy(quantity.value / size.value)
        if meaning.chance and number > 0 and not read(text).steps:  # per MCS, it is a probability already
            warn_if_too_likely(key, text, number)
            return tidy(-expm1(-number))
        return _rounded(key, text, number) if meaning.whole and math.isfinite(number) else number

    def _size(self, text: str, quantity: Quantity, dimension: Dimension, chemical: str | None) -> Quantity:
        """The lattice unit that the quantity is to be counted in."""
        assert self._scale
        if dimension.concentration:
            sizes = {each: self._scale.size(dimension, each) for each in USUAL_CONCENTRATIONS}
            self._adopt_concentration(max(sizes, key=lambda each: sizes[each].powers == quantity.powers))
        scale = self._scale
        concentration = scale.concentration(chemical)
        if lack := scale.lacks(dimension, chemical):
            raise ValueError(lack)
        may_be_flat = scale.dim == 2 and bool(dimension.flat_unit)
        for flat in {False, may_be_flat}:
            if (size := scale.size(dimension, concentration, flat)).powers == quantity.powers:
                return size
        if dimension == NUMBER:
            raise ValueError("has the wrong dimension: this is a pure number. Remove the unit.")
        unit = dimension.unit.format(c=(split(concentration or "") or (1, ""))[1])
        other_kind = " For another kind of concentration, give each chemical its own in units.concentration."
        raise ValueError(
            f"has the wrong dimension. It needs units of {dimension.name}, such as {unit}"
            + (f", or in 2D {dimension.flat_unit}." if may_be_flat else ".")
            + (likely_slip(text, bool(dimension.concentration)) or other_kind * bool(dimension.concentration))
        )

    def _convert_parameters(self) -> None:
        """They come last, when the units of concentration and all the expressions are known."""
        quantities = {}
        for key, holder, table in leaves(self._tables):
            if key[:-1] != ("parameters",) or holder is not table or not isinstance(table[key[-1]], str):
                continue
            text = table[key[-1]]
            if not (self._scale or split(text)):
                continue
            try:
                quantities[key[-1]] = quantity = self._quantity(key, text, Meaning(None))
            except ValueError as error:
                raise Problem(key, str(error), text) from None
            if has_open_denominator(text):
                remedy = 'If it divides, put it in parentheses, as in "1e5 / (M s)"; if not, put it first.'
                warn(key, text, f"is multiplied by its last unit. {remedy}")
            if quantity.powers[3] or (quantity.grams and self._tables.get("chemicals")):
                self._adopt_concentration(USUAL_CONCENTRATIONS[not quantity.powers[3]])
        if quantities and self._scale:
            for name, number in Parameters(self._tables, quantities, self._scale).convert().items():
                self._done["parameters", name] = self._tables["parameters"][name], number
                self._tables["parameters"][name] = number

    def _adopt_concentration(self, chosen: str) -> None:
        """Unless the model has one. It is written into the model, so that the output knows it."""
        scale = self._scale
        if scale and not scale.units.concentration:
            self._tables["units"]["concentration"] = chosen
            self._scale = replace(scale, units=scale.units.model_copy(update={"concentration": chosen}))


def _rounded(key: Key, text: str, number: float) -> int:
    whole = math.floor(number + 0.5)
    if number and not whole:
        raise ValueError(
            f"is {number:.3g} in lattice units, which rounds to 0. Raise it, or make [units] finer."
        )
    if abs(whole - number) > _MOST_ROUNDING * abs(number):
        warn(key, text, f"is {number:.4g} in lattice units, and is rounded to {whole}.")
    return whole


def _from_pint(value: Any) -> Any:
    """A script's own pint quantity, as text."""
    if not (hasattr(value, "magnitude") and hasattr(value, "units")):
        return value
    if getattr(value.magnitude, "ndim", 0):
        return [_from_pint(each) for each in value]
    return f"{value.magnitude} {value.units:D}"
