"""Particles and permeable cells, as the nodes that chemicals live in. See chemistry/transport.py.

A body keeps its *load*: its amount over the fluid's particle_volume. For a particle that is its
concentration, whatever its size now. A cell's concentration is its amount over a running mean of its volume.
"""

import numpy as np

from distcpm.chemistry.ledger import Ledger, exact_sum
from distcpm.chemistry.membranes import Membranes
from distcpm.chemistry.particles.boundaries import at_boundaries
from distcpm.chemistry.particles.coarse_grid import CoarseGrid
from distcpm.chemistry.particles.diffusion import Edges
from distcpm.chemistry.particles.tissue import tissue_edges, with_dry_geometry
from distcpm.chemistry.particles.transport import GraphTransport
from distcpm.chemistry.particles.wetted import WETTING, WettedSurfaces
from distcpm.chemistry.permeability import diffusivities
from distcpm.chemistry.transport import MOST_AMONG_PARTICLES, Exchange, Exchanges, Held
from distcpm.elementary import power
from distcpm.fluid.graph import ContactGraph
from distcpm.model import Model, Source
from distcpm.parallel.domain import Domain
from distcpm.parallel.replicas import Replicas
from distcpm.parallel.sites import bodies_at, share_rows
from distcpm.potts.bodies import centres
from distcpm.potts.columns import Column
from distcpm.potts.kinds import FIRST_CELL, FLUID

_MEMORY = 20  # MCS, of a cell's mean volume
_MEAN_VOLUME = Column("mean_volume", "f8", starts_as="volume", daughters_get=0.5, from_owner=True)


def particle_columns(model: Model) -> list[Column]:
    """What the model's chemicals keep for each body."""
    cells, count = model.types.values(), len(model.chemicals)
    columns = [Column("concentration", "f8", (count,), apart=True, amount=True, from_owner=True)]
    columns += [_MEAN_VOLUME] * any(cell.diffusivity or cell.reaction for cell in cells)
    columns += [Column("sensed", "f8", (count,), from_owner=True)] * bool(cells)
    return columns + [WETTING] * any(cell.secretion or cell.uptake for cell in cells)


