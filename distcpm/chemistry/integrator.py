"""Reactions in each node over a span of time, while transport adds to it at a steady rate.

Heun's method tries the whole span. A node for which that is too coarse goes on by itself, in steps of its
own, by the Rosenbrock method ROS2, which is stable however stiff the reactions are.
"""

import math

import numpy as np

from distcpm.chemistry.reactions import Kinetics

_TOLERANCE = 1e-3  # on a step's first-order error, over the chemical's scale
_GAMMA = 1 + 1 / math.sqrt(2)
_SHORTEST, _AT_A_SWITCH, _MOST_STEPS = 1e-14, 0.01, 20_000


def react(
    kinetics: Kinetics,
    start: np.ndarray,
    rates: np.ndarray,
    inflows: np.ndarray,
    time: float,
    limits: np.ndarray,
) -> np.ndarray:
    """`rates` are those at the `start`. `limits` are those of `Stage.limits`.

    A chemical that could not be followed is NaN.
    """
    scales = limits[0][:, None]
    first = (rates + inflows) * time
    guess = start + first
    second = (kinetics.change(guess) + inflows) * time
    end, errors = start + (first + second) / 2, np.abs(second - first)
    is_fine = errors <= 2 * _TOLERANCE * np.maximum(scales, np.abs(start))
    is_fine &= (errors <= np.abs(first).max(axis=0)) | (errors <= 1e-9 * scales)  # or else it is unstable
    is_fine &= (np.minimum(guess, end) >= 0) | (start < 0)
    hard = np.flatnonzero(~is_fine.all(axis=0))
    if len(hard):
        end[:, hard] = follow(kinetics, start[:, hard], inflows[:, hard], time, limits, _TOLERANCE)
    return end


def follow(
    kinetics: Kinetics,
    values: np.ndarray,
    inflows: np.ndarray,
    time: float,
    limits: np.ndarray,
    tolerance: float,
) -> np.ndarray:
    """By ROS2 alone."""
    end, nodes, scales, is_signless = (
        np.empty_like(values),
        np.arange(values.shape[1]),
        limits[0][:, None],
        limits[1] > 0,
    )
    # At a switch no step is short enough, and one that flickers would hold the node for ever.
    floor = 0.0 if all(rate.is_smooth for rate in kinetics.rates) else _AT_A_SWITCH * time
    left, steps = np.full((2, len(nodes)), time)
    for count in range(_MOST_STEPS + 1):
        rates = kinetics.change(values)
        slopes = np.stack(
            [kinetics.slopes(values, rates, scales[:, 0], row) for row in range(len(values))], axis=1
        )
        matrix = _factorised(np.eye(len(values))[:, :, None] - _GAMMA * steps * slopes)
        first = _solved(matrix, rates + inflows)
        guess = kinetics.admissible(values + steps * first, is_signless)
        second = _solved(matrix, kinetics.change(guess) + inflows - 2 * first)
        after = kinetics.admissible(values + steps * (1.5 * first + 0.5 * second), is_signless)
        sizes = np.maximum(scales, np.maximum(np.abs(values), np.abs(after)))
        errors = np.nan_to_num(np.abs(after - guess) / (tolerance * sizes), nan=np.inf, posinf=np.inf)
        error = errors.max(axis=0)
        error[(steps <= floor) & (error < 1e300)] = 0.5
        values, left = np.where(error <= 1, after, values), left - steps * (error <= 1)
        is_lost = ((steps < _SHORTEST) | (count == _MOST_STEPS)) & (left > 0)
        values[errors.argmax(axis=0)[is_lost], is_lost] = np.nan
        steps = np.minimum(np.maximum(steps * np.clip(0.8 / np.sqrt(error), 0.1, 5), floor), left)
        end[:, nodes], going = values, (left > 0) & ~is_lost
        if not going.any():
            break
        nodes, values, inflows, left, steps = (
            each[..., going] for each in (nodes, values, inflows, left, steps)
        )
    return end


def _factorised(matrix: np.ndarray) -> np.ndarray:
    """Gaussian elimination in each node.

    LAPACK's would differ between processors, and a poor pivot only costs a step.
    """
    for k in range(len(matrix) - 1):
        matrix[k + 1 :, k] /= matrix[k, k]
        matrix[k + 1 :, k + 1 :] -= matrix[k + 1 :, k, None] * matrix[k, k + 1 :]
    return matrix


def _solved(factors: np.ndarray, sides: np.ndarray) -> np.ndarray:
    for k in range(len(sides) - 1):
        sides[k + 1 :] -= factors[k + 1 :, k] * sides[k]
    for k in reversed(range(len(sides))):
        sides[k] /= factors[k, k]
        sides[:k] -= factors[:k, k] * sides[k]
    return sides
