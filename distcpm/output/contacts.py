"""Which cells touch, counted from a stored lattice without the engine."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np


def count_contacts(blocks: Iterable[np.ndarray], periodic: Sequence[bool]) -> dict[str, np.ndarray]:
    """The columns "first", "second" and "faces".

    The blocks follow one another along the last axis. They hold cells' ids, and 0 for all else.
    """
    found = []
    for lower, upper in _neighbours(blocks, periodic):
        touch = (lower != upper) & (lower > 0) & (upper > 0)
        one, other = lower[touch].astype(np.int64), upper[touch].astype(np.int64)
        found.append(np.unique(np.minimum(one, other) << 32 | np.maximum(one, other), return_counts=True))
    keys, counts = np.concatenate(found, axis=1)
    pairs, groups = np.unique(keys, return_inverse=True)
    faces = np.bincount(groups, counts).astype(np.int64)
    return {"first": pairs >> 32, "second": pairs & 0xFFFFFFFF, "faces": faces}


def _neighbours(blocks: Iterable[np.ndarray], periodic: Sequence[bool]) -> Iterator[tuple[np.ndarray, ...]]:
    """Pairs of arrays that together hold the two sides of every face, once."""
    first = last = None
    for block in blocks:
        for axis in range(block.ndim):
            planes = block.swapaxes(0, axis)
            yield planes[:-1], planes[1:]
            if periodic[axis] and axis < block.ndim - 1:
                yield planes[-1], planes[0]
        if last is None:
            first = block[..., 0].copy()
        else:
            yield last, block[..., 0]
        last = block[..., -1].copy()
    if periodic[-1] and first is not None and last is not None:
        yield last, first
