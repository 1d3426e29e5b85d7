"""What enters and leaves in a few MCS.

A particle enters as one site on the edge, with its full load of chemicals, and swells by
Potts copies. It leaves by shrinking. A cell loses volume as fast as the flow carries it through the edge.
"""

import warnings
from functools import cached_property
from typing import Any

import numpy as np

from distcpm.cells.columns import resize, start_columns
from distcpm.cells.ids import Ids
from distcpm.chemistry.particles.space import ParticleSpace
from distcpm.errors import ModelWarning
from distcpm.fluid.stokes_flow import StokesFlow
from distcpm.model.schedule import Schedule
from distcpm.openings.dosing import Doses
from distcpm.openings.feeding import Feeder
from distcpm.openings.leaving import remnants, send_off
from distcpm.openings.nozzles import Nozzles
from distcpm.openings.swelling import Swelling
from distcpm.parallel.domain import Domain
from distcpm.parallel.sites import admit, hand_over, held_among
from distcpm.potts.kinds import FLUID
from distcpm.potts.streams import Purpose, stream_for

INTERVAL = 5  # MCS between exchanges. The fastest nozzles pass a particle in about 20.
_CHECKS, _MOST_SHORTFALL = 50, 5  # MCS between looks at the inlets; particles


class Passage:
    """Every rank makes the same decisions, and applies them to the bodies that it holds."""

    def __init__(self, domain: Domain, flow: StokesFlow, chemicals: ParticleSpace | None, ids: Ids) -> None:
        assert domain.model.fluid and domain.model.seed is not None
        self._domain, self._flow, self._chemicals, self._ids = domain, flow, chemicals, ids
        self._seed, self._volume = domain.model.seed, domain.model.fluid.particle_volume
        self._schedule, self._nozzles = Schedule(domain.model), Nozzles(domain)
        self._feeder = Feeder(domain, self._schedule, ids)
        self._swelling, self._has_warned = Swelling(domain), False
        self._doses = Doses(domain, self._schedule, self._nozzles, flow.field) if chemicals else None

    @property
    def leeway(self) -> int:
        """By how many particles the fluid may be over or under its number, on the nozzles' account."""
        self._nozzles.follow(self._flow.field.ports, self._flow.port_flows)
        return len(self._nozzles.areas)

    def notes(self) -> dict[str, Any]:
        """For a checkpoint."""
        doses = self._doses.notes() if self._doses else None
        return {"owed": self._nozzles.owed.tolist(), "waiting": self._feeder.waiting.tolist(), "doses": doses}

    def restore(self, notes: dict[str, Any]) -> None:
        self._nozzles.owed[:], self._feeder.waiting[:] = notes["owed"], notes["waiting"]
        if self._doses and notes.get("doses"):
            self._doses.restore(notes["doses"])

    def exchange(self, step: int) -> None:
        """Between a sweep and its reduction. Collective."""
        if step % INTERVAL:
            return
        domain, nozzles, ports = self._domain, self._nozzles, self._flow.field.ports
        nozzles.follow(ports, self._flow.port_flows)
        self._swelling.advance()
        gone, sites = remnants(domain)
        if len(sites):
            hand_over(domain, np.ascontiguousarray(sites["place"]), np.ascontiguousarray(sites["heir"]))
            self._book_ended(gone)
        samples = nozzles.sample(stream_for(self._seed, Purpose.NOZZLES, step))
        inward, outward = nozzles.pass_flow(samples, INTERVAL)
        if len(outward):
            send_off(domain, samples["id"][outward])
        concentrations = None
        if self._doses and self._chemicals:
            concentrations, returned = self._doses.deliver(step, INTERVAL, inward)
            if returned.any() and domain.world.rank == 0:
                self._chemicals.book_backflow(returned)
        if len(inward):
            self._let_in(nozzles.sites[samples["site"][inward].astype(int)], concentrations)
        if step % _CHECKS == 0 and not self._has_warned:
            self._check_inlets(step)
        if samples["is_cell"].any():
            self._wear_cells(samples, nozzles.areas)
        if len(self._feeder.waiting):
            times, stream = (
                np.arange(step - INTERVAL, step) + 0.5,
                stream_for(self._seed, Purpose.FEEDING, step),
            )
            self._book_ended(self._feeder.feed(ports.sites, nozzles.site_flows, times, stream))

    def _check_inlets(self, step: int) -> None:
        shortfalls = self._nozzles.shortfalls()
        self._has_warned = shortfalls.max() > _MOST_SHORTFALL * self._volume
        if self._has_warned and self._domain.world.rank == 0:
            warnings.warn(
                f"At step {step}, openings[{shortfalls.argmax()}] has let in {shortfalls.max():.0f} sites "
                "less fluid than its flow asks for, and so too little of its chemicals. It is too fast for "
                "particles, or cells cover it. Slow the flow, or widen the opening.",
                ModelWarning,
                stacklevel=2,
            )

    def _let_in(self, sites: np.ndarray, concentrations: np.ndarray | None) -> None:
        domain, places = self._domain, np.ascontiguousarray(sites["place"])
        parcels, ids = self._fresh_particle.repeat(len(sites)), self._ids.take(len(sites))
        parcels = parcels.view(domain.bodies.parcel)
        parcels["id"], parcels["anchor"] = ids, places
        if concentrations is not None:
            parcels["concentration"] = concentrations
        slots = admit(domain, parcels)
        hand_over(domain, places, ids)
        if self._chemicals:
            self._chemicals.book("inflow", slots[domain.bodies.rows["owner"][slots] == domain.world.rank], 1)

    @cached_property
    def _fresh_particle(self) -> np.ndarray:
        """The bytes of a parcel that lacks only its id, its place and its chemicals."""
        domain = self._domain
        parcels = np.zeros(1, domain.bodies.parcel)
        parcels["kind"] = FLUID
        start_columns(domain, parcels, np.arange(1), domain.bodies.columns)
        self._swelling.begin(parcels)
        return parcels.view((np.void, parcels.itemsize))

    def _wear_cells(self, samples: np.ndarray, areas: np.ndarray) -> None:
        domain, passing = self._domain, (samples["is_cell"] > 0) & (samples["speed_out"] > 0)
        ids, groups = np.unique(samples["id"][passing], return_inverse=True)
        losses = np.bincount(groups, (samples["speed_out"] * areas)[passing] * INTERVAL)
        (held, slots), table = held_among(domain, ids), domain.bodies.table
        parts = np.minimum(losses[held] / np.maximum(table["target_volume"][slots], 1e-9), 1)
        resize(domain, table, slots, table["target_volume"][slots] * (1 - parts))
        if self._chemicals:  # what is in a permeable cell leaves with it
            is_own = table["owner"][slots] == domain.world.rank
            self._chemicals.book("outflow", slots[is_own], -parts[is_own])
            self._chemicals.loads[:, slots] -= parts * self._chemicals.loads[:, slots]
        send_off(domain, ids[held][table["target_volume"][slots] < self._volume / 2])

    def _book_ended(self, slots: np.ndarray) -> None:
        table = self._domain.bodies.table
        if self._chemicals and len(slots):
            slots = slots[(table["volume"][slots] == 0) & (table["owner"][slots] == self._domain.world.rank)]
            gave_way = table["leaving"][slots] < 0  # to a cell that entered in its place
            self._chemicals.take_away("inflow", slots[gave_way])
            self._chemicals.take_away("outflow", slots[~gave_way])
