"""The connected parts of a graph that is spread over the ranks."""

import numpy as np

from distcpm.jit import inline, kernel
from distcpm.parallel.world import World


def lowest_connected(world: World, keys: np.ndarray, links: np.ndarray, shared: np.ndarray) -> np.ndarray:
    """For each of this rank's nodes, the lowest key in its part of the whole graph. Collective.

    `links` has two rows of indices into `keys`. Nodes with the same key are one. Those that may appear twice,
    here or on another rank, are marked as `shared`.
    """
    lowest = _lowest_in_part(keys, links)
    sightings = np.zeros(np.count_nonzero(shared), [("key", "i8"), ("lowest", "i8")])
    sightings["key"], sightings["lowest"] = keys[shared], lowest[shared]
    sightings = world.route(sightings, sightings["key"] % world.size)
    _, firsts, groups = np.unique(sightings["key"], return_index=True, return_inverse=True)
    pairs = np.stack([sightings["lowest"], sightings["lowest"][firsts][groups]], axis=1)
    pairs = world.pool(np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0))
    if not len(pairs):
        return lowest
    parts, ends = np.unique(pairs, return_inverse=True)
    joined, places = _lowest_in_part(parts, ends.reshape(-1, 2).T), np.searchsorted(parts[:-1], lowest)
    return np.where(parts[places] == lowest, joined[places], lowest)


def _lowest_in_part(keys: np.ndarray, links: np.ndarray) -> np.ndarray:
    parts, lowest = connected_parts(len(keys), links), np.full(len(keys), np.iinfo(np.int64).max)
    np.minimum.at(lowest, parts, keys)
    return lowest[parts]


def connected_parts(count: int, links: np.ndarray) -> np.ndarray:
    """For each of so many nodes, the first node of its part. scipy's takes a millisecond, however few."""
    parts = np.arange(count)
    _join(parts, np.ascontiguousarray(links, np.int64))
    return parts


@inline
def _root(parts: np.ndarray, node: int) -> int:
    while parts[node] != node:
        parts[node] = parts[parts[node]]
        node = parts[node]
    return node


@kernel
def _join(parts: np.ndarray, links: np.ndarray) -> None:
    for i in range(links.shape[1]):
        first, second = _root(parts, links[0, i]), _root(parts, links[1, i])
        parts[max(first, second)] = min(first, second)
    for node in range(len(parts)):
        parts[node] = parts[parts[node]]  # an earlier node, which already names its root
