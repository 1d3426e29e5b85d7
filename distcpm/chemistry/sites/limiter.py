"""What keeps a fast flow from smearing a chemical.

Each face carries the concentration upstream of it, which spreads a chemical as a diffusivity of half the
speed would. The face's own diffusivity is lowered to make up for that, as far as it goes. The `excess` is
made up for with a slope of fifth order, which is limited so that it makes no new peak or trough.
"""

import numpy as np

from distcpm.grid.stencils import PIECE
from distcpm.jit import kernel

# A slope is at most this many times the difference upstream, and twice that downstream. A higher bound smears
# the foot of a front less, and calls for shorter sub-steps.
STEEPEST = 3.0
_STAGNANT = (
    1e-4  # of the flow through a node's other face. The sign of a weaker one may be the solver's noise.
)


@kernel
def find_bends(
    flows: np.ndarray, strides: np.ndarray, values: np.ndarray, bends: np.ndarray, start: int, end: int
) -> None:
    """Set each node's second difference along each axis, or NaN unless the flow passes both faces."""
    here = values[start:]
    for axis in range(len(strides)):
        step, piece = strides[axis], bends[axis][start:end]
        before, after = values[start - step :], values[start + step :]
        lower, upper = flows[axis][start:], flows[axis][start + step :]
        for i in range(len(piece)):
            bend = (after[i] - here[i]) - (here[i] - before[i])
            gap = lower[i] - upper[i]
            piece[i] = bend if lower[i] * upper[i] > _STAGNANT * gap * gap else np.nan


@kernel
def limit_slopes(
    flows: np.ndarray,
    strides: np.ndarray,
    values: np.ndarray,
    bends: np.ndarray,
    slopes: np.ndarray,
    start: int,
    end: int,
) -> None:
    """Set each node's rise along each axis, from `bends` whose halo is full."""
    here = values[start:]
    for axis in range(len(strides)):
        step, piece, flow = strides[axis], slopes[axis][start:end], flows[axis][start:]
        before, after = values[start - step :], values[start + step :]
        earlier, bend, later = bends[axis][start - step :], bends[axis][start:], bends[axis][start + step :]
        for i in range(len(piece)):
            below, above, is_forward = here[i] - before[i], after[i] - here[i], flow[i] > 0
            behind, ahead = earlier[i] - bend[i], later[i] - bend[i]
            behind, ahead = behind if behind == behind else 0.0, ahead if ahead == ahead else 0.0
            upstream, downstream = (below, above) if is_forward else (above, below)
            wide = 2 * behind - 3 * ahead if is_forward else 3 * behind - 2 * ahead
            smooth = (upstream + 2 * downstream) * (1 / 3) + wide * (1 / 30)
            first, second = STEEPEST * upstream, 2 * downstream
            rise, fall = max(min(smooth, min(first, second)), 0.0), min(max(smooth, max(first, second)), 0.0)
            piece[i] = rise + fall if bend[i] == bend[i] else 0.0


@kernel
def add_sharpening(
    flows: np.ndarray,
    excess: np.ndarray,
    strides: np.ndarray,
    slopes: np.ndarray,
    weight: float,
    out: np.ndarray,
    start: int,
    end: int,
) -> None:
    """Add what the slopes, whose halo is full, bring to each node."""
    for first in range(start, end, PIECE):
        piece = out[first : min(first + PIECE, end)]
        for axis in range(len(strides)):
            step, slope = strides[axis], slopes[axis]
            before, here, after = slope[first - step :], slope[first:], slope[first + step :]
            lower, upper = flows[axis][first:], flows[axis][first + step :]
            at_lower, at_upper = excess[axis][first:], excess[axis][first + step :]
            for i in range(len(piece)):
                behind, own, ahead = before[i], here[i], after[i]
                entering = at_lower[i] * (behind if lower[i] > 0 else own)
                piece[i] += weight * (entering - at_upper[i] * (own if upper[i] > 0 else ahead))
