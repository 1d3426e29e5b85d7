"""Cells that enter with the fluid. Each takes the place of the particles just inside the opening."""

import warnings

import numpy as np

from distcpm.cells.columns import start_columns
from distcpm.cells.ids import Ids
from distcpm.errors import ModelWarning
from distcpm.fluid.defaults import particle_width
from distcpm.fluid.stretching import radii_of
from distcpm.keys.values import constant
from distcpm.model.schedule import Schedule
from distcpm.openings.leaving import send_off, sites_of
from distcpm.parallel.domain import Domain
from distcpm.parallel.sites import admit, bodies_at, hand_over, held_among
from distcpm.potts.bodies import centres
from distcpm.potts.kinds import FLUID
from distcpm.potts.lattice import shortest
from distcpm.potts.spans import survey
from distcpm.potts.streams import uniform_by_id

_TRIES = 8  # places, for a cell in one exchange
_LONGEST_QUEUE = 5
_NEAR = np.dtype([("distance", "f8"), ("id", "i8"), ("volume", "i8"), ("velocity", "f8", 3)])


class Feeder:
    """Cells come at even intervals, and at places in proportion to the flow. Every method is collective."""

    def __init__(self, domain: Domain, schedule: Schedule, ids: Ids) -> None:
        self._domain, self._schedule, self._ids = domain, schedule, ids
        self._lines = [
            (number, name) for number, each in enumerate(domain.model.openings) for name in each.cells
        ]
        self.waiting = np.full(len(self._lines), 0.5)  # by opening and type
        self._has_warned = False

    def feed(self, sites: np.ndarray, flows: np.ndarray, times: np.ndarray, stream: int) -> np.ndarray:
        """For these MCS.

        `flows` belong to the open `sites`. Returns the slots of the particles that gave way.
        """
        displaced = [np.zeros(0, np.int64)]
        for line, (number, name) in enumerate(self._lines):
            self.waiting[line] += self._schedule.values(number, ("cells", name), times).sum()
            while self.waiting[line] >= 1:
                luck = uniform_by_id(stream, (line << 32 | len(displaced) << 8) + np.arange(_TRIES))
                centre = self._find_room(
                    name, sites, np.maximum(flows, 0) * (sites["opening"] == number), luck
                )
                if centre is None or (slots := self._place(name, centre)) is None:
                    break
                displaced.append(slots)
                self.waiting[line] -= 1
            if self.waiting[line] > _LONGEST_QUEUE:
                self._warn(number, name, int(times[-1] + 0.5))
        return np.concatenate(displaced)

    def _radius(self, name: str) -> float:
        return float(
            radii_of(np.array(constant(self._domain.model.types[name].target_volume)), self._domain.axes.dim)
        )

    def _find_room(
        self, name: str, sites: np.ndarray, inflows: np.ndarray, luck: np.ndarray
    ) -> np.ndarray | None:
        """Of a few places clear of other cells, the first of those that touch the fewest solids."""
        domain, radius, totals = self._domain, self._radius(name), np.cumsum(inflows)
        if not inflows.any():
            return None
        chosen = sites[np.searchsorted(totals, luck * totals[-1])]
        middles = chosen["place"] + chosen["inward"] * int(radius + particle_width(domain.model))
        steps = np.argwhere(np.ones([3 if axis in domain.axes.of_user else 1 for axis in range(3)]))
        steps -= steps[len(steps) // 2]
        probes = np.rint(
            steps * (radius + 1) / np.sqrt(np.maximum(np.abs(steps).sum(axis=1), 1))[:, None]
        ).astype(int)
        kinds = bodies_at(domain, (middles[:, None] + probes).reshape(-1, 3))[1].reshape(len(middles), -1)
        solid = kinds >= domain.kinds.first_frozen
        is_clear = (kinds[:, len(steps) // 2] == FLUID) & (solid | (kinds == FLUID)).all(axis=1)
        return middles[np.where(is_clear, solid.sum(axis=1), np.inf).argmin()] if is_clear.any() else None

    def _place(self, name: str, centre: np.ndarray) -> np.ndarray | None:
        domain = self._domain
        near = self._nearest_particles(centre, name)
        if not len(near):
            return None
        sites = sites_of(domain, held_among(domain, near["id"])[1])
        arms = shortest(domain.lattice, sites["place"] - centre)
        joined = _joined_to(arms, sites["id"] == near["id"][0])
        sites, arms = sites[joined], arms[joined]
        send_off(domain, np.unique(sites["id"]), -1)

        cell = np.zeros(1, domain.bodies.parcel)
        cell["id"], cell["kind"], cell["anchor"] = self._ids.take(1), domain.kinds.names.index(name), centre
        cell["low"], cell["high"] = min(arms[:, 0].min(), 0), max(arms[:, 0].max(), 0)
        start_columns(domain, cell, np.arange(1), domain.bodies.columns)
        cell["fraction"], cell["velocity"], cell["flow"] = (
            arms.mean(axis=0),
            near["velocity"][0],
            near["velocity"][0],
        )
        slots = admit(domain, cell)
        domain.choose_peers(
            survey(domain.bodies.rows, np.flatnonzero(domain.bodies.rows["id"] > 0), (0, 0))[1]
        )
        hand_over(domain, np.ascontiguousarray(sites["place"]), np.full(len(sites), cell["id"][0], np.int64))
        start_columns(
            domain, domain.bodies.table, slots, [each for each in domain.bodies.columns if each.starts_as]
        )
        return held_among(domain, np.unique(sites["id"]))[1]

    def _nearest_particles(self, centre: np.ndarray, name: str) -> np.ndarray:
        """As many as make up the cell's volume; none if there are too few."""
        domain, table, wanted = (
            self._domain,
            self._domain.bodies.table,
            constant(self._domain.model.types[name].target_volume),
        )
        assert wanted
        slots = domain.owned[(table["kind"][domain.owned] == FLUID) & (table["leaving"][domain.owned] == 0)]
        gaps = shortest(domain.lattice, centres(domain.bodies.rows[slots]) - centre - 0.5)
        distances = np.sqrt((gaps * gaps).sum(axis=1))
        within = distances < 2 * self._radius(name) + particle_width(domain.model)
        near = np.zeros(np.count_nonzero(within), _NEAR)
        near["distance"], near["velocity"] = distances[within], table["flow"][slots[within]]
        near["id"], near["volume"] = table["id"][slots[within]], table["volume"][slots[within]]
        near = np.sort(domain.world.pool(near), order=["distance", "id"])
        volumes = np.cumsum(near["volume"])
        return near[: np.abs(volumes - wanted).argmin() + 1] if near["volume"].sum() >= wanted else near[:0]

    def _warn(self, number: int, name: str, step: int) -> None:
        if not self._has_warned and self._domain.world.rank == 0:
            warnings.warn(
                f"At step {step}, cells of type {name!r} are queuing at openings[{number}], and enter more "
                "slowly than its `cells` asks. They need an inward flow, and room: lower their rate, or "
                "widen the opening.",
                ModelWarning,
                stacklevel=2,
            )
        self._has_warned = True


def _joined_to(places: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Which places are joined by faces to the marked ones. A thin wall may part the others from them."""
    from scipy import ndimage  # slow to import, and most runs can spare it

    indices = tuple((places - places.min(axis=0)).T)
    block = np.zeros(np.ptp(places, axis=0) + 1, bool)
    block[indices] = True
    parts = ndimage.label(block)[0][indices]
    return parts == parts[first].min()
