"""The lattice units in which a quantity in [parameters] could be counted, where no key says."""

from itertools import product
from typing import NamedTuple

from distcpm.model.units import dimensions as d
from distcpm.model.units.quantities import Quantity, product_of, read, tidy
from distcpm.model.units.scale import Scale
from distcpm.model.units.table import USUAL_CONCENTRATIONS

MOLAR, BY_MASS = USUAL_CONCENTRATIONS
_AREA = d.Dimension("plain area", "µm²", length=2)
_KINDS = (_AREA, *d.BY_NAME.values())
_AT_ANY_RATE = (d.VOLUME, d.AMOUNT, d.FORCE, d.ENERGY, d.STIFFNESS, d.AFFINITY, d.VOLUME_STIFFNESS)


class Reading(NamedTuple):
    size: Quantity  # of the lattice unit
    dimension: d.Dimension
    concentrations: tuple[str, ...]  # the units of concentration that are in it
    is_usual: bool  # else it is taken only if an expression calls for it
    lack: str | None  # why the model cannot count in it


def readings(quantity: Quantity, scale: Scale, may_be_inertia: bool) -> list[Reading]:
    """Every way to count the quantity, with the likeliest first.

    Moles and grams are amounts of a chemical. The mass within a Pa, an N or a J is counted by the scale of
    force, and so may grams be: with `may_be_inertia`, that is as likely.
    """
    found = []
    moles = quantity.powers[3]
    for grams in dict.fromkeys((quantity.grams, 0)):
        for molar, by_mass in product(_like(MOLAR, scale), _like(BY_MASS, scale)):
            used = [(text, exponent) for text, exponent in ((molar, moles), (by_mass, grams)) if exponent]
            chemical = product_of((read(text), exponent) for text, exponent in used)
            length, time, mass, _ = (a - b for a, b in zip(quantity.powers, chemical.powers, strict=True))
            # A pressure is kg / (m s²).
            plain = d.Dimension("quantity", "", round(length + mass), round(time + 2 * mass), round(mass))
            texts = tuple(text for text, _ in used)
            for dimension, is_flat in _kinds(plain._replace(concentration=round(moles + grams)), scale.dim):
                own = dimension._replace(concentration=0)
                size = product_of([(scale.size(own, flat=is_flat), 1), (chemical, 1)])
                is_usual = not is_flat and (grams == quantity.grams or may_be_inertia)
                lack = scale.lacks(own) or _lack_of_chemical(texts, scale)
                found.append(Reading(size, dimension._replace(depth=0) if is_flat else dimension, texts,
                                     is_usual, lack))  # fmt: skip
    distinct: dict[tuple[float, str | None], Reading] = {}
    for each in sorted(found, key=lambda each: (not each.is_usual, bool(each.lack))):
        distinct.setdefault((tidy(each.size.value), each.lack), each)
    return list(distinct.values())


def _given(scale: Scale) -> list[str]:
    given = scale.units.concentration
    return list(given.values()) if isinstance(given, dict) else [given] if given else []


def _like(usual: str, scale: Scale) -> list[str]:
    """The model's units of concentration that are of this one's kind, or else this one."""
    return [text for text in _given(scale) if read(text).powers == read(usual).powers] or [usual]


def _lack_of_chemical(concentrations: tuple[str, ...], scale: Scale) -> str | None:
    for text in concentrations:
        if text not in _given(scale):
            what = "moles" if text == MOLAR else "grams"
            return f'counts {what}, but no chemical does. Give one a units.concentration such as "{text}".'
    return None


def _kinds(plain: d.Dimension, dim: int) -> list[tuple[d.Dimension, bool]]:
    """The kinds of quantity that have these powers, and whether each leaves out a 2D lattice's depth."""

    def powers(kind: d.Dimension, sign: int = 1) -> tuple[int, ...]:
        return sign * kind.length, sign * kind.pressure, sign * kind.concentration

    named = [kind for kind in _KINDS if (powers(kind), kind.time) == (powers(plain), plain.time)]
    # Such as a force per time, or cells per volume.
    derived = [
        plain._replace(depth=sign * kind.depth)
        for kind, sign in product(_AT_ANY_RATE, (1, -1))
        if powers(kind, sign) == powers(plain)
    ]
    outline = [(d.SURFACE, True)] * (dim == 2 and named == [d.LENGTH])
    return [(kind, False) for kind in named or derived[:1] or [plain]] + outline
