"""How fast reactions amplify a disturbance. Time steps must follow that, even where little has grown yet."""

from itertools import combinations

import numpy as np

_NOISE = 1e-5  # of a slope that is taken by differences


def growth_rates(slopes: np.ndarray) -> np.ndarray:
    """Return by chemical and node the fastest growth or swing, alone or with one other chemical, or else 0.

    The reactions' `slopes` are by cause, effect and node.
    """
    own = [slopes[row, row] for row in range(len(slopes))]
    rates = np.fmax(own, 0)
    for first, second in combinations(range(len(slopes)), 2):
        feedback = slopes[first, second] * slopes[second, first]
        if feedback.any():
            mean, gap = (own[first] + own[second]) / 2, (own[first] - own[second]) / 2
            pair = mean + np.sqrt(np.abs(gap * gap + feedback)) - _NOISE * np.abs(mean)
            rates[[first, second]] = np.fmax(rates[[first, second]], pair * (feedback != 0))
    return rates
