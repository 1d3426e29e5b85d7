"""What 1000³ sites would cost on a cluster, from figures measured on two cores. Arithmetic, not a run."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

import distcpm
from benchmarks import workloads
from benchmarks.probe import measure
from distcpm.potts.layers import plan_layers

SIDE = 1000
LATENCY, BANDWIDTH = 5e-6, 1e9  # assumed: seconds per message, and bytes per second for each rank
_SAMPLE_RANKS, _SAMPLE_WIDTH = 16, 48
_WIDEST = 31  # sites: the widest body that is allowed for


class Costs(NamedTuple):
    """Seconds of a core's time."""

    per_site: float
    per_byte: float  # all the work on a rank's borders, over the bytes that it sends
    serial: float  # the part of the work on the sites that threads do not share


class Projection(NamedTuple):
    pieces: int  # that can be swept at once
    messages: float
    sent: float  # bytes
    seconds: float
    efficiency: float


def project(ranks: int, threads: int, costs: Costs) -> Projection:
    """For the busiest rank in one MCS. One thread does all the work on its borders."""
    counted, (planes, strips) = _traffic(ranks), _shares(ranks)
    sent = counted["bytes"] * (SIDE / _SAMPLE_WIDTH) ** 2
    latencies = counted["messages"] + counted["reductions"] * 2 * math.log2(ranks)
    in_turn = costs.serial + (1 - costs.serial) * math.ceil(strips / threads) / strips
    work = planes * SIDE**2 * costs.per_site * in_turn + sent * costs.per_byte
    seconds = work + latencies * LATENCY + sent / BANDWIDTH
    efficiency = SIDE**3 * costs.per_site / (ranks * threads) / seconds
    return Projection(ranks * strips, counted["messages"], sent, seconds, efficiency)


@cache
def _traffic(ranks: int) -> dict[str, Any]:
    """Counted in a narrow run with equally thick slabs."""
    narrow = workloads.flow(SIDE * _SAMPLE_RANKS // ranks, _SAMPLE_WIDTH)
    return measure(narrow | {"potts": {"max_ranks": _SAMPLE_RANKS}}, 0, 10, _SAMPLE_RANKS)


def _shares(ranks: int) -> tuple[float, int]:
    """The planes that the busiest ranks sweep in two phases, and the strips of a layer that go at once."""
    model = distcpm.load_model(workloads.flow(SIDE) | {"potts": {"max_ranks": ranks}})
    layers = plan_layers(model.axes, model.potts)
    owners = np.searchsorted(layers.slabs(ranks), layers.bounds[:-1], side="right") - 1
    thickness, colours = (
        np.diff(layers.bounds),
        layers.colours_of_strips(model.axes.size, _WIDEST + 2 * layers.width_margin),
    )
    planes = sum(np.bincount(owners[colour::2], thickness[colour::2]).max() for colour in (0, 1))
    return planes, math.prod(layers.strips) // colours if colours > 1 else 1
