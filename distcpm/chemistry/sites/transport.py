"""One chemical's way from site to site. See chemistry/transport.py."""

import math

import numpy as np

from distcpm.chemistry.compartments import Compartments
from distcpm.chemistry.correction import find_correction
from distcpm.chemistry.ledger import Ledger, exact_sum
from distcpm.chemistry.permeability import in_series
from distcpm.chemistry.sites.allocator import LARGE, reuse_freed_memory
from distcpm.chemistry.sites.slab import Slab
from distcpm.chemistry.sites.stencils import (
    Listed,
    Ways,
    add_exchanges,
    find_residuals,
    mirror_edges,
    substep,
    sum_rates,
    write_links,
)
from distcpm.chemistry.transport import LONGEST_SUBSTEP, Exchanges, Held
from distcpm.elementary import exp, expm1
from distcpm.grid.multigrid import Multigrid
from distcpm.model import Chemical

_NO_SUPPLY = np.zeros(0)


class SiteTransport:
    """It lasts from step to step, and works anew only on what has changed."""

    def __init__(
        self, slab: Slab, chemical: Chemical, diffusivities: np.ndarray, ledger: Ledger, has_walls: bool
    ) -> None:
        """`diffusivities` are by kind."""
        self._slab, self._mesh, self._decay, self._ledger = slab, slab.mesh, chemical.decay, ledger
        self.diffusivities, domain = np.nan_to_num(diffusivities), slab.domain
        present = self.diffusivities[: domain.kinds.wall + has_walls]
        self.is_divided, self._is_plain = not present.all(), np.ptp(present) == 0 and not domain.model.fluid
        self._is_euler, pair = chemical.euler is not None, (self.diffusivities[:, None], self.diffusivities)
        between = (
            (pair[0] + pair[1]) / 2 * (np.minimum(*pair) > 0) if self._is_euler else 2 * in_series(*pair)
        )
        self._table = between.astype(np.float32)
        self._none, self._spare = slab.mesh.zeros(0), np.zeros(slab.size)
        self._ways = Ways(slab.mesh.strides, float(present[0]), self._none, self._none)
        self.threads = slab.mesh.threads
        self._seen: tuple[int, int] | None = None
        self._compartments: tuple[np.ndarray, Compartments] | None = None
        self._multigrid: Multigrid | None = None
        self._prepared: list[np.ndarray] = []  # what the multigrid was made from

    def renew(self, exchanges: Exchanges, held: list[Held], flows: tuple[int, np.ndarray] | None) -> None:
        """For the next MCS. `flows` come with their version. Collective."""
        slab, mesh, seen = self._slab, self._mesh, (self._slab.version, flows[0] if flows else 0)
        self.exchanges, self.held = exchanges, held
        if not self._is_plain and seen != self._seen:
            links, carried = (
                self._ways.links if self._seen else mesh.zeros(mesh.dim),
                flows[1] if flows else self._none,
            )
            write_links(slab.kinds, self._table, carried, mesh.strides, links)
            self._ways, self._seen, self._rates = (
                self._ways._replace(links=links, flows=carried),
                seen,
                mesh.zeros(1)[0],
            )
            sum_rates(links, carried, mesh.strides, self._rates)
            self._fastest = slab.mesh.inside(self._rates).max(initial=0)
        nodes, groups = np.unique(exchanges.nodes[exchanges.conductances > 0], return_inverse=True)
        rates = np.bincount(groups, exchanges.conductances[exchanges.conductances > 0])
        if self._is_plain:
            places = mesh.cells_of(nodes)[:, mesh.axes]
            at_edges = ((places == 0) + 0 + (places == np.take(mesh.size, mesh.axes) - 1)) @ ~np.take(
                mesh.periodic, mesh.axes
            )
            fastest = (rates + self._ways.diffusivity * (2 * mesh.dim - at_edges)).max(initial=0)
        else:
            fastest = max(self._fastest, (rates + self._rates[nodes]).max(initial=0))
        fastest = max(mesh.world.max(fastest)[0], 2 * mesh.dim * self._ways.diffusivity * self._is_plain)
        # Decay needs no sub-steps of its own, but must not outrun diffusion's.
        needed = max(
            fastest + self._decay * (fastest > 0), self.diffusivities.max() / LONGEST_SUBSTEP[mesh.dim]
        )
        self.substeps = max(1, math.ceil(min(needed, 1e15)))

    def step(self, values: np.ndarray, time: float, substeps: int, supply: np.ndarray | None) -> np.ndarray:
        slab, span, units = self._slab, time / substeps, self._ledger.units
        kept = exp(-self._decay * span)
        times = span, kept, -expm1(-self._decay * span) / (self._decay * span) if self._decay else 1.0
        if self._is_euler:
            times = span, 1 - self._decay * span, 1.0
        listed, before = self._listed(), (slab.total(values) - sum(units.values()) if self._decay else 0)
        for _ in range(substeps):
            self._fill_halo(values)
            self._mesh.over_nodes(
                substep, self._ways, values, _NO_SUPPLY if supply is None else supply, times, self._spare
            )
            add_exchanges(listed, values, span, times[2], self._spare)
            values, self._spare = self._spare, values
            for held in self.held:
                units[held.entry] += slab.total(held.values - values[held.nodes], held.nodes)
                values[held.nodes] = held.values
        for entry, place in self.exchanges.entries:
            units[entry] += exact_sum(listed.passed[place])
        if self._decay:  # all that nothing else accounts for
            supplied = 0 if supply is None else slab.total(supply * time)
            units["decay"] += slab.total(values) - sum(units.values()) - before - supplied
        return values

    def residuals(self, values: np.ndarray, sinks: np.ndarray | float, sources: np.ndarray) -> np.ndarray:
        residuals = np.empty(len(values))
        self._fill_halo(values)
        self._mesh.over_nodes(find_residuals, self._ways, values, np.atleast_1d(sinks), sources, residuals)
        add_exchanges(self._listed(), values, 1.0, 1.0, residuals)
        self._mesh.clear_halo(residuals)
        return residuals

    def correction(
        self, sinks: np.ndarray | float, residuals: np.ndarray, scale: float
    ) -> tuple[np.ndarray, bool]:
        exchanges, held = self.exchanges, [each.nodes for each in self.held]
        given = [
            np.array([*(self._seen or ())]),
            np.asarray(sinks),
            exchanges.nodes,
            exchanges.conductances,
            *held,
        ]
        is_same = len(given) == len(self._prepared) and all(map(np.array_equal, given, self._prepared))
        if self._mesh.world.max(not is_same)[0]:
            self._prepared = given
            self._prepare(sinks)
        return find_correction(self, residuals, scale)

    def _prepare(self, sinks: np.ndarray | float) -> None:
        mesh, ways = self._mesh, self._ways
        if self._slab.size > LARGE:
            reuse_freed_memory()
        multigrid = self._multigrid = self._multigrid or Multigrid(mesh, 1, carried=len(ways.flows) > 0)
        multigrid.sinks[0] = sinks
        np.add.at(multigrid.sinks[0], self.exchanges.nodes, self.exchanges.conductances.astype(np.float32))
        if self._is_plain:
            write_links(self._slab.kinds, self._table, ways.flows, mesh.strides, multigrid.links[0])
        else:
            multigrid.links[0] = ways.links
        for axis, flows in enumerate(
            ways.flows
        ):  # the multigrid's equations take the flow to have no sources
            multigrid.flows[axis] = flows
            multigrid.sinks[0] += np.roll(flows, -mesh.strides[axis]) - flows
        np.maximum(
            multigrid.sinks, np.float32(1e-3) * np.min(sinks), out=multigrid.sinks, where=len(ways.flows) > 0
        )
        if self.held:
            multigrid.hold(0, np.concatenate([held.nodes for held in self.held]))
        multigrid.prepare()
        self._scratch = mesh.zeros(1)

    def precondition(self, residuals: np.ndarray, out: np.ndarray) -> None:
        assert self._multigrid
        self._multigrid.cycle(residuals.astype(np.float32)[None], out)
        self._mesh.clear_halo(out)

    def estimate(self, errors: np.ndarray, out: np.ndarray) -> None:
        assert self._multigrid
        self._multigrid.multiply(errors, self._scratch)
        self._mesh.clear_halo(errors)
        self._multigrid.cycle(self._scratch, out)
        self._mesh.clear_halo(out)

    def dot(self, left: np.ndarray, right: np.ndarray) -> float:
        return self._mesh.dot(left, right)

    def largest(self, values: np.ndarray) -> float:
        return float(self._mesh.world.max(max(values.max(), -values.min()))[0])

    def compartments(self) -> Compartments:
        is_open = (self.diffusivities > 0)[self._slab.kinds]
        is_new = self._compartments is None or not np.array_equal(is_open, self._compartments[0])
        if self._mesh.world.max(is_new)[0] or self._compartments is None:
            self._compartments = is_open, self._slab.compartments(is_open)
        return self._compartments[1]

    def _fill_halo(self, values: np.ndarray) -> None:
        self._mesh.exchange(values)
        mirror_edges(self._mesh.box, self._slab.closed, values)

    def _listed(self) -> Listed:
        exchanges = self.exchanges
        return Listed(
            exchanges.nodes, exchanges.conductances, exchanges.supplies, np.zeros(len(exchanges.nodes))
        )
