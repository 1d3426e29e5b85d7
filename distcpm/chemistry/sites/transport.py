"""One chemical's way from site to site. See chemistry/transport.py."""

import math

import numpy as np

from distcpm.chemistry.compartments import Compartments
from distcpm.chemistry.ledger import Ledger, exact_sum
from distcpm.chemistry.permeability import in_series
from distcpm.chemistry.sites.allocator import LARGE, reuse_freed_memory
from distcpm.chemistry.sites.currents import Currents
from distcpm.chemistry.sites.limiter import add_sharpening, find_bends, limit_slopes
from distcpm.chemistry.sites.slab import Slab
from distcpm.chemistry.sites.stencils import (
    Listed,
    Ways,
    add_exchanges,
    average,
    find_residuals,
    mirror_edges,
    substep,
    sum_rates,
    write_links,
    write_weights,
)
from distcpm.chemistry.transport import LONGEST_SUBSTEP, NO_NODES, Exchanges, Held
from distcpm.elementary import exp, expm1
from distcpm.grid.upwind_multigrid import UpwindMultigrid
from distcpm.model import Chemical
from distcpm.potts.kinds import FIRST_CELL

_NOTHING = np.zeros(0)
_CONTRAST = 1e-3  # Where the diffusivity is under this part of the greatest, the solver sees a barrier.
_SUBSTEPS_PER_DECAY = 10  # in a flow, where decay is stepped with all else: its rate is then within 0.2%
_ITERATION_COSTS = 16.0, 10.0, 7.0, 6.0  # in sub-steps: plain, with links, with a flow, and with the limiter


