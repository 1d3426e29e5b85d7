"""What 1000³ sites would cost on a cluster, from figures measured on two cores. Arithmetic, not a run."""

import math
from typing import NamedTuple

import numpy as np

import distcpm
from benchmarks import workloads
from benchmarks.probe import measure
from distcpm.potts.layers import plan_layers

SIDE = 1000
LATENCY, BANDWIDTH = 5e-6, 1e9  # assumed: seconds per message, and bytes per second for each rank
_SAMPLE_RANKS, _SAMPLE_WIDTH = 16, 48


class Costs(NamedTuple):
    """Seconds of a core's time."""

    per_site: float
    per_byte: float  # all the work on a rank's borders, over the bytes that it sends


class Projection(NamedTuple):
    messages: float
    sent: float  # bytes
    seconds: float
    efficiency: float


def project(ranks: int, costs: Costs) -> Projection:
    """For the busiest rank in one MCS. Traffic is counted in a narrow run with equally thick slabs."""
    narrow = workloads.flow(SIDE * _SAMPLE_RANKS // ranks, _SAMPLE_WIDTH)
    counted = measure(narrow | {"potts": {"max_ranks": _SAMPLE_RANKS}}, 0, 10, _SAMPLE_RANKS)
    sent = counted["bytes"] * (SIDE / _SAMPLE_WIDTH) ** 2
    latencies = counted["messages"] + counted["reductions"] * 2 * math.log2(ranks)
    work = _planes_in_turn(ranks) * SIDE**2 * costs.per_site + sent * costs.per_byte
    seconds = work + latencies * LATENCY + sent / BANDWIDTH
    return Projection(counted["messages"], sent, seconds, SIDE**3 * costs.per_site / ranks / seconds)


def _planes_in_turn(ranks: int) -> float:
    """A phase lasts as long as the rank with the most planes of its colour."""
    model = distcpm.load_model(workloads.flow(SIDE) | {"potts": {"max_ranks": ranks}})
    layers = plan_layers(model.axes, model.potts)
    owners = np.searchsorted(layers.slabs(ranks), layers.bounds[:-1], side="right") - 1
    thickness = np.diff(layers.bounds)
    return sum(np.bincount(owners[colour::2], thickness[colour::2]).max() for colour in (0, 1))
