"""Splits an image into its connected pieces, working on runs of pixels so that it is never unpacked."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from distcpm.model.readers.images import Image
from distcpm.model.readers.pixels import RunLengthImage


def connected_groups(count: int, joins: Sequence[np.ndarray]) -> tuple[int, np.ndarray]:
    """The number of groups, and each node's group. Each of the joins is a (2, n) array of nodes."""
    from scipy.sparse import coo_array, csgraph  # Slow to import, and many models do not need it.

    pairs = np.concatenate(joins, axis=1)
    graph = coo_array((np.ones(pairs.shape[1], bool), tuple(pairs)), shape=(count, count))
    return csgraph.connected_components(graph, directed=False)


def split(image: Image, groups: np.ndarray, min_pixels: int) -> tuple[Image, np.ndarray]:
    """Numbers the pieces from 1, in the order in which the file stores them. Pixels join across faces.

    Args:
        image: It is split before it is scaled, since shrinking it may close the gaps between cells.
        groups: For each of the image's distinct values, 0 for background, -1 for wall, or a positive number.
            Only pixels with the same positive number join.
        min_pixels: Smaller pieces become background.

    Returns:
        The image of the pieces, with 0 and -1 as they were, and each piece's entry in `groups`.
    """
    source = image.pixels.as_runs()
    shape, size = source.shape, math.prod(source.shape)
    grouped = groups[np.searchsorted(image.pixels.values, source.run_values)]
    changes = source.starts[np.concatenate([[True], grouped[1:] != grouped[:-1]])]
    starts = np.union1d(changes, np.arange(0, size, shape[0]))  # No run may pass the end of its row.
    runs = RunLengthImage(shape, starts, grouped[source.run_at(starts)])
    in_cells = np.flatnonzero(runs.run_values > 0)
    joins = _joins(runs, in_cells, image.placement.wraps)
    pieces = connected_groups(len(starts), joins)[1][in_cells]
    _, first, pieces = np.unique(pieces, return_index=True, return_inverse=True)
    kept = np.flatnonzero(np.bincount(pieces, np.diff(starts, append=size)[in_cells]) >= min_pixels)
    kept = kept[np.argsort(first[kept])]
    numbers = np.zeros(len(first), np.int32)
    numbers[kept] = np.arange(1, len(kept) + 1)
    labels = runs.run_values.astype(np.int32)
    labels[in_cells] = numbers[pieces]
    return replace(image, pixels=replace(runs, run_values=labels)), runs.run_values[in_cells[first[kept]]]


def _joins(runs: RunLengthImage, chosen: np.ndarray, wraps: Sequence[bool]) -> list[np.ndarray]:
    """Two runs in neighbouring rows touch if one starts beside the other, so only the starts are tried."""
    joins, starts, stride = [], runs.starts[chosen], 1
    for length, wrap in zip(runs.shape, wraps, strict=True):
        here = starts // stride % length
        for there in (here - 1, here + 1):
            others = runs.run_at(starts + (there % length - here) * stride)
            touch = (runs.run_values[others] == runs.run_values[chosen]) & (wrap | (there % length == there))
            joins.append(np.stack([chosen[touch], others[touch]]))
        stride *= length
    return joins
