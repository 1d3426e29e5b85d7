"""The borders between the bodies in a slice."""

import numpy as np


def typical_width(ids: np.ndarray) -> float:
    """Of the bodies with positive ids, in samples; infinite if there are none."""
    bodies = ids[ids > 0]
    return np.sqrt(bodies.size / len(np.unique(bodies))) if bodies.size else np.inf


def outline(ids: np.ndarray) -> np.ndarray:
    """Rows of x and y that trace every border, with NaN between the strokes."""
    across, along = ids[1:] != ids[:-1], ids[:, 1:] != ids[:, :-1]
    return np.concatenate([_strokes(across), _strokes(along.T)[::-1]], axis=1)


def _strokes(differ: np.ndarray) -> np.ndarray:
    """One stroke for each unbroken run along the second axis."""
    ends = np.diff(differ.astype(np.int8), axis=1, prepend=0, append=0)
    (line, start), stop = np.nonzero(ends > 0), np.nonzero(ends < 0)[1]
    gap = np.full(len(line), np.nan)
    return np.array([np.c_[line + 1, line + 1, gap].ravel(), np.c_[start, stop, gap].ravel()])
