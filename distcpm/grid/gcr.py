"""The generalised conjugate residual method, for equations that need not be symmetric.

Each iteration lowers the residual itself, whatever the preconditioner makes of it. scipy's solvers sum their
scalar products in an order that would depend on the number of ranks.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from distcpm.jit import kernel
from distcpm.parallel.threads import in_shares, threads_for

# The directions that are kept. More help hard cases, and cost 16 bytes for each unknown.
_HISTORY_OF_SMALL, _HISTORY, _SMALL = 30, 10, 1 << 18


class Equations(Protocol):
    """Vectors are float64, and all methods are collective."""

    threads: int
    count: int  # of the unknowns, on all ranks

    def precondition(self, residuals: np.ndarray) -> np.ndarray:
        """Return a change that would remove most of these residuals."""

    def respond(self, direction: np.ndarray, change: np.ndarray) -> np.ndarray:
        """Return by how much the residuals fall, if `direction` is added to the `change` made so far."""

    def products(self, lefts: Sequence[np.ndarray], right: np.ndarray) -> list[float]:
        """Return the scalar product of each of the `lefts` with `right`."""


class Reduction(NamedTuple):
    change: np.ndarray
    share: float  # of the residuals' norm that is left
    cost: int  # in iterations


def reduce_residuals(equations: Equations, residuals: np.ndarray, factor: float, most: int) -> Reduction:
    """Find a change that shrinks the residuals by this factor, and take its effect off them. Collective.

    It may stop short, and rounding drifts, so the caller must work out the true residuals.
    """
    directions, images, norms = list[np.ndarray](), list[np.ndarray](), list[float]()
    change, threads = np.zeros_like(residuals), threads_for(equations.threads, residuals.size)
    left = first = equations.products([residuals], residuals)[0]

    def add(out: np.ndarray, weight: float, other: np.ndarray) -> None:
        in_shares(threads, out.size, lambda *share: _add(out.reshape(-1), weight, other.reshape(-1), *share))

    for _ in range(min(most, _HISTORY_OF_SMALL if equations.count < _SMALL else _HISTORY)):
        direction = equations.precondition(residuals)
        image = equations.respond(direction, change)
        for number, overlap in enumerate(equations.products(images, image) if images else ()):
            add(image, -overlap / norms[number], images[number])
            add(direction, -overlap / norms[number], directions[number])
        norm, overlap = equations.products([image, residuals], image)
        if not 0 < norm < math.inf:
            break
        add(change, overlap / norm, direction)
        add(residuals, -overlap / norm, image)
        directions, images, norms = [*directions, direction], [*images, image], [*norms, norm]
        if (left := left - overlap * overlap / norm) <= factor * factor * first:
            break
    return Reduction(change, math.sqrt(max(left, 0) / first) if first else 0.0, max(len(images), 1))


@kernel
def _add(out: np.ndarray, weight: float, other: np.ndarray, start: int, end: int) -> None:
    piece, added = out[start:end], other[start:]
    for i in range(len(piece)):
        piece[i] += weight * added[i]
