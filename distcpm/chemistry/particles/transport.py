"""One chemical's way from node to node of the contact graph, in one MCS. See chemistry/transport.py."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distcpm.chemistry.compartments import Compartments, named
from distcpm.chemistry.ledger import UNIT_BITS, Ledger
from distcpm.chemistry.particles import diffusion
from distcpm.chemistry.particles.coarse_grid import CoarseGrid
from distcpm.chemistry.particles.diffusion import Edges, bits_below, sum_fluxes, sum_over, sum_rates
from distcpm.chemistry.transport import Exchanges, Held, Space
from distcpm.elementary import exp, expm1, square
from distcpm.fluid.compartments import lowest_joined
from distcpm.fluid.defaults import particle_width
from distcpm.parallel.domain import Domain
from distcpm.parallel.replicas import Replicas

_RATE_BITS = 36  # binary places, of the largest diffusivity's rate
DAMPING = 0.8  # of Jacobi's method


@dataclass
class GraphTransport:
    domain: Domain
    space: Space
    number: int
    ledger: Ledger
    replicas: Replicas
    grid: CoarseGrid
    edges: Edges
    exchanges: Exchanges
    held: list[Held]
    nodes: np.ndarray  # this rank's own, that the chemical can enter
    rate_unit: float  # about the largest rate of an edge
    is_divided: bool  # whether anything bars the chemical's way
    iteration_cost: float = 6.0
    has_flow: bool = False  # the nodes themselves move
    is_sharpened: bool = False

    def __post_init__(self) -> None:
        self._chemical, exchanges = list(self.domain.model.chemicals.values())[self.number], self.exchanges
        self.threads, scale = self.domain.threads, 2.0**_RATE_BITS / (self.rate_unit or 1)
        sums = sum_over(self.edges, self.threads, len(self.space.values[self.number]), sum_rates, scale)
        np.add.at(sums, exchanges.nodes, (scale * exchanges.conductances).astype(np.int64))
        self._copies_are_current = not self.held and self.space.capacities is None
        self._diagonal = sums / scale
        self._capacities = 1.0 if self.space.capacities is None else self.space.capacities
        rates = (self._diagonal / self._capacities)[self.nodes]
        extremes = [
            rates.max(initial=0),
            self._diagonal[self.nodes].max(initial=0),
            np.abs(exchanges.supplies).max(initial=0),
        ]
        self._fastest, self._widest, self._most_supplied = self.domain.world.max(extremes).tolist()
        # Decay needs no sub-steps of its own, but must not outrun diffusion's.
        needed = self._fastest / diffusion.MOST_GIVEN + self._chemical.decay * (self._fastest > 0)
        self.substeps = max(1, math.ceil(min(needed, 1e15)))

    def step(self, values: np.ndarray, time: float, substeps: int, supply: np.ndarray | None) -> np.ndarray:
        exchanges, decay, span = self.exchanges, self._chemical.decay, time / substeps
        kept, gained = exp(-decay * span), -expm1(-decay * span) / (decay * span) if decay else 1.0
        low, high = self.space.extremes(values)
        supplied = 0.0 if supply is None else np.abs(supply).max(initial=0)
        # Apart: the greatest of the ranks' sums would depend on where the slabs are cut.
        size, supplied = self.domain.world.max([max(high, -low), supplied])
        largest = size + (supplied + 16 * self._most_supplied) * time
        if largest == 0:
            return values
        bits = bits_below(4 * largest * max(self._widest * span, 1))
        scale, passed = math.ldexp(span, bits), np.zeros((2, len(exchanges.nodes)), np.int64)
        for _ in range(substeps):
            if not self._copies_are_current:
                self.replicas.refresh(values)
            self._copies_are_current = False
            inflows = (
                scale * (exchanges.supplies - exchanges.conductances * values[exchanges.nodes])
            ).astype(np.int64)
            passed += inflows >> 30, inflows & (2**30 - 1)
            change = self._changes(values, span, bits, inflows)
            change = change if supply is None else change + supply * span
            if decay:
                after = kept * values + gained * change
                self.ledger.units["decay"] += self.space.total(after - values - change)
                values[:] = after
            else:
                values += change
            for held in self.held:
                self.ledger.assign(held.entry, self.space, self.number, held.nodes, held.values)
        for entry, place in exchanges.entries:
            high_part, low_part = passed[:, place].sum(axis=1).tolist()
            self.ledger.units[entry] += ((high_part << 30) + low_part) << (UNIT_BITS - bits)
        return values

    def _changes(self, values: np.ndarray, span: float, bits: int, inflows: np.ndarray) -> np.ndarray:
        def summed(sharpened: np.ndarray, stretch: float) -> np.ndarray:
            sums = self._sum_fluxes(math.ldexp(span, bits), values, sharpened, stretch)
            np.add.at(sums, self.exchanges.nodes, inflows)
            return sums * math.ldexp(1, -bits) / self._capacities

        change, fourier = (
            summed(values, 1.0),
            self._chemical.diffusivity * span / square(particle_width(self.domain.model)),
        )
        truncation = 0.0 if self.edges.uniform else diffusion.TRUNCATION - fourier / 2
        if truncation > diffusion.NEGLIGIBLE_TRUNCATION and fourier > 1e-12:
            for held in self.held:
                change[held.nodes] = 0
            sharpened = values - truncation / fourier * change
            self.replicas.refresh(sharpened)
            change = summed(
                sharpened, min(diffusion.MOST_STRETCH, diffusion.MOST_GIVEN / (self._fastest * span or 1))
            )
        return change

    def _sum_fluxes(
        self, scale: float, values: np.ndarray, sharpened: np.ndarray, stretch: float
    ) -> np.ndarray:
        return sum_over(self.edges, self.threads, len(values), sum_fluxes, scale, values, sharpened, stretch)

    def residuals(self, values: np.ndarray, sink: float, sources: np.ndarray, out: np.ndarray) -> None:
        gains = self._gains(values, self.exchanges.supplies, self._most_supplied)
        np.multiply(gains + self._capacities * (sources - sink * values), self._is_own, out=out)

    def losses(
        self, values: np.ndarray, sinks: np.ndarray | float, out: np.ndarray | None = None
    ) -> np.ndarray:
        gains = self._gains(values, 0.0, 0.0)
        return np.multiply(self._capacities * sinks * values - gains, self._is_own, out=out)

    def sharpening(self, values: np.ndarray) -> np.ndarray:
        return np.zeros(len(values))

    def rates(self) -> np.ndarray:
        return self._diagonal

    def keep_free(self, values: np.ndarray) -> None:
        values *= self._is_free

    def _gains(self, values: np.ndarray, supplies: np.ndarray | float, most_supplied: float) -> np.ndarray:
        """By diffusion and the exchanges."""
        exchanges = self.exchanges
        self.replicas.refresh(values)
        self._copies_are_current = False
        largest = self.domain.world.max(self.space.largest(values))[0]
        scale = math.ldexp(1, bits_below(2 * largest * self._widest + 16 * most_supplied))
        sums = self._sum_fluxes(scale, values, values, 1.0)
        np.add.at(
            sums,
            exchanges.nodes,
            (scale * (supplies - exchanges.conductances * values[exchanges.nodes])).astype(np.int64),
        )
        return sums / scale

    @cached_property
    def _is_own(self) -> np.ndarray:
        marks = np.zeros(len(self._diagonal))
        marks[self.nodes] = 1
        return marks

    @cached_property
    def _is_free(self) -> np.ndarray:
        marks = self._is_own.copy()
        for held in self.held:
            marks[held.nodes] = 0
        return marks

    def prepare(self, sinks: np.ndarray | float, is_coupled: bool) -> None:
        is_free, inside, self.sinks = self._is_free.copy(), sinks * self._capacities * self._is_free, sinks
        self.inverses = is_free / (self._diagonal + sinks * self._capacities)
        # A node leaks all that it loses when the free nodes rise together.
        leaks = np.maximum(self.losses(is_free, 0.0), 0) * self._is_free
        self.grid.prepare(self.edges, inside, leaks, (is_free, self._is_free > 0), is_coupled)

    def precondition(self, residuals: np.ndarray, out: np.ndarray, is_local: bool) -> None:
        np.multiply(residuals, DAMPING * self.inverses, out=out)
        if not is_local:
            sources = self.grid.collect(residuals - self.losses(out, self.sinks))[None]
            self.grid.multigrid.cycle(sources, boxed := np.empty_like(sources))
            out += self.grid.spread(boxed[0])
        out += (residuals - self.losses(out, self.sinks)) * DAMPING * self.inverses

    def islands(self) -> Compartments | None:
        return self._islands if self.is_divided else None

    @cached_property
    def _islands(self) -> Compartments:
        fluid = self.edges.fluid[: len(self.edges.fluid) * bool(self.edges.rate)]
        names = lowest_joined(self.domain, [fluid, self.edges.tissue])
        return named(self.domain, names * (self._is_own * self._diagonal > 0))