class ParticleSpace:
    most_substeps = MOST_AMONG_PARTICLES
    replicas: Replicas  # this MCS's, set before `begin`

    def __init__(self, domain: Domain, graph: ContactGraph, ledgers: list[Ledger]) -> None:
        assert domain.model.fluid
        self._domain, self._graph, self._ledgers = domain, graph, ledgers
        self.volume, self.every_kind = domain.model.fluid.particle_volume, np.ones(domain.kinds.count, bool)
        self.values: list[np.ndarray] = []
        self.capacities: np.ndarray | None = None
        self._diffusivities, self._grid = diffusivities(domain), CoarseGrid(domain)
        self._admitted, self._has_tissue = (
            np.isfinite(self._diffusivities),
            _MEAN_VOLUME in domain.bodies.columns,
        )
        self._membranes = [Membranes(domain, name) for name in domain.model.chemicals]
        self.surfaces = WettedSurfaces(domain, graph, self._membranes)

    @property
    def loads(self) -> np.ndarray:
        """By chemical and slot."""
        return self._domain.bodies.apart["concentration"]

    def concentrations(self) -> np.ndarray:
        """The same, between steps."""
        return self.loads / self.present_capacities() if self._has_tissue else self.loads

    def present_capacities(self) -> np.ndarray:
        table = self._domain.bodies.table
        is_cell = table["kind"] >= FIRST_CELL
        return (
            np.where(is_cell, np.maximum(table["mean_volume"], 1) / self.volume, 1.0)
            if self._has_tissue
            else np.ones(len(table))
        )

    def book(self, entry: str, slots: np.ndarray, shares: np.ndarray | float) -> None:
        """Enter these shares of what some owned bodies carry."""
        for ledger, loads in zip(self._ledgers, self.loads, strict=True):
            ledger.units[entry] += exact_sum(shares * loads[slots])

    def book_backflow(self, amounts: np.ndarray) -> None:
        """Enter, for each chemical, an amount that flowed in and out again without reaching a particle."""
        for ledger, amount in zip(self._ledgers, amounts[:, None] / self.volume, strict=True):
            ledger.units["inflow"] += exact_sum(amount)
            ledger.units["outflow"] -= exact_sum(amount)

    def set_loads(self, number: int, slots: np.ndarray, loads: np.ndarray) -> None:
        """Of some owned bodies, between steps. Books the difference under `sources`. Collective."""
        self._ledgers[number].units["sources"] += exact_sum(loads - self.loads[number, slots])
        self.loads[number, slots] = loads
        share_rows(self._domain, slots)

    def take_away(self, entry: str, slots: np.ndarray) -> None:
        """Book all that some owned bodies carry, and empty them."""
        self.book(entry, slots, -1)
        self.loads[:, slots] = 0

    def sense(self, step: int) -> None:
        """Set what the owned cells sense: their own concentration, or that on their surface. Collective."""
        domain, table = self._domain, self._domain.bodies.table
        if not domain.model.types:
            return
        self.surfaces.measure(step)
        self.replicas.refresh(self.loads)
        cells = domain.owned[table["kind"][domain.owned] >= FIRST_CELL]
        for number, (values, admitted) in enumerate(zip(self.concentrations(), self._admitted, strict=True)):
            table["sensed"][cells, number] = np.where(
                admitted[table["kind"][cells]], values[cells], self.surfaces.means(values)[cells]
            )

    def begin(self, step: int) -> None:
        if self._has_tissue:
            table, owned = self._domain.bodies.table, self._domain.owned
            table["mean_volume"] += (table["volume"] - table["mean_volume"]) / _MEMORY
            vanished = np.flatnonzero(
                (table["volume"] == 0) & (table["id"] > 0) & (table["owner"] == self._domain.world.rank)
            )
            self.take_away("uptake", vanished)
            for number, admitted in enumerate(self._admitted):  # a cell may have changed type
                sealed = owned[~admitted[table["kind"][owned]] & (self.loads[number, owned] != 0)]
                self._ledgers[number].units["uptake"] -= exact_sum(self.loads[number, sealed])
                self.loads[number, sealed] = 0
            self.capacities = self.present_capacities()
        self.values = list(self.concentrations())

    def end(self) -> None:
        if self.capacities is not None:
            self.loads[:] = np.multiply(self.values, self.capacities)
        self.values = []

    def nodes_of(self, kinds: np.ndarray) -> np.ndarray:
        owned = self._domain.owned
        return (
            owned[kinds[self._domain.bodies.rows["kind"][owned]]]
            if self._domain.model.types
            else owned[: len(owned) * kinds[FLUID]]
        )

    def places(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows = self._domain.bodies.rows
        return self._domain.axes.outward(centres(rows))[nodes], rows["id"][nodes]

    def nodes_in(self, source: Source, shift: np.ndarray, kinds: np.ndarray) -> np.ndarray:
        domain, nodes = self._domain, self.nodes_of(kinds)
        if source.shape == "point":
            site = np.floor(domain.axes.inward(np.add(source.at, shift))).astype(np.int64)
            return nodes[domain.bodies.rows["id"][nodes] == bodies_at(domain, site[None])[0][0]]
        return nodes[source.contains(self.places(nodes)[0], domain.model.lattice, shift.tolist())]

    def total(self, changes: np.ndarray, nodes: np.ndarray | None = None, is_amount: bool = False) -> int:
        if nodes is None:
            changes, nodes = changes[self._domain.owned], self._domain.owned
        return exact_sum(
            changes if is_amount or self.capacities is None else changes * self.capacities[nodes]
        )

    def totals(self) -> list[int]:
        return [exact_sum(loads[self._domain.owned]) for loads in self.loads]

    def extremes(self, values: np.ndarray) -> tuple[float, float]:
        own = values[self._domain.owned]
        return own.min(initial=0), own.max(initial=0)

    def transport(self, number: int, held: list[Held], released: list[Exchange]) -> GraphTransport:
        domain, graph, chemical = (
            self._domain,
            self._graph,
            list(self._domain.model.chemicals.values())[number],
        )
        rates, nodes = self._diffusivities[number] / self.volume, self.nodes_of(self._admitted[number])
        exchanges = [*released, *self.surfaces.exchanges(number, chemical.diffusivity)]
        if chemical.boundary or chemical.flux:
            rows, edges = domain.bodies.rows, graph.solid_edges
            edges = edges[edges["second"] < domain.bodies.reserved]
            edges = with_dry_geometry(domain, edges[rows["owner"][edges["first"]] == domain.world.rank])
            edges = self.surfaces.at_walls(edges) if "walls" in chemical.boundary | chemical.flux else edges
            edges = edges[self._admitted[number, rows["kind"][edges["first"]]]]
            found, on_boundary = at_boundaries(domain, chemical, edges, rates)
            exchanges, held = [*exchanges, *found], [*on_boundary, *held]
        is_permeable = self._admitted[number, FIRST_CELL:].any()
        tissue = tissue_edges(domain, graph.solid_edges, rates) if is_permeable else graph.fluid_edges[:0]
        # The paper's rule, D (C_j - C_i) / R^2, is one conductance for all edges.
        uniform = power(self.volume, 1 - 2 / domain.axes.dim) if chemical.exchange == "paper" else 0.0
        links = Edges(graph.fluid_edges, float(rates[FLUID]), uniform, tissue)
        is_divided = (
            bool(domain.model.walls)
            or not (rates[FLUID : domain.kinds.wall] > 0).all()
            or any(each.shape == "file" for each in domain.model.cells)
        )
        parts = self._ledgers[number], self.replicas, self._grid, links, Exchanges(exchanges), held, nodes
        return GraphTransport(domain, self, number, *parts, float(np.nanmax(rates)), is_divided)
