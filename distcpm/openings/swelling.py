"""The targets of particles that have just entered. The full ones would burst them into their neighbours."""

import numpy as np

from distcpm.fluid.defaults import energy_scale
from distcpm.jit import kernel
from distcpm.parallel.domain import Domain
from distcpm.potts.kinds import FLUID

_PRESSURE = 6.0  # over the temperature, with which a new particle swells
_SWOLLEN = 0.8  # of its volume: it then has its full target surface


class Swelling:
    def __init__(self, domain: Domain) -> None:
        fluid = domain.model.fluid
        assert fluid
        self._domain, self._volume = domain, fluid.particle_volume
        self._lead = _PRESSURE * energy_scale(domain.model) / (2 * (fluid.lambda_volume or 1e-9))
        self._surface = (fluid.target_surface or 0.0) * bool(fluid.lambda_surface)

    def begin(self, parcels: np.ndarray) -> None:
        """For particles of one site."""
        parcels["target_volume"] = min(self._lead, self._volume)
        if self._surface:
            parcels["target_surface"] /= self._volume

    def advance(self) -> None:
        """Let the targets follow the volumes up. Every rank that holds a particle computes the same."""
        table = self._domain.bodies.table
        targets = table["target_volume"], table["target_surface" if self._surface else "target_volume"]
        _swell(
            self._domain.bodies.rows, table["leaving"], *targets, (self._volume, self._surface, self._lead)
        )


@kernel
def _swell(
    rows: np.ndarray,
    leaving: np.ndarray,
    volumes: np.ndarray,
    surfaces: np.ndarray,
    full: tuple[float, float, float],
) -> None:
    volume, surface, lead = full
    for slot in range(len(rows)):
        if (
            (volumes[slot] < volume or surfaces[slot] < surface)
            and rows[slot].kind == FLUID
            and not leaving[slot]
        ):
            volumes[slot] = max(volumes[slot], min(rows[slot].volume + lead, volume))
            surfaces[slot] = max(surfaces[slot], surface * min(rows[slot].volume / (_SWOLLEN * volume), 1.0))
