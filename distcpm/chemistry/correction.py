"""Solving for the change that removes a chemical's residuals."""

import math
from typing import Protocol

import numpy as np

from distcpm.grid.bicgstab import Preconditioned, refine

# Of the change. The multigrid does not see a thin barrier, and so makes light of some errors behind one.
_TOLERANCE, _TOLERANCE_IF_DIVIDED = 0.03, 1e-3
_FINEST, _COARSEST = 1e-7, 1e-3  # errors, over the values' scale


class Equations(Preconditioned, Protocol):
    is_divided: bool

    def precondition(self, residuals: np.ndarray, out: np.ndarray) -> None: ...

    def largest(self, values: np.ndarray) -> float: ...


def find_correction(equations: Equations, residuals: np.ndarray, scale: float) -> tuple[np.ndarray, bool]:
    """And whether it converged. Collective."""
    size = equations.largest(residuals)
    if size == 0 or not math.isfinite(size):
        return np.zeros(len(residuals)), size == 0
    # In units that keep float32 from overflowing or underflowing, whatever the chemical's are.
    estimates, unit = np.zeros((1, len(residuals)), np.float32), math.ldexp(1, math.frexp(size)[1])
    equations.precondition(residuals / unit, estimates)
    first = unit * equations.largest(estimates[0])
    tolerance = _TOLERANCE_IF_DIVIDED if equations.is_divided else _TOLERANCE
    goal = max(
        min(tolerance * first, _COARSEST * max(scale, first)), _FINEST * tolerance / _TOLERANCE * scale
    )
    change, converged = refine(equations, estimates, goal / first) if goal < first else (estimates, True)
    return np.multiply(change[0], unit, dtype=float), converged
