"""The minimal residual method of Paige and Saunders, for symmetric equations that need not be definite.

scipy's sums its scalar products in an order that would depend on the number of ranks.
"""

import math
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from distcpm.grid import stencils
from distcpm.grid.mesh import Mesh


class Equations(Protocol):
    mesh: Mesh

    def multiply(self, values: np.ndarray, out: np.ndarray) -> None:
        """The left sides, which are 0 in the halo."""

    def precondition(self, residuals: np.ndarray, out: np.ndarray) -> None:
        """A symmetric, positive approximation to the inverse."""


class Effort(NamedTuple):
    """How long to iterate. Norms are in the preconditioner's measure."""

    goal: float  # the residual's norm
    floor: float  # below this norm, stop even before `least` iterations
    least: int
    most: int
    fall: float = 0.0  # a part of the first norm that is enough too


def improve(
    equations: Equations, solution: np.ndarray, residuals: np.ndarray, effort: Effort
) -> tuple[float, int]:
    """Improve a solution, and overwrite its residuals. Collective.

    Returns their norm before the first iteration, and the number of iterations.
    """
    dot, combine = equations.mesh.dot, partial(stencils.combine, equations.mesh.threads)
    basis = residuals
    old_basis, trial, next_trial, direction, old_direction = np.zeros((5, *solution.shape), np.float32)
    equations.precondition(basis, trial)
    first = norm = left = math.sqrt(max(dot(trial, basis), 0))
    old_norm, cosine, old_cosine, sine, old_sine, done = 1.0, 1.0, 1.0, 0.0, 0.0, 0
    goal = max(effort.goal, effort.fall * first)
    while norm > 0 and done < effort.most and abs(left) > (effort.floor if done < effort.least else goal):
        # Lanczos's step. The vectors are kept unscaled, which saves a pass over each.
        equations.multiply(trial, next_trial)
        diagonal = dot(trial, next_trial) / (norm * norm)
        combine(old_basis, next_trial, basis, (-norm / old_norm, 1 / norm, -diagonal / norm))
        equations.precondition(old_basis, next_trial)
        next_norm = math.sqrt(max(dot(next_trial, old_basis), 0))
        # Givens's rotations keep the least-squares problem triangular.
        leading = cosine * diagonal - old_cosine * sine * norm
        pivot = math.sqrt(leading * leading + next_norm * next_norm)
        if pivot == 0:
            break
        near, far = sine * diagonal + old_cosine * cosine * norm, old_sine * norm
        combine(old_direction, trial, direction, (-far / pivot, 1 / (norm * pivot), -near / pivot))
        old_cosine, old_sine, cosine, sine = cosine, sine, leading / pivot, next_norm / pivot
        combine(solution, old_direction, old_direction, (1.0, cosine * left, 0.0))
        left, old_norm, norm, done = -sine * left, norm, next_norm, done + 1
        basis, old_basis, trial, next_trial = old_basis, basis, next_trial, trial
        direction, old_direction = old_direction, direction
    return first, done
