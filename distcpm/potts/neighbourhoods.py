"""Which sites count as neighbours, in the engine's axes (a, b, c). A 2D lattice has no extent in b."""

from itertools import product

import numpy as np

_SQUARED_RADIUS = {3: (1, 2, 3, 4), 2: (1, 2, 4, 5)}


def offsets(dim: int, order: int) -> np.ndarray:
    """The steps to the neighbours of an order from 1 to 4, as rows."""
    steps = range(-2, 3)
    every = np.array(list(product(steps, steps if dim == 3 else [0], steps)))
    squared = (every * every).sum(axis=1)
    return every[(squared > 0) & (squared <= _SQUARED_RADIUS[dim][order - 1])]


def reach(dim: int, order: int) -> int:
    return int(offsets(dim, order).max())


def links_per_area(dim: int, order: int) -> float:
    """Pairs of neighbours that cross a unit of flat interface, averaged over its directions."""
    mean_projection = 1 / 2 if dim == 3 else 2 / np.pi
    return float(np.sqrt(np.square(offsets(dim, order)).sum(axis=1)).sum() / 2 * mean_projection)


def block_mask(steps: np.ndarray) -> int:
    """The bits that `bits.block_matches` uses for those steps that stay within the 3x3x3 block."""
    near = steps[np.abs(steps).max(axis=1) <= 1] + 1
    return sum(1 << int(bit) for bit in near @ [12, 4, 1])
