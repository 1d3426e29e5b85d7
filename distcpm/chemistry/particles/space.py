"""Particles and permeable cells, as the nodes that chemicals live in. See chemistry/transport.py.

A body keeps its *load*: its amount over the fluid's particle_volume. For a particle that is its
concentration, whatever its size now. A cell's concentration is its amount over a running mean of its volume.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from distcpm.chemistry.ledger import Ledger, exact_sum
from distcpm.chemistry.membranes import Membranes
from distcpm.chemistry.particles.boundaries import at_boundaries
from distcpm.chemistry.particles.coarse_grid import CoarseGrid
from distcpm.chemistry.particles.diffusion import Edges
from distcpm.chemistry.particles.displacement import Displacement
from distcpm.chemistry.particles.preconditioner import CoupledPreconditioner
from distcpm.chemistry.particles.tissue import tissue_edges, with_dry_geometry
from distcpm.chemistry.particles.transport import GraphTransport
from distcpm.chemistry.particles.wetted import WETTING, WettedSurfaces
from distcpm.chemistry.permeability import diffusivities, is_sealed
from distcpm.chemistry.transport import MOST_AMONG_PARTICLES, NO_NODES, Exchange, Exchanges, Held
from distcpm.elementary import power
from distcpm.fluid.graph import ContactGraph
from distcpm.model import Model, Source
from distcpm.parallel.domain import Domain
from distcpm.parallel.quanta import sums_of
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
        self.count = math.ceil(math.prod(domain.model.lattice.shape) / self.volume)
        self.values: list[np.ndarray] = []
        self.capacities: np.ndarray | None = None
        self._diffusivities, self._grids = diffusivities(domain), [CoarseGrid(domain) for _ in ledgers]
        self._admitted, self._has_tissue = (
            np.isfinite(self._diffusivities),
            _MEAN_VOLUME in domain.bodies.columns,
        )
        self._displacement = Displacement(domain, graph, ledgers)
        self._transports: dict[int, GraphTransport] = {}  # this MCS's
        self._sealed = is_sealed(domain)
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
        for number, (values, sealed) in enumerate(zip(self.concentrations(), self._sealed, strict=True)):
            table["sensed"][cells, number] = np.where(
                sealed[table["kind"][cells]], self.surfaces.means(values)[cells], values[cells]
            )

    def begin(self, step: int) -> None:
        if self._has_tissue:
            table, owned = self._domain.bodies.table, self._domain.owned
            table["mean_volume"] += (table["volume"] - table["mean_volume"]) / _MEMORY
            self._release(owned)
            self.capacities = self.present_capacities()
        self.values = list(self.concentrations())

    def _release(self, owned: np.ndarray) -> None:
        """Give the fluid what was in cells that have vanished, or have become a type that bars it."""
        domain, table, displacement = self._domain, self._domain.bodies.table, self._displacement
        vanished = np.flatnonzero(
            (table["volume"] == 0) & (table["id"] > 0) & (table["owner"] == domain.world.rank)
        )
        cells = owned[table["kind"][owned] >= FIRST_CELL]
        cells = cells[table["volume"][cells] > 0]
        slots = np.append(cells, vanished)
        amounts = self.loads[:, slots] * (
            ~self._admitted[:, table["kind"][slots]] | (table["volume"][slots] == 0)
        )
        if domain.world.max(amounts.any())[0]:
            chambers = displacement.chambers(cells[amounts[:, : len(cells)].any(axis=0)])
            givers = np.append(chambers[cells], displacement.chambers_at_anchors(chambers, vanished))
            self.loads[:, slots] -= amounts
            displacement.settle(
                self.loads, *displacement.pools(chambers, NO_NODES, NO_NODES, givers), amounts
            )

    def make_room(
        self, retiring: np.ndarray, swallowed: np.ndarray, splitting: np.ndarray, dying: np.ndarray
    ) -> None:
        """Set the loads that these own particles, and dying cells, will hand on. Collective."""
        domain, table, displacement, loads = (
            self._domain,
            self._domain.bodies.table,
            self._displacement,
            self.loads,
        )
        slots = np.concatenate([retiring, swallowed, splitting, dying])
        if not domain.world.max(len(slots))[0]:
            return
        self.replicas.refresh(loads)
        chambers, before = displacement.chambers(dying), loads[:, slots]
        leaving = np.append(retiring, swallowed)
        fluid, numbers = displacement.pools(chambers, NO_NODES, leaving, chambers[dying])
        counts, pieces = (
            fluid.sums(np.ones(len(table)))[numbers],
            np.maximum(np.rint(table["volume"][dying] / self.volume), 1),
        )
        is_wet, capacities = (
            self.surfaces.means(np.ones(len(table)))[dying] > 0,
            self.present_capacities()[dying],
        )
        kept = loads[:, retiring] - displacement.lowest_around(loads, retiring)
        for values, admitted in zip(loads, self._admitted, strict=True):
            around = np.where(
                is_wet,
                self.surfaces.means(values)[dying],
                fluid.sums(values)[numbers] / np.maximum(counts, 1),
            )
            values[dying] = pieces * np.where(
                admitted[table["kind"][dying]], values[dying] / capacities, around
            )
        loads[:, retiring], loads[:, swallowed] = kept, 0
        loads[:, splitting] *= 2
        displacement.settle(
            loads, *displacement.pools(chambers, dying, leaving, chambers[slots]), before - loads[:, slots]
        )

    def end(self) -> None:
        if self.capacities is not None:
            self.loads[:] = np.multiply(self.values, self.capacities)
        self.values, self._transports = [], {}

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

    def total(self, changes: np.ndarray, nodes: np.ndarray | None = None) -> int:
        if nodes is None:
            changes, nodes = changes[self._domain.owned], self._domain.owned
        return exact_sum(changes if self.capacities is None else changes * self.capacities[nodes])

    def totals(self) -> list[int]:
        return [exact_sum(loads[self._domain.owned]) for loads in self.loads]

    def extremes(self, values: np.ndarray) -> tuple[float, float]:
        own = values[self._domain.owned]
        return own.min(initial=0), own.max(initial=0)

    def largest(self, values: np.ndarray) -> float:
        return float(np.abs(values[self._domain.owned]).max(initial=0))

    def sums(self, fields: Sequence[np.ndarray]) -> list[float]:
        return sums_of(self._domain.world, [field[self._domain.owned] for field in fields]).tolist()

    def products(self, lefts: Sequence[np.ndarray], right: np.ndarray) -> list[float]:
        return sums_of(self._domain.world, [(left * right).reshape(-1) for left in lefts]).tolist()

    def couple(self, numbers: list[int], gains: np.ndarray) -> Callable[[np.ndarray, np.ndarray], None]:
        return CoupledPreconditioner([self._transports[number] for number in numbers], gains)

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
        parts = (
            self._ledgers[number],
            self.replicas,
            self._grids[number],
            links,
            Exchanges(exchanges),
            held,
            nodes,
        )
        self._transports[number] = GraphTransport(
            domain, self, number, *parts, float(np.nanmax(rates)), is_divided
        )
        return self._transports[number]
