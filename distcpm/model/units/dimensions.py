"""The kinds of quantity, and the unit in which each is shown."""

from typing import NamedTuple


class Dimension(NamedTuple):
    """Powers of the lattice's own units, as they are in 3D."""

    name: str
    unit: str  # {c} stands for the unit of concentration
    length: int = 0
    time: int = 0
    pressure: int = 0
    concentration: int = 0
    depth: int = 0  # how many of the lengths are the depth of a 2D lattice
    flat_unit: str = ""  # in 2D it may be given, and is shown, without the depth
    contact_links: int = 0  # powers of the links that cross a unit of area, at `contact_order`
    surface_links: int = 0  # and at `surface_order`


NUMBER = Dimension("pure number", "")
LENGTH = Dimension("length", "µm", length=1)
TIME = Dimension("time", "s", time=1)
RATE = Dimension("rate", "1/s", time=-1)
SPIN = Dimension("spin", "rad/s", time=-1)
SPEED = Dimension("speed", "µm/s", length=1, time=-1)
DIFFUSIVITY = Dimension("diffusivity", "µm²/s", length=2, time=-1)
VOLUME = Dimension("volume", "µm³", length=3, depth=1, flat_unit="µm²")
SURFACE = Dimension("surface", "µm²", length=2, depth=1, flat_unit="µm", surface_links=-1)
GROWTH = Dimension("volume per time", "µm³/s", length=3, time=-1, depth=1, flat_unit="µm²/s")
FLOW_RATE = GROWTH._replace(name="flow rate", unit="µL/min")

PRESSURE = Dimension("pressure", "Pa", pressure=1)
VISCOSITY = Dimension("viscosity", "mPa s", time=1, pressure=1)
FORCE = Dimension("force", "pN", length=2, pressure=1, depth=1)
FORCE_DENSITY = Dimension("force per volume", "Pa/µm", length=-1, pressure=1)
ENERGY = Dimension("energy", "pN µm", length=3, pressure=1, depth=1)
STIFFNESS = Dimension("stiffness", "pN/µm", length=1, pressure=1, depth=1)
TENSION = Dimension("tension", "pN/µm", length=1, pressure=1, contact_links=1)
VOLUME_STIFFNESS = Dimension("pressure per volume", "Pa/µm³", length=-3, pressure=1, depth=-1)
SURFACE_STIFFNESS = Dimension("tension per area", "pN/µm³", length=-1, pressure=1, depth=-1, surface_links=2)
MASS = Dimension("mass", "kg", length=1, time=2, pressure=1, depth=1)

CONCENTRATION = Dimension("concentration", "{c}", concentration=1)
PER_CONCENTRATION = Dimension("inverse concentration", "1/({c})", concentration=-1)
REACTION = Dimension("concentration per time", "{c}/s", time=-1, concentration=1)
GRADIENT = Dimension("concentration per length", "{c}/µm", length=-1, concentration=1)
FLUX = Dimension("amount per area and time", "{c} µm/s", length=1, time=-1, concentration=1)
AMOUNT = Dimension("amount", "{c} µm³", length=3, concentration=1, depth=1)
RELEASE = Dimension("amount per time", "{c} µm³/s", length=3, time=-1, concentration=1, depth=1)
SENSITIVITY = Dimension("pressure per concentration", "Pa/({c})", pressure=1, concentration=-1)
AFFINITY = ENERGY._replace(name="energy per concentration", unit="pN µm/({c})", concentration=-1)

BY_NAME = {each.name: each for each in list(globals().values()) if isinstance(each, Dimension)}
