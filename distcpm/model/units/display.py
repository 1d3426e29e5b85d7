"""Lattice numbers in the lab's words: for `check`, and for the labels of plots and tables."""

import math
from typing import Any

from distcpm.keys.problems import Key
from distcpm.model.units import dimensions as d
from distcpm.model.units.keys import meaning_of
from distcpm.model.units.scale import Scale, Unit

_ON_THE_LATTICE = {d.LENGTH: "sites", d.SPEED: "sites/MCS"}


def shown_unit(scale: Scale | None, dimension: d.Dimension, chemical: str | None = None) -> Unit:
    """The lab's if the model has one, and else the lattice's."""
    if scale is None or scale.lacks(dimension, chemical):
        return Unit(1, _ON_THE_LATTICE.get(dimension, ""))
    return scale.unit_of(dimension, chemical)


def moment(scale: Scale | None, step: int) -> str:
    """Such as "step 500", or "1 s"."""
    return scale.clock(step).text(step, 6) if scale else f"step {step}"


def in_lab_units(scale: Scale, key: Key, table: dict[str, Any]) -> str:
    """A key's value, or "" if it has no unit or is 0."""
    value, meaning = table[str(key[-1])], meaning_of(key, table)
    numbers = value if isinstance(value, list) else [value]
    if not meaning or not meaning.dimension or any(isinstance(each, str) for each in numbers):
        return ""
    if meaning.dimension == d.NUMBER or not any(numbers) or scale.lacks(meaning.dimension, meaning.chemical):
        return ""
    unit = (
        scale.clock(value)
        if meaning.dimension == d.TIME
        else scale.unit_of(meaning.dimension, meaning.chemical)
    )
    if meaning.chance:
        return unit.text(-math.log1p(-value)) if value < 1 else ""
    if isinstance(value, list):
        return f"[{', '.join(unit._replace(name='').text(each) for each in value)}] {unit.name}"
    return unit.text(value)


def describe_units(scale: Scale) -> list[str]:
    """What `check` says of the scale itself."""
    length, units = scale.unit("length").text(1), scale.units
    lines = [f"Units: a site is {length}, and an MCS is {scale.unit('time').text(1)}"]
    if scale.dim == 2:
        lines.append(f"The lattice stands for a depth of {units.depth or f'one site, {length}'}")
    if scale.pascals:
        sizes = ", ".join(f"{kind} {scale.unit(kind).text(1)}" for kind in ("pressure", "force", "energy"))
        is_given = units.pressure or units.force or units.energy
        lines.append(f"One lattice unit: {sizes}" + ("" if is_given else " (1 mPa s is a viscosity of 200)"))
    return lines