class SiteTransport:
    """It lasts from step to step, and works anew only on what has changed."""

    def __init__(
        self, slab: Slab, chemical: Chemical, diffusivities: np.ndarray, ledger: Ledger, has_walls: bool
    ) -> None:
        """`diffusivities` are by kind."""
        self._slab, self._mesh, self._decay, self._ledger = slab, slab.mesh, chemical.decay, ledger
        self.diffusivities, domain = np.nan_to_num(diffusivities), slab.domain
        present = self.diffusivities[: domain.kinds.wall + has_walls]
        self._is_plain = np.ptp(present) == 0 and not domain.model.fluid
        self._is_open = self.diffusivities > _CONTRAST * present.max()
        self._is_open[:FIRST_CELL] |= bool(domain.model.fluid) and not present.any()
        self._is_divided = not self._is_open[: len(present)].all()
        self._is_euler, pair = chemical.euler is not None, (self.diffusivities[:, None], self.diffusivities)
        between = (
            (pair[0] + pair[1]) / 2 * (np.minimum(*pair) > 0) if self._is_euler else 2 * in_series(*pair)
        )
        self._table = between.astype(np.float32)
        self._none, self._spare = slab.mesh.zeros(0), np.zeros(slab.size)
        self._ways = Ways(slab.mesh.strides, float(present[0]), self._none, np.zeros((0, slab.size)))
        self.has_flow = self.is_sharpened = False
        self._excess, self._slopes, self._inlets = self._none, _NOTHING, (NO_NODES, _NOTHING)
        self._bends = _NOTHING
        self._all_rates: np.ndarray | None = None
        self._seen: tuple[int, int] | None = None
        self._islands: tuple[np.ndarray, Compartments] | None = None
        self.multigrid: UpwindMultigrid | None = None
        self._prepared: list[np.ndarray] = []  # what the multigrid was made from

    def renew(self, exchanges: Exchanges, held: list[Held], currents: Currents | None) -> None:
        """Get ready for the next MCS. Collective."""
        mesh, seen = self._mesh, (self._slab.version, currents.version if currents else 0)
        self.exchanges, self.held, self._all_rates = exchanges, held, None
        if not self._is_plain and seen != self._seen:
            self._link(currents.flows if currents else None)
            self._inlets = currents.inlets() if currents else self._inlets
            self._seen = seen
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
            fastest + self._decay * (fastest > 0),
            self.diffusivities.max() / LONGEST_SUBSTEP[mesh.dim],
            _SUBSTEPS_PER_DECAY * self._decay * self.has_flow,
        )
        self.substeps = max(1, math.ceil(min(needed, 1e15)))
        self.iteration_cost = _ITERATION_COSTS[(not self._is_plain) + self.has_flow + self.is_sharpened]

    def _link(self, flows: np.ndarray | None) -> None:
        slab, mesh, links = self._slab, self._mesh, self._ways.links
        links = links if len(links) else mesh.zeros(mesh.dim)
        self.has_flow = flows is not None and bool(mesh.world.max(flows.any())[0])
        flows = flows if flows is not None and self.has_flow else np.zeros((0, slab.size))
        excess = mesh.zeros(len(flows))
        write_links(slab.kinds, self._table, flows, mesh.strides, links, excess)
        self.is_sharpened = self.has_flow and bool(mesh.world.max(mesh.inside(excess).any())[0])
        self._ways, self._rates = self._ways._replace(links=links, flows=flows), mesh.zeros(1)[0]
        self._excess = excess if self.is_sharpened else self._none
        self._bends, self._slopes = np.zeros((2, *self._excess.shape))
        sum_rates(links, flows, self._excess, mesh.strides, self._rates)
        self._fastest = mesh.inside(self._rates).max(initial=0)

    def step(self, values: np.ndarray, time: float, substeps: int, supply: np.ndarray | None) -> np.ndarray:
        """Decay takes a known share of what there is, and of all that is added on the way, and books that."""
        slab, span, units = self._slab, time / substeps, self._ledger.units
        kept, gained = 1 - self._decay * span, 1.0
        if self._decay and not (self._is_euler or self.has_flow):
            kept, gained = exp(-self._decay * span), -expm1(-self._decay * span) / (self._decay * span)
        # Euler's step would undo some diffusion along a flow. Heun's is the mean of none and two of them.
        is_heun, times = self.has_flow, (span, kept, gained)
        share, survivals = (0.5, (kept / 2, 0.5)) if is_heun else (1.0, (1.0,))
        whole = (1 + kept * kept) / 2 if is_heun else kept
        if self._decay:
            units["decay"] -= slab.total(values * (1 - _power(whole, substeps)))
        listed, lasting, before = self._listed(), 0.0, values.copy() if is_heun else _NOTHING
        for left in reversed(range(substeps)):
            for survival in survivals:
                survival *= _power(whole, left) if self._decay else 1.0
                values = self._substep(values, supply, times, listed, share, survival)
                lasting += span * gained * survival
            if is_heun:
                self._mesh.over_nodes(average, values, before)
        for entry, place in self.exchanges.entries:
            units[entry] += exact_sum(listed.passed[place])
        if self._decay:
            units["decay"] -= exact_sum(listed.passed - listed.lasting)
            units["decay"] -= 0 if supply is None else slab.total(supply * (time - lasting))
        return values

    def _substep(
        self,
        values: np.ndarray,
        supply: np.ndarray | None,
        times: tuple[float, float, float],
        listed: Listed,
        share: float,
        survival: float,
    ) -> np.ndarray:
        """Take one Euler step. A `share` of it counts, and of what it adds the `survival` outlasts decay."""
        slab, units, (span, _, gained), after = self._slab, self._ledger.units, times, self._spare
        self._fill_halo(values)
        self._mesh.over_nodes(
            substep, self._ways, values, _NOTHING if supply is None else supply, times, after
        )
        if self.is_sharpened:
            self._sharpen(values, span * gained, after)
        add_exchanges(listed, values, span, (gained, share, gained * survival), after)
        for held in self.held:
            added, after[held.nodes] = held.values - after[held.nodes], held.values
            units[held.entry] += slab.total(share * added, held.nodes)
            if self._decay:
                units["decay"] -= slab.total((share - survival) * added, held.nodes)
        self._spare = values
        return after

    def residuals(self, values: np.ndarray, sink: float, sources: np.ndarray, out: np.ndarray) -> None:
        self._fill_halo(values)
        self._mesh.over_nodes(find_residuals, self._ways, values, np.array([sink]), sources, out)
        if self.is_sharpened:
            self._sharpen(values, 1.0, out)
        np.add.at(out, self.exchanges.nodes, self.exchanges.passing(values))
        self._mesh.clear_halo(out)

    def losses(
        self, values: np.ndarray, sinks: np.ndarray | float, out: np.ndarray | None = None
    ) -> np.ndarray:
        exchanges, out = self.exchanges, np.empty(len(values)) if out is None else out
        self._fill_halo(values)
        self._mesh.over_nodes(find_residuals, self._ways, values, np.atleast_1d(sinks), _NOTHING, out)
        np.add.at(out, exchanges.nodes, exchanges.conductances * values[exchanges.nodes])
        self._mesh.clear_halo(out)
        return out

    def sharpening(self, values: np.ndarray) -> np.ndarray:
        gains = np.zeros(len(values))
        self._fill_halo(values)
        self._sharpen(values, 1.0, gains)
        self._mesh.clear_halo(gains)
        return gains

    def _sharpen(self, values: np.ndarray, weight: float, out: np.ndarray) -> None:
        mesh, flows = self._mesh, self._ways.flows
        mesh.over_nodes(find_bends, flows, mesh.strides, values, self._bends)
        mesh.fill_halo(self._bends)
        mesh.over_nodes(limit_slopes, flows, mesh.strides, values, self._bends, self._slopes)
        mesh.fill_halo(self._slopes)
        mesh.over_nodes(add_sharpening, flows, self._excess, mesh.strides, self._slopes, weight, out)

    def rates(self) -> np.ndarray:
        if self._all_rates is None:
            plain = 2 * self._mesh.dim * self._ways.diffusivity
            self._all_rates = np.full(self._slab.size, plain) if self._is_plain else self._rates.astype(float)
            np.add.at(self._all_rates, self.exchanges.nodes, self.exchanges.conductances)
        return self._all_rates

    def keep_free(self, values: np.ndarray) -> None:
        self._mesh.clear_halo(values)
        for held in self.held:
            values[held.nodes] = 0

    def prepare(self, sinks: np.ndarray | float, is_coupled: bool) -> None:
        exchanges, held = self.exchanges, [each.nodes for each in self.held]
        given = [
            np.array([is_coupled, *(self._seen or ())]),
            np.asarray(sinks),
            exchanges.nodes,
            exchanges.conductances,
            *held,
        ]
        is_same = len(given) == len(self._prepared) and all(map(np.array_equal, given, self._prepared))
        if not self._mesh.world.max(not is_same)[0]:
            return
        mesh, ways, self._prepared = self._mesh, self._ways, given
        if self._slab.size > LARGE:
            reuse_freed_memory()
        if not self.multigrid or self.multigrid.has_flow != self.has_flow:
            self.multigrid = self._slab.new_multigrid(self.has_flow)
        multigrid = self.multigrid
        multigrid.sinks[0], multigrid.leaks[0] = sinks, 0
        if self._is_plain:
            write_links(
                self._slab.kinds, self._table, ways.flows, mesh.strides, multigrid.weights[0], self._none
            )
        else:
            mesh.over_nodes(write_weights, ways.links, ways.flows, *multigrid.weights)
        for (
            entry,
            place,
        ) in exchanges.entries:  # the multigrid counts a flow where it enters, not where it leaves
            if entry != "outflow":
                np.add.at(multigrid.leaks[0], exchanges.nodes[place], exchanges.conductances[place])
        np.add.at(multigrid.sinks[0], *self._inlets)
        if held:
            multigrid.hold(np.concatenate(held))
        multigrid.prepare(is_coupled)

    def precondition(self, residuals: np.ndarray, out: np.ndarray, is_local: bool) -> None:
        assert self.multigrid
        # In 3D the next level is small, and without a flow a second visit to it halves the iterations.
        visits = 0 if is_local else 1 + (self._mesh.dim == 3 and not self.has_flow)
        self.multigrid.cycle(residuals[None], out[None], visits)

    def islands(self) -> Compartments | None:
        if not self._is_divided:
            return None
        is_open = self._is_open.take(self._slab.kinds)
        is_new = self._islands is None or not np.array_equal(is_open, self._islands[0])
        if self._mesh.world.max(is_new)[0] or self._islands is None:
            self._islands = is_open, self._slab.compartments(is_open)
        return self._islands[1]

    def _fill_halo(self, values: np.ndarray) -> None:
        self._mesh.exchange(values)
        mirror_edges(self._mesh.box, self._slab.closed, values)

    def _listed(self) -> Listed:
        exchanges = self.exchanges
        passed, lasting = np.zeros((2, len(exchanges.nodes)))
        return Listed(exchanges.nodes, exchanges.conductances, exchanges.supplies, passed, lasting)


def _power(base: float, count: int) -> float:
    """Raise to a whole power by squaring, which has the same bits on every processor, and any sign."""
    result = 1.0
    while count:
        result, base, count = result * base if count & 1 else result, base * base, count >> 1
    return result
