"""Diffusion from particle to particle: dC_i/dt = D / v x sum over edges of conductance x (C_j - C_i).

That rule spreads features of a few particles too slowly. So each flux is stretched towards the one that
a fourth-order rule would give, but never reversed, and never so far that a particle could overshoot.

Each flux is cut to a whole number of quanta of about 1e-18 of the largest concentration. One end loses
exactly what the other gains, and the order of the sums cannot matter.
"""

import math
from collections.abc import Callable

import numpy as np

from distcpm.chemistry.ledger import UNIT_BITS, Ledger
from distcpm.fluid.edges import QUANTUM, quanta
from distcpm.fluid.graph import ContactGraph
from distcpm.jit import inline, kernel
from distcpm.model import Chemical
from distcpm.parallel.domain import Domain
from distcpm.parallel.replicas import Replicas

# No particle gives away more than this part of its content in a sub-step, so none goes negative.
_MOST_GIVEN = 0.9
_QUANTA_BITS = 60
# The plain rule damps a wave k at D k^2 (1 - this x (k x width)^2), as measured. Euler's step adds to it.
_TRUNCATION, _NEGLIGIBLE_TRUNCATION = 0.055, 0.01
_MOST_STRETCH = 2.0


def diffuse(
    domain: Domain,
    graph: ContactGraph,
    replicas: Replicas,
    chemical: Chemical,
    concentrations: np.ndarray,
    boundary: tuple[np.ndarray, np.ndarray],
    held: np.ndarray,
    hold: Callable[[], None],
    ledger: Ledger,
) -> None:
    """One MCS. `boundary` is the edges to held surfaces, and their values. `hold` resets the `held` slots."""
    assert domain.model.fluid
    volume, (boundary_edges, boundary_values) = domain.model.fluid.particle_volume, boundary
    touching, openings = boundary_edges["first"], boundary_edges["conductance"].astype(float)
    # The paper's rule, D (C_j - C_i) / R^2, is one conductance for all edges.
    uniform = volume ** (1 - 2 / domain.axes.dim) if chemical.exchange == "paper" else 0.0

    sums = np.zeros(len(concentrations), np.int64)
    _sum_conductances(graph.fluid_edges, uniform, sums)
    np.add.at(sums, touching, (openings / QUANTUM).astype(np.int64))
    largest = max(np.abs(values).max(initial=0) for values in (concentrations[domain.owned], boundary_values))
    most_open, largest = domain.world.max([sums[domain.owned].max(initial=0) * QUANTUM, largest])
    if largest == 0:
        return
    substeps = max(1, math.ceil(chemical.diffusivity * most_open / volume / _MOST_GIVEN))
    bits = min(_QUANTA_BITS - math.frexp(largest)[1], 960)
    rate = math.ldexp(chemical.diffusivity / volume / substeps, bits)

    fourier = chemical.diffusivity / substeps / volume ** (2 / domain.axes.dim)
    truncation = 0.0 if uniform else _TRUNCATION - fourier / 2
    stretch = min(_MOST_STRETCH, _MOST_GIVEN * volume * substeps / (chemical.diffusivity * most_open or 1))

    def changes(sharpened: np.ndarray, inflows: np.ndarray) -> np.ndarray:
        sums[:] = 0
        _sum_fluxes(graph.fluid_edges, uniform, rate, concentrations, sharpened, stretch, sums)
        np.add.at(sums, touching, inflows)
        return sums * math.ldexp(1, -bits)

    for substep in range(substeps):
        if substep:  # the copies are up to date when the first begins
            replicas.refresh(concentrations)
        inflows = (rate * openings * (boundary_values - concentrations[touching])).astype(np.int64)
        change = changes(concentrations, inflows)
        if truncation > _NEGLIGIBLE_TRUNCATION and fourier > 1e-12:
            change[held] = 0
            sharpened = concentrations - truncation / fourier * change
            replicas.refresh(sharpened)
            change = changes(sharpened, inflows)
        concentrations += change
        inflow = (int((inflows >> 30).sum()) << 30) + int((inflows & (2**30 - 1)).sum())
        ledger.units["boundaries"] += inflow << (UNIT_BITS - bits)
        hold()


@inline
def _conductance(edges: np.ndarray, i: int, uniform: float) -> float:
    return uniform if uniform else edges[i].conductance


@kernel
def _sum_conductances(edges: np.ndarray, uniform: float, sums: np.ndarray) -> None:
    for i in range(len(edges)):
        conductance = quanta(_conductance(edges, i, uniform))
        sums[edges[i].first] += conductance
        sums[edges[i].second] += conductance


@kernel
def _sum_fluxes(
    edges: np.ndarray,
    uniform: float,
    rate: float,
    concentrations: np.ndarray,
    sharpened: np.ndarray,
    stretch: float,
    sums: np.ndarray,
) -> None:
    for i in range(len(edges)):
        first, second = edges[i].first, edges[i].second
        bound = stretch * (concentrations[second] - concentrations[first])
        difference = min(max(sharpened[second] - sharpened[first], min(bound, 0.0)), max(bound, 0.0))
        flux = int(rate * _conductance(edges, i, uniform) * difference)
        sums[first] += flux
        sums[second] -= flux
