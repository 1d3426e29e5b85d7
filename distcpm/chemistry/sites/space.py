"""The lattice's sites, as the nodes that chemicals live in. See chemistry/transport.py."""

from collections.abc import Callable, Sequence

import numpy as np

from distcpm.chemistry.ledger import Ledger
from distcpm.chemistry.membranes import Membranes
from distcpm.chemistry.permeability import diffusivities, is_carried, is_sealed
from distcpm.chemistry.sites.currents import Currents
from distcpm.chemistry.sites.displacement import Displacement
from distcpm.chemistry.sites.faces import SiteFaces
from distcpm.chemistry.sites.slab import Slab
from distcpm.chemistry.sites.transport import SiteTransport
from distcpm.chemistry.transport import MOST_ON_SITES, Exchange, Exchanges, Held
from distcpm.fluid.steady_flow import SteadyFlow
from distcpm.grid.coupled_multigrid import CoupledMultigrid
from distcpm.model import Source
from distcpm.model.schedule import Schedule
from distcpm.model.schema.shapes import narrowed
from distcpm.parallel.domain import Domain
from distcpm.potts.kinds import FIRST_CELL


class SiteSpace:
    most_substeps, volume = MOST_ON_SITES, 1.0
    capacities: np.ndarray | None = None

    def __init__(self, domain: Domain, flow: SteadyFlow | None, ledgers: list[Ledger]) -> None:
        model, self._domain, self._ledgers, self.slab = domain.model, domain, ledgers, Slab(domain)
        self.every_kind, table = np.ones(domain.kinds.count, bool), diffusivities(domain)
        self.admitted, self.faces = np.isfinite(table), SiteFaces(self.slab)
        self.sealed = is_sealed(domain)
        self.reached = self.admitted & ~self.sealed  # where other cells can sense it, and add to it
        self.values = [np.zeros(self.slab.size) for _ in model.chemicals]
        self.membranes = [Membranes(domain, name) for name in model.chemicals]
        has_walls = bool(model.walls) or any(each.shape == "file" for each in model.cells)
        chemicals = model.chemicals.values()
        self._slabs = {None: self.slab} | {
            each.periodic: Slab(domain, each.periodic) for each in chemicals if each.periodic
        }
        self._boundaries = {periodic: SiteFaces(slab) for periodic, slab in self._slabs.items()}
        self._transports = [
            SiteTransport(self._slabs[chemical.periodic], chemical, row, ledger, has_walls)
            for chemical, row, ledger in zip(chemicals, table, ledgers, strict=True)
        ]
        self.count, carried = self.slab.count, is_carried(domain)
        is_displaced = (carried | ~self.admitted)[:, FIRST_CELL : domain.kinds.wall].any(axis=1)
        self._displacements = {
            number: Displacement(
                self.slab, table[number], carried[number], ledgers[number], name, self._vents
            )
            for number, name in enumerate(model.chemicals)
            if is_displaced[number]
        }
        self._currents, self._schedule = (
            Currents(self.slab, flow, is_displaced.any()) if flow else None,
            Schedule(model),
        )
        self._nodes: dict[bytes, np.ndarray] = {}
        self._covered: dict[Source, np.ndarray] = {}
        self._version = 0

    def begin(self, step: int) -> None:
        self._step = step
        self.follow(have_moved=True)

    def follow(self, have_moved: bool) -> None:
        """Take in how the cells lie now, and make room for them. Collective.

        Unless they `have_moved`, they have been born, have died or have changed type where they were.
        """
        for slab in self._slabs.values():
            slab.look()
        if self.slab.version != self._version:
            self._version, self._nodes = self.slab.version, {}
        for number, displacement in self._displacements.items():
            displacement.follow(self.values[number], have_moved)

    def _vents(self) -> np.ndarray:
        assert self._currents
        return self._currents.vents()

    def end(self) -> None:
        """The values are kept as they are."""

    def nodes_of(self, kinds: np.ndarray) -> np.ndarray:
        if (key := kinds.tobytes()) not in self._nodes:
            self._nodes[key] = np.flatnonzero(kinds.take(self.slab.kinds) & self.slab.is_own)
        return self._nodes[key]

    def places(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sites = self.slab.mesh.cells_of(nodes)
        return self._domain.axes.outward(sites) + 0.5, sites @ (1 << 32, 1 << 16, 1)

    def nodes_in(self, source: Source, shift: np.ndarray, kinds: np.ndarray) -> np.ndarray:
        if not shift.any() and source not in self._covered:
            self._covered[source] = self._covered_by(source, shift)
        nodes = self._covered_by(source, shift) if shift.any() else self._covered[source]
        return nodes[kinds[self.slab.kinds[nodes]]]

    def _covered_by(self, source: Source, shift: np.ndarray) -> np.ndarray:
        model, mesh = self._domain.model, self.slab.mesh
        block = [np.arange(length) for length in model.lattice.shape]
        block[model.slab_axis] = np.arange(mesh.start, mesh.stop)
        bounds = (np.array(source.bounds(model.lattice)) + shift[:, None]).tolist()
        block = [
            sites[places] for sites, places in zip(block, narrowed(block, bounds, model.lattice), strict=True)
        ]
        found = np.nonzero(
            source.covers([sites - moved for sites, moved in zip(block, shift, strict=True)], model.lattice)
        )
        places = np.stack([sites[chosen] for sites, chosen in zip(block, found, strict=True)], axis=1)
        return np.sort(self.slab.nodes_at(model.axes.inward(places)))

    def total(self, changes: np.ndarray, nodes: np.ndarray | None = None) -> int:
        return self.slab.total(changes, nodes)

    def totals(self) -> list[int]:
        return [self.slab.total(values) for values in self.values]

    def extremes(self, values: np.ndarray) -> tuple[float, float]:
        return self.slab.extremes(values)

    def largest(self, values: np.ndarray) -> float:
        return self.slab.largest(values)

    def sums(self, fields: Sequence[np.ndarray]) -> list[float]:
        return self.slab.sums(fields)

    def products(self, lefts: Sequence[np.ndarray], right: np.ndarray) -> list[float]:
        return self.slab.products(lefts, right)

    def couple(self, numbers: list[int], gains: np.ndarray) -> Callable[[np.ndarray, np.ndarray], None]:
        parts = [self._transports[number].multigrid for number in numbers]
        return CoupledMultigrid([part for part in parts if part], gains).cycle

    def transport(self, number: int, held: list[Held], released: list[Exchange]) -> SiteTransport:
        (name, chemical), transport = (
            list(self._domain.model.chemicals.items())[number],
            self._transports[number],
        )
        tables = self.admitted[number], transport.diffusivities
        exchanges = [
            *released,
            *self._boundaries[chemical.periodic].at_boundaries(chemical, *tables),
            *self.faces.at_membranes(self.membranes[number], self.reached[number], tables[1]),
        ]
        if currents := self._currents:
            currents.update(self._step)
            entering = self._schedule.listed("concentration", name, np.array([self._step - 0.5])).reshape(-1)
            exchanges += currents.exchanges(entering)
        transport.renew(Exchanges(exchanges), held, self._currents)
        return transport
