"""The error measures, as docs/validation.md defines them."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares

TAIL = 0.1  # of the peak
# Of the mean bin. Hardly any centres lie next to a wall, and their mean is only noise. The bin on a tube's
# axis holds about a tenth of the mean, and must count.
_EMPTIEST_BIN = 0.02
_FAINTEST = 1e-3  # of the peak: the least change in a profile, for a factor of e in D, that can be fitted


def peak_error(measured: np.ndarray, reference: np.ndarray) -> float:
    return float(np.abs(measured - reference).max() / np.abs(reference).max())


def local_errors(measured: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Relative to the reference at each place; NaN in its tails."""
    return measured / np.where(reference >= TAIL * reference.max(), reference, np.nan) - 1


def local_error(measured: np.ndarray, reference: np.ndarray) -> float:
    return float(np.abs(local_errors(measured, reference)[reference >= TAIL * reference.max()]).max())


def l2_error(measured: np.ndarray, reference: np.ndarray, weights: np.ndarray | float = 1.0) -> float:
    return float(np.sqrt(np.sum(weights * (measured - reference) ** 2) / np.sum(weights * reference**2)))


def bin_means(bins: np.ndarray, *columns: np.ndarray) -> list[np.ndarray]:
    """The count and then each column's mean, for the bins that are not nearly empty. `bins` are from 0."""
    counts = np.bincount(bins)
    kept = counts >= _EMPTIEST_BIN * counts[counts > 0].mean()
    return [counts[kept], *(np.bincount(bins, column)[kept] / counts[kept] for column in columns)]


def fitted_height(measured: np.ndarray, shape: np.ndarray) -> float:
    return float(measured @ shape / (shape @ shape))


def fitted_diffusivity(measured: np.ndarray, solution: Callable[[float], np.ndarray], guess: float) -> float:
    """Return the least-squares fit, with nothing else free, or NaN if the data do not decide it."""
    scale = np.abs(measured).max()
    fit = least_squares(lambda logs: (solution(guess * np.exp(logs[0])) - measured) / scale, [0.0], xtol=1e-5)
    # The search starts at the right answer, and would stay there if it had nothing to go by.
    is_decided = fit.success and np.linalg.norm(fit.jac) > np.maximum(np.linalg.norm(fit.fun), _FAINTEST)
    return float(guess * np.exp(fit.x[0])) if is_decided else np.nan


def spreading_rate(times: np.ndarray, variances: np.ndarray) -> float:
    """The diffusivity that gives the slope of a variance along one axis."""
    return float(np.polyfit(times, variances, 1)[0] / 2)


def ring_variance(places: np.ndarray, amounts: np.ndarray, length: float) -> float:
    """The variance of a pulse on a periodic axis, which is cut opposite the pulse."""
    middle = np.angle(amounts @ np.exp(2j * np.pi * places / length)) * length / (2 * np.pi)
    offsets = (places - middle + length / 2) % length - length / 2
    return float(np.cov(offsets, aweights=amounts, ddof=0))
