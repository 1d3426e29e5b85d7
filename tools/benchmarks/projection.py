"""What 1000³ sites would cost on a cluster, from figures measured on two cores. Arithmetic, not a run."""

import numpy as np

import distcpm
from benchmarks import workloads
from distcpm.potts.layers import plan_layers

SIDE = 1000
LATENCY, BANDWIDTH = 5e-6, 1e9  # assumed: seconds per message, and bytes per second for each rank


def project(ranks: int, site_seconds: float, border_seconds: float, border_bytes: float) -> dict[str, float]:
    """The last two are what a rank's borders cost in an MCS, in time and traffic, per site of a plane."""
    layers = plan_layers(distcpm.load_model(workloads.flow(SIDE) | {"potts": {"max_ranks": ranks}}))
    slabs, thickness = layers.slabs(ranks), np.diff(layers.bounds)
    owners = np.searchsorted(slabs, layers.bounds[:-1], side="right") - 1
    # A phase lasts as long as its busiest rank.
    planes = sum(np.bincount(owners[colour::2], thickness[colour::2]).max() for colour in (0, 1))
    peers = 2 * int(np.ceil(16 / (SIDE / ranks)))  # bodies reach about 16 planes
    network = peers * (2 * layers.rounds + 6) * LATENCY + border_bytes * SIDE**2 * peers / 2 / BANDWIDTH
    seconds = (planes * site_seconds + border_seconds * peers / 2) * SIDE**2 + network
    return {"seconds": seconds, "efficiency": SIDE**3 * site_seconds / ranks / seconds, "peers": peers}
