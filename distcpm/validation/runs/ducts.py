"""Flow driven by a force along a tube or a plane channel."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from distcpm.model import Model
from distcpm.validation.measures import bin_means, fitted_height
from distcpm.validation.references.ducts import Duct
from distcpm.validation.runs.particles import site_centres
from distcpm.validation.runs.tracks import Tracks, follow

if TYPE_CHECKING:
    from distcpm.simulation import Simulation

BIN_WIDTH = 2.0
_CORE = 1 / 3  # of the half-width


def duct_of(model: Model) -> Duct:
    """The model's tube, or else the channel between its closed edges."""
    assert model.fluid
    shape = model.lattice.shape
    across = tuple(axis for axis, wraps in enumerate(model.lattice.periodic) if not wraps)
    radii = [wall.radius for wall in model.walls if wall.shape == "tube"]
    half_width = radii[0] if radii else shape[across[0]] / 2
    middle = tuple(shape[axis] / 2 for axis in across)
    return Duct(int(np.argmax(model.fluid.force)), across, middle, half_width)


def follow_duct(sim: "Simulation", interval: int = 50) -> Tracks:
    duct = duct_of(sim.model)
    parabola = duct.parabola(site_centres(sim.model.lattice.shape))
    return follow(sim, [parabola], interval)


@dataclass(frozen=True)
class DuctFlow:
    """One row for each particle and interval."""

    duct: Duct
    places: np.ndarray
    speeds: np.ndarray  # along the duct
    parabola: np.ndarray  # of height 1, averaged over the particle

    @classmethod
    def pooled(cls, runs: Sequence[Tracks]) -> "DuctFlow":
        duct = duct_of(runs[0].model)
        return cls(
            duct,
            np.concatenate([run.places for run in runs]),
            np.concatenate([run.velocities[:, duct.axis] for run in runs]),
            np.concatenate([run.expected[:, 0] for run in runs]),
        )

    @property
    def height(self) -> float:
        return fitted_height(self.speeds, self.parabola)

    @property
    def peak_speed(self) -> float:
        """From the core alone, so that a wrong shape cannot hide behind a right flux."""
        core = self.duct.distances(self.places) < _CORE * self.duct.half_width
        return float(self.speeds[core].mean() / self.parabola[core].mean())

    def profile(self) -> list[np.ndarray]:
        """By bin: the distance from the middle, the speed and the fitted parabola."""
        distances = self.duct.distances(self.places)
        bins = (distances / BIN_WIDTH).astype(int)
        return bin_means(bins, distances, self.speeds, self.height * self.parabola)[1:]

    @property
    def profile_error(self) -> float:
        _, speeds, fitted = self.profile()
        return float(np.abs(speeds - fitted).max() / abs(self.height))
