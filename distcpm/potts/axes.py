"""Between the user's axes (x, y, z) and the engine's (a, b, c), of which a is cut into slabs."""

from collections.abc import Sequence
from typing import Any

import numpy as np


class Axes:
    def __init__(self, shape: Sequence[int], periodic: Sequence[bool], slab_axis: int) -> None:
        self.dim = len(shape)
        self._order = [slab_axis, *(axis for axis in range(self.dim) if axis != slab_axis)]
        engine_axes = (0, 1, 2) if self.dim == 3 else (0, 2)
        self.of_user = [engine_axes[self._order.index(axis)] for axis in range(self.dim)]
        self.size = tuple(int(n) or 1 for n in self.inward(shape))
        self.periodic = tuple(bool(flag) for flag in self.inward(periodic))

    def inward(self, vectors: Sequence[Any] | np.ndarray) -> np.ndarray:
        given = np.asarray(vectors)
        result = np.zeros((*given.shape[:-1], 3), given.dtype)
        result[..., self.of_user] = given
        return result

    def outward(self, vectors: np.ndarray) -> np.ndarray:
        return vectors[..., self.of_user]

    def block_inward(self, block: np.ndarray) -> np.ndarray:
        block = block.transpose(self._order)
        return block if self.dim == 3 else block[:, None, :]

    def block_outward(self, block: np.ndarray) -> np.ndarray:
        return (block if self.dim == 3 else block[:, 0, :]).transpose(np.argsort(self._order))

    def edge_number(self, edge: str) -> int:
        """For a name such as "y_min": twice the engine's axis, plus 1 for the upper edge."""
        return 2 * self.of_user["xyz".index(edge[0])] + edge.endswith("max")
