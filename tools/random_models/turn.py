"""A turn or a mirroring of the lattice: how a model is written under it, and how results are turned back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

Edge = tuple[int, bool]  # an axis, and whether it is the upper end


@dataclass(frozen=True)
class Turn:
    """The turned model's axis k is the plain model's `order[k]`. `flipped` is by the plain model's axis."""

    shape: tuple[int, ...]  # of the plain model
    order: tuple[int, ...]
    flipped: tuple[bool, ...]

    def by_axis(self, values: Sequence[Any]) -> list[Any]:
        return [values[axis] for axis in self.order]

    def vector(self, values: Sequence[float]) -> list[float]:
        return self.by_axis(np.where(self.flipped, np.negative(values), values).tolist())

    def point(self, values: Sequence[float]) -> list[float]:
        return self.by_axis(np.where(self.flipped, np.subtract(self.shape, values), values).tolist())

    def box(self, low: Sequence[float], high: Sequence[float]) -> dict[str, list[float]]:
        """Return `min` and `max`. No face may pass through sites' centres, which only a lower one holds."""
        corners = np.array([self.point(low), self.point(high)])
        return {"min": corners.min(axis=0).tolist(), "max": corners.max(axis=0).tolist()}

    def axis(self, axis: int) -> str:
        return "xyz"[self.order.index(axis)]

    def edge(self, edge: Edge) -> str:
        return f"{self.axis(edge[0])}_{'max' if edge[1] != self.flipped[edge[0]] else 'min'}"

    def coordinate(self, axis: int) -> str:
        """Return an expression for the plain model's coordinate along this axis."""
        return f"({self.shape[axis]} - {self.axis(axis)})" if self.flipped[axis] else self.axis(axis)

    def undo(self, values: np.ndarray) -> np.ndarray:
        """Turn an array over the sites back. One further axis, if there is one, holds vectors."""
        back, dim = np.argsort(self.order), len(self.shape)
        values = np.flip(values.transpose(*back, *range(dim, values.ndim)), np.flatnonzero(self.flipped))
        return values if values.ndim == dim else values[..., back] * np.where(self.flipped, -1, 1)
