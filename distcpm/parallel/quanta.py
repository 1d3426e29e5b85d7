"""Units in which floats become whole numbers, whose sum does not depend on its order."""

import numpy as np

from distcpm.parallel.world import World


def unit_for(world: World, values: np.ndarray, bits: int) -> np.ndarray:
    """For each column, the power of two in which any rank's largest value takes so many bits. Collective."""
    return np.ldexp(1.0, np.frexp(world.max(np.abs(values).max(axis=0, initial=0)))[1] - bits)
