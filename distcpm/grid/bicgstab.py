"""Van der Vorst's stabilised biconjugate gradients, for equations that need not be symmetric.

scipy's sums its scalar products in an order that would depend on the number of ranks.
"""

import math
from functools import partial
from typing import Protocol

import numpy as np

from distcpm.grid import stencils

_MOST_ITERATIONS = 150


class Preconditioned(Protocol):
    """Vectors are float32, indexed [field, node]. Both methods are collective."""

    threads: int

    def estimate(self, errors: np.ndarray, out: np.ndarray) -> None:
        """What the preconditioner makes of the residuals of these errors: about the errors themselves."""

    def dot(self, left: np.ndarray, right: np.ndarray) -> float: ...


def refine(equations: Preconditioned, estimates: np.ndarray, tolerance: float) -> tuple[np.ndarray, bool]:
    """From the preconditioner's `estimates` of the solution, which it overwrites, to the solution itself.

    Stops when the estimated error has fallen to this part of them. Also returns whether it did.
    """
    dot, combine, errors = equations.dot, partial(stencils.combine, equations.threads), estimates
    solution, image, second = np.zeros((3, *errors.shape), np.float32)
    shadow, direction = errors.copy(), errors.copy()
    overlap = dot(errors, errors)
    goal, converged = tolerance * tolerance * overlap, overlap == 0
    for _ in range(0 if converged else _MOST_ITERATIONS):
        equations.estimate(direction, image)
        if not (slope := dot(shadow, image)):
            break
        step = overlap / slope
        combine(errors, image, image, (1.0, -step, 0.0))
        if converged := dot(errors, errors) <= goal:
            combine(solution, direction, direction, (1.0, step, 0.0))
            break
        equations.estimate(errors, second)
        weight = dot(second, errors) / dot(second, second)
        combine(solution, direction, errors, (1.0, step, weight))
        combine(errors, second, second, (1.0, -weight, 0.0))
        if converged := (left := dot(errors, errors)) <= goal:
            break
        before, overlap = overlap, dot(shadow, errors)
        if weight == 0 or abs(overlap) < 1e-4 * math.sqrt(left * goal) / tolerance:  # about to break down
            shadow[:], direction[:], overlap = errors, errors, left
        else:
            memory = overlap / before * step / weight
            combine(direction, errors, image, (memory, 1.0, -memory * weight))
    return solution + errors if converged else solution, converged
