"""The particles of a one-rank simulation, and moving values between them and the sites."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

if TYPE_CHECKING:
    from distcpm.simulation import Simulation


@dataclass(frozen=True)
class Particles:
    """One row for each, in the order of their ids."""

    ids: np.ndarray
    positions: np.ndarray  # unwrapped
    volumes: np.ndarray
    concentrations: dict[str, np.ndarray]
    rows: np.ndarray  # by site: the row of the particle there, or -1 in a wall

    def average(self, field: np.ndarray) -> np.ndarray:
        """Each particle's mean of a field that broadcasts to the lattice."""
        values = np.broadcast_to(field, self.rows.shape).ravel()
        return np.bincount(self.rows.ravel() + 1, values)[1:] / self.volumes

    def paint(self, values: np.ndarray) -> np.ndarray:
        return np.append(values, np.nan)[self.rows]

    def planes(self) -> sparse.csr_array:
        """How many sites each particle (column) has in each plane of constant x (row)."""
        fluid = self.rows >= 0
        places = np.nonzero(fluid)[0], self.rows[fluid]
        return sparse.csr_array((np.ones(len(places[0])), places), shape=(len(self.rows), len(self.ids)))


def particles_of(sim: "Simulation") -> Particles:
    snapshot = sim.snapshot()  # not a frame, which would paint every chemical on the lattice
    order = np.argsort(snapshot.columns["id"])
    ids = snapshot.columns["id"][order]
    row_of_id = np.full(ids[-1] + 2, -1, np.int32)  # the last entry serves the walls' -1
    row_of_id[ids] = np.arange(len(ids))
    return Particles(
        ids,
        snapshot.columns["position"][order],
        snapshot.columns["volume"][order],
        {name: values[order] for name, values in snapshot.concentrations.items()},
        row_of_id[snapshot.ids(snapshot.start, snapshot.stop)],
    )


def site_centres(shape: tuple[int, ...]) -> np.ndarray:
    """Indexed by site, and last by axis."""
    return np.moveaxis(np.indices(shape), 0, -1) + 0.5
