"""The functions phi_k(A) = sum of A^j / (j + k)! of a small matrix, by scaling and squaring.

They solve linear equations exactly, however stiff: v' = J v + t^(k-1) / (k-1)! gives v(1) = phi_k(J).
"""

import numpy as np

from distcpm.jit import inline, kernel

MOST_DOUBLINGS = 250
_SMALL = 0.125  # a norm at which the series below is right to 1e-13
_FACTORIALS = (1.0, 1.0, 2.0, 6.0, 24.0, 120.0, 720.0, 5040.0, 40320.0)


@inline
def _times(factor: float, value: float) -> float:
    """Return the product. What is absent stays so, even if its growth would overflow."""
    return factor * value if (factor != 0) & (value != 0) else 0.0


@inline
def _multiply(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        for j in range(len(out)):
            total = 0.0
            for k in range(len(out)):
                total += _times(left[i, k], right[k, j])
            out[i, j] = total


@kernel
def exponentiate(slopes: np.ndarray, time: float, ladder: np.ndarray) -> int:
    """Fill the `ladder` for the matrix `slopes` x `time`. Returns its doublings, or 0 if it is too large.

    The first rung is the matrix, halved so many times: A. Then come exp(A) - 1, exp(2 A) - 1 and so on.
    Without the 1, slow rates are not rounded away beside fast ones.
    """
    size, norm, doublings = len(slopes), 0.0, 0
    for i in range(size):
        total = 0.0
        for j in range(size):
            total += abs(slopes[i, j])
        norm = max(norm, total)
    while doublings == 0 or norm * time > _SMALL:
        time, doublings = time / 2, doublings + 1
        if doublings > MOST_DOUBLINGS:
            return 0
    for i in range(size):
        for j in range(size):
            ladder[0, i, j], ladder[1, i, j] = slopes[i, j] * time, slopes[i, j] * time / _FACTORIALS[8]
    for order in range(7, 0, -1):
        _multiply(ladder[0], ladder[1], ladder[2])
        for i in range(size):
            for j in range(size):
                ladder[1, i, j] = ladder[2, i, j] + ladder[0, i, j] * (1 / _FACTORIALS[order])
    for rung in range(1, doublings):
        _multiply(ladder[rung], ladder[rung], ladder[rung + 1])
        for i in range(size):
            for j in range(size):
                ladder[rung + 1, i, j] += 2 * ladder[rung, i, j]
    return doublings


@inline
def _row_times(matrix: np.ndarray, row: int, vector: np.ndarray) -> float:
    total = 0.0
    for j in range(len(vector)):
        total += _times(matrix[row, j], vector[j])
    return total


@kernel
def apply_phis(ladder: np.ndarray, doublings: int, vector: np.ndarray, highest: int, out: np.ndarray) -> None:
    """Set `out[k]` to phi_k of the ladder's matrix times the `vector`, for k from 1 to `highest`.

    `out[0]` gets phi_1 of half the matrix. `out` has 9 rows.
    """
    size = len(vector)
    if not vector.any():
        out[:] = 0.0
        return
    for order in range(8, 0, -1):
        for i in range(size):
            higher = _row_times(ladder[0], i, out[order + 1]) if order < 8 else 0.0
            out[order, i] = vector[i] * (1 / _FACTORIALS[order]) + higher
    for rung in range(1, doublings + 1):
        for order in range(highest, 0, -1):
            for i in range(size):
                out[0, i] = out[order, i]
            for i in range(size):
                total = _row_times(ladder[rung], i, out[0]) + 2 * out[0, i]
                for lower in range(1, order):
                    total += out[lower, i] * (1 / _FACTORIALS[order - lower])
                out[order, i] = total * (1 / (1 << order))
