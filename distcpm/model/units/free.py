"""The dimension of a quantity in [parameters], where no key says what it should be."""

from itertools import product

from distcpm.model.units.dimensions import Dimension
from distcpm.model.units.quantities import Quantity, read, tidy
from distcpm.model.units.scale import Scale
from distcpm.model.units.table import USUAL_CONCENTRATIONS

_POWERS = range(-4, 5)  # of a concentration
# Powers of length, pressure and concentration: a volume, an amount, a force and an energy, also per time.
_THROUGH_THE_DEPTH = ((3, 0, 0), (3, 0, 1), (2, 1, 0), (3, 1, 0))


def free_dimension(quantity: Quantity, scale: Scale) -> tuple[Dimension, str | None]:
    """The simplest product of the lattice's units that fits, and the unit of concentration in it."""
    given = scale.units.concentration or USUAL_CONCENTRATIONS
    choices = (
        list(given.values()) if isinstance(given, dict) else [given] if isinstance(given, str) else given
    )
    found = []
    for concentration, power in product(choices, _POWERS):
        parts = zip(quantity.powers, read(concentration).powers, strict=True)
        length, time, mass, substance = (round(whole - power * part) for whole, part in parts)
        if not substance:
            powers = (length + mass, time + 2 * mass, mass, power)  # a pressure is kg / (m s²)
            depth = int((powers[0], mass, power) in _THROUGH_THE_DEPTH)
            dimension = Dimension("parameter", "", *powers, depth)
            found.append((sum(map(abs, powers)), dimension, concentration if power else None))
    if not found:
        raise ValueError('counts moles, but no chemical does. Set units.concentration, as in "1 nM".')
    best = [each[1:] for each in found if each[0] == min(cost for cost, *_ in found)]
    if len({tidy(scale.size(*each).value) for each in best}) > 1:
        raise ValueError(
            "could be counted in several of the model's units. Give the chemicals one "
            "units.concentration, or write this as a bare number."
        )
    return best[0]
