"""The kernels that take a multigrid's equations and values from one level to the next."""

import numpy as np

from distcpm.grid.stencils import PIECE
from distcpm.jit import kernel


@kernel
def move_between(
    fine: np.ndarray,
    fine_box: np.ndarray,
    coarse: np.ndarray,
    coarse_box: np.ndarray,
    planes: tuple[int, int, int, int],
    up: bool,
) -> None:
    """Add each fine node's value to the coarse node that holds it, or, going `up`, the other way round.

    `planes` gives the first and the end of the fine planes, and the first own plane of each array.
    """
    first, last, fine_start, coarse_start = planes
    halo, columns = int(fine_box[1] > 1), fine_box[2] - 2
    for field in range(len(fine)):
        for a in range(first, last):
            for b in range(fine_box[1] - 2 * halo):
                row = fine[field][((a - fine_start + 1) * fine_box[1] + b + halo) * fine_box[2] + 1 :]
                place = ((a // 2 - coarse_start + 1) * coarse_box[1] + b // 2 + halo) * coarse_box[2]
                parents = coarse[field][place + 1 :]
                if up:
                    for c in range(columns // 2):
                        row[2 * c] += parents[c]
                        row[2 * c + 1] += parents[c]
                    row[columns - 1] += parents[columns // 2] if columns % 2 else np.float32(0)
                else:
                    for c in range(columns // 2):
                        parents[c] += row[2 * c] + row[2 * c + 1]
                    parents[columns // 2] += row[columns - 1] if columns % 2 else np.float32(0)


@kernel
def prepare_level(
    sinks: np.ndarray,
    links: np.ndarray,
    flows: np.ndarray,
    strides: np.ndarray,
    inverses: np.ndarray,
    coarse_sinks: np.ndarray,
    start: int,
    end: int,
) -> None:
    """Set 1 / the diagonal, and what each node adds to its coarse node's sink.

    A wall is further from the middle of a coarse node, by half a link. A weak sink is a volume's.
    """
    zero, half = np.float32(0), np.float32(0.5)
    for field in range(len(sinks)):
        for first in range(start, end, PIECE):
            diagonal, strongest = (
                inverses[field][first : min(first + PIECE, end)],
                coarse_sinks[field][first:],
            )
            sink = sinks[field][first:]
            for i in range(len(diagonal)):
                diagonal[i], strongest[i] = sink[i], zero
            for axis in range(len(strides)):
                lower, upper = links[field][axis][first:], links[field][axis][first + strides[axis] :]
                for i in range(len(diagonal)):
                    diagonal[i] += lower[i] + upper[i]
                    strongest[i] = max(strongest[i], max(lower[i], upper[i]))
            for axis in range(len(flows)):
                lower, upper = flows[axis][first:], flows[axis][first + strides[axis] :]
                for i in range(len(diagonal)):
                    diagonal[i] += max(lower[i], zero) - min(upper[i], zero)
            for i in range(len(diagonal)):
                diagonal[i] = np.float32(1) / diagonal[i] if diagonal[i] > 0 else zero
                kept = strongest[i] / (strongest[i] + half * sink[i]) if strongest[i] > 0 else zero
                strongest[i] = sink[i] * max(kept, half)


@kernel
def sum_faces(
    fine: np.ndarray,
    fine_box: np.ndarray,
    coarse: np.ndarray,
    coarse_box: np.ndarray,
    planes: tuple[int, int, int, int],
    axis: int,
    weight: float,
) -> None:
    """Like `move_between`, going down, for the values on the lower faces along an axis."""
    first, last, fine_start, coarse_start = planes
    halo, columns, share = int(fine_box[1] > 1), fine_box[2] - 2, np.float32(weight)
    beside = np.float32(axis != 2)
    for a in range(first, last, 1 + (axis == 0)):
        for b in range(0, fine_box[1] - 2 * halo, 1 + (axis == 1)):
            row = fine[((a - fine_start + 1) * fine_box[1] + b + halo) * fine_box[2] + 1 :]
            parents = coarse[
                ((a // 2 - coarse_start + 1) * coarse_box[1] + b // 2 + halo) * coarse_box[2] + 1 :
            ]
            for c in range(columns // 2):
                parents[c] += share * (row[2 * c] + beside * row[2 * c + 1])
            parents[columns // 2] += share * row[columns - 1] if columns % 2 else np.float32(0)
