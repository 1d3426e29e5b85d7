"""Diffusion from node to node: dC_i/dt = D / v x sum over edges of conductance x (C_j - C_i).

That rule spreads features of a few particles too slowly. So each flux between particles is stretched towards
the one that a fourth-order rule would give, but never reversed, and never so far that one could overshoot.

Each flux is cut to a whole number of quanta of about 1e-18 of the largest concentration. One end loses
exactly what the other gains, and the order of the sums cannot matter.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from distcpm.jit import inline, kernel
from distcpm.parallel.threads import sum_in_shares, threads_for

MOST_GIVEN = 0.9  # of its content, by any node in a sub-step, so that none goes negative
# The plain rule damps a wave k at D k^2 (1 - this x (k x width)^2), as measured. Euler's step adds to it.
TRUNCATION, NEGLIGIBLE_TRUNCATION = 0.055, 0.01
MOST_STRETCH = 2.0
_QUANTA_BITS = 60


class Edges(NamedTuple):
    fluid: np.ndarray
    rate: float  # times their conductances
    uniform: float  # if not 0, the one conductance of them all
    tissue: np.ndarray  # with rates for conductances


def bits_below(largest: float) -> int:
    """The binary places of a quantum, for sums of about this size."""
    return min(_QUANTA_BITS - math.frexp(largest)[1], 960)


def sum_over(
    edges: Edges, threads: int, nodes: int, add_up: Callable[..., None], *arguments: Any
) -> np.ndarray:
    """By node, what one of the kernels below makes of all the edges. The first thread takes the tissue's."""

    def work(first: int, last: int, sums: np.ndarray) -> None:
        tissue = edges.tissue[: None if first == 0 < last else 0]
        add_up(Edges(edges.fluid[first:last], edges.rate, edges.uniform, tissue), *arguments, sums)

    return sum_in_shares(threads_for(threads, len(edges.fluid)), len(edges.fluid) + 1, nodes, work)


@inline
def rate_of(edges: Edges, i: int) -> float:
    return edges.rate * (edges.uniform if edges.uniform else edges.fluid[i].conductance)


@kernel
def sum_rates(edges: Edges, scale: float, sums: np.ndarray) -> None:
    for i in range(len(edges.fluid)):
        rate = int(scale * rate_of(edges, i))
        sums[edges.fluid[i].first] += rate
        sums[edges.fluid[i].second] += rate
    for edge in edges.tissue:
        sums[edge.first] += int(scale * edge.conductance)
        sums[edge.second] += int(scale * edge.conductance)


@kernel
def sum_fluxes(
    edges: Edges, scale: float, values: np.ndarray, sharpened: np.ndarray, stretch: float, sums: np.ndarray
) -> None:
    for i in range(len(edges.fluid)):
        first, second = edges.fluid[i].first, edges.fluid[i].second
        bound = stretch * (values[second] - values[first])
        difference = min(max(sharpened[second] - sharpened[first], min(bound, 0.0)), max(bound, 0.0))
        flux = int(scale * rate_of(edges, i) * difference)
        sums[first] += flux
        sums[second] -= flux
    for edge in edges.tissue:
        flux = int(scale * edge.conductance * (values[edge.second] - values[edge.first]))
        sums[edge.first] += flux
        sums[edge.second] -= flux
