"""What one lattice unit of each kind of quantity is in the lab."""

from dataclasses import dataclass
from typing import NamedTuple

from distcpm.elementary import power
from distcpm.errors import InputError
from distcpm.keys.problems import shown, suggestion
from distcpm.model.units.dimensions import BY_NAME, FLOW_RATE, Dimension
from distcpm.model.units.quantities import Quantity, read, split, tidy
from distcpm.model.units.table import Units
from distcpm.potts.neighbourhoods import links_per_area
from distcpm.potts.settings import Potts

WATER = (
    1e-3 / 200
)  # Pa s in a lattice viscosity of 1: water is then at the fluid's default, where it is tested
HOUR = 3600


class Unit(NamedTuple):
    """A lattice number times `factor` is in the unit `name`."""

    factor: float
    name: str

    def label(self, what: str) -> str:
        return f"{what} ({self.name})" if self.name else what

    def text(self, number: float, digits: int = 4) -> str:
        """A lattice number, with this unit."""
        return f"{float(f'{number * self.factor:.{digits}g}'):g} {self.name}".rstrip()


@dataclass(frozen=True)
class Scale:
    """A model's `[units]`, worked out. `Model.scale` gives one."""

    units: Units
    dim: int
    has_fluid: bool
    potts: Potts

    def unit(self, kind: str, chemical: str | None = None) -> Unit:
        """The lab unit of a kind of quantity.

        Args:
            kind: Such as "length", "time", "speed", "volume", "pressure", "force" or "concentration".
            chemical: Whose concentration is meant, if each has its own unit.

        Returns:
            Its `name`, and the `factor` that takes a lattice number to it.
        """
        if kind not in BY_NAME:
            raise InputError(f"there is no kind of quantity {shown(kind)}. {suggestion(kind, BY_NAME)}")
        if lack := self.lacks(BY_NAME[kind], chemical):
            raise InputError(f"{kind} {lack}")
        return self.unit_of(BY_NAME[kind], chemical)

    def unit_of(self, dimension: Dimension, chemical: str | None = None) -> Unit:
        """For a dimension that `lacks` nothing."""
        flat = self.dim == 2 and bool(dimension.flat_unit) and dimension != FLOW_RATE  # as a pump shows it
        concentration = self.concentration(chemical)
        name = (split(concentration or "") or (1, ""))[1]
        name = (dimension.flat_unit if flat else dimension.unit).format(c=name)
        size = self.size(dimension, concentration, flat).value
        return Unit(tidy(size / read(f"1 {name}").value) if name else 1.0, name)

    def clock(self, steps: float) -> Unit:
        """Seconds, or hours if so many steps take one."""
        seconds = self.unit("time")
        return seconds if steps * seconds.factor < HOUR else Unit(seconds.factor / HOUR, "h")

    def concentration(self, chemical: str | None) -> str | None:
        given = self.units.concentration
        return given.get(chemical or "") if isinstance(given, dict) else given

    def lacks(self, dimension: Dimension, chemical: str | None = None) -> str | None:
        """Why the dimension has no size in this model, if so."""
        if dimension.pressure and self.pascals is None:
            return (
                "needs a scale of force, and there is no [fluid] to fix one. "
                'Add energy, force or pressure to [units], as in force = "1 nN".'
            )
        if dimension.concentration and not self.concentration(chemical):
            key = "concentration" + (f".{chemical}" if self.units.concentration and chemical else "")
            return f'needs a unit of concentration. Add {key} = "1 nM", or the like, to [units].'
        return None

    def size(self, dimension: Dimension, concentration: str | None = None, flat: bool = False) -> Quantity:
        """One lattice unit, in SI. `flat` leaves out the depth of a 2D lattice."""
        site, orders = read(self.units.length), self.potts
        factors = [
            (site, dimension.length - dimension.depth),
            (read(self.units.depth or self.units.length), 0 if flat else dimension.depth),
            (read(self.units.time), dimension.time),
            (Quantity(self.pascals or 1.0, read("1 Pa").powers), dimension.pressure),
            *([(read(concentration), dimension.concentration)] if concentration else []),
        ]
        value = power(links_per_area(self.dim, orders.contact_order), dimension.contact_links)
        value *= power(links_per_area(self.dim, orders.surface_order), dimension.surface_links)
        powers = [0.0] * len(site.powers)
        for factor, exponent in factors:
            value *= power(factor.value, exponent)
            powers = [total + exponent * each for total, each in zip(powers, factor.powers, strict=True)]
        return Quantity(value, tuple(powers))

    @property
    def pascals(self) -> float | None:
        """In a lattice pressure of 1, which is an energy of 1 per site."""
        units = self.units
        site, depth = read(units.length).value, read(units.depth or units.length).value
        for given, divisor in (
            (units.pressure, 1),
            (units.force, site * depth),
            (units.energy, site * site * depth),
        ):
            if given:
                return read(given).value / divisor
        return WATER / read(units.time).value if self.has_fluid else None
