"""Callers for the helpers that exist only inside kernels."""

import numba

from distcpm.potts.connectivity import stays_connected
from distcpm.potts.metropolis import accepts
from distcpm.potts.streams import draw


@numba.njit
def is_connected(mask):
    return stays_connected(mask)


@numba.njit
def acceptance_rate(change, temperature, draws):
    accepted = 0
    for i in range(draws):
        accepted += accepts(change, temperature, draw(12345, i))
    return accepted / draws
