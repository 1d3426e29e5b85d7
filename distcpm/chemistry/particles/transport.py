"""One chemical's way from node to node of the contact graph, in one MCS. See chemistry/transport.py."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distcpm.chemistry.compartments import Compartments
from distcpm.chemistry.correction import find_correction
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
    is_divided: bool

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

    def residuals(self, values: np.ndarray, sinks: np.ndarray | float, sources: np.ndarray) -> np.ndarray:
        gains = self._gains(values, self.exchanges.supplies, self._most_supplied)
        return (gains + self._capacities * (sources - sinks * values)) * self._is_own

    def _gains(self, values: np.ndarray, supplies: np.ndarray | float, most_supplied: float) -> np.ndarray:
        """By diffusion and the exchanges."""
        exchanges = self.exchanges
        self.replicas.refresh(values)
        self._copies_are_current = False
        scale = math.ldexp(1, bits_below(2 * self.largest(values) * self._widest + 16 * most_supplied))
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

    def correction(
        self, sinks: np.ndarray | float, residuals: np.ndarray, scale: float
    ) -> tuple[np.ndarray, bool]:
        is_free = self._is_own.copy()
        for held in self.held:
            is_free[held.nodes] = 0
        self._sinks = sinks * self._capacities
        self._inverses = is_free / (self._diagonal + self._sinks)
        self.replicas.refresh(is_free)
        # A node's sink is all that it loses when the free nodes rise together.
        self.grid.prepare(
            self.edges,
            (self._sinks - self._gains(is_free, 0.0, 0.0)) * (self._inverses > 0),
            is_free,
            self._inverses > 0,
        )
        return find_correction(self, residuals, scale)

    def precondition(self, residuals: np.ndarray, out: np.ndarray) -> None:
        out[0] = residuals * self._inverses + self.grid.spread_out(residuals)

    def estimate(self, errors: np.ndarray, out: np.ndarray) -> None:
        values = errors[0].astype(float)
        self.precondition(self._sinks * values - self._gains(values, 0.0, 0.0), out)

    def largest(self, values: np.ndarray) -> float:
        return float(self.domain.world.max(np.abs(values[self.nodes]).max(initial=0))[0])

    def dot(self, left: np.ndarray, right: np.ndarray) -> float:
        products = left[0, self.nodes].astype(float) * right[0, self.nodes]
        scale = math.ldexp(1, bits_below(self.domain.world.max(np.abs(products).max(initial=0))[0]) - 26)
        return float(self.domain.world.sum((products * scale).astype(np.int64).sum())[0] / scale)

    def compartments(self) -> Compartments:
        fluid = self.edges.fluid[: len(self.edges.fluid) * bool(self.edges.rate)]
        keys, numbers = np.unique(lowest_joined(self.domain, [fluid, self.edges.tissue]), return_inverse=True)
        return Compartments(self.domain, numbers, keys)
