"""The borders between the bodies in a slice."""

import numpy as np

_LEAST_PIXELS = 9  # across a body, for its outline to show more than it hides


def outline(ids: np.ndarray, pixels_per_sample: float) -> np.ndarray:
    """Rows of x and y that trace every border, with NaN between the strokes. Empty if too dense to read."""
    across, along = ids[1:] != ids[:-1], ids[:, 1:] != ids[:, :-1]
    borders = np.count_nonzero(across) + np.count_nonzero(along)
    # Squares of side n have 2 n sites of border each, and cover n² sites.
    if 2 * ids.size * pixels_per_sample < _LEAST_PIXELS * borders:
        return np.empty((2, 0))
    return np.concatenate([_strokes(across), _strokes(along.T)[::-1]], axis=1)


def _strokes(differ: np.ndarray) -> np.ndarray:
    """One stroke for each unbroken run along the second axis."""
    ends = np.diff(differ.astype(np.int8), axis=1, prepend=0, append=0)
    (line, start), stop = np.nonzero(ends > 0), np.nonzero(ends < 0)[1]
    gap = np.full(len(line), np.nan)
    return np.array([np.c_[line + 1, line + 1, gap].ravel(), np.c_[start, stop, gap].ravel()])
