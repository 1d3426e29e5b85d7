"""A multigrid for several fields that turn into each other quickly. Each node solves for all of them at once.

Solved in turn, such fields would hold each other in place, and their sum would hardly move.
"""

from collections.abc import Sequence

import numpy as np

from distcpm.grid.sweeping_cycle import SweepingCycle
from distcpm.grid.upwind_multigrid import UpwindMultigrid, Weights
from distcpm.jit import kernel


class CoupledMultigrid(SweepingCycle):
    def __init__(self, parts: Sequence[UpwindMultigrid], gains: np.ndarray) -> None:
        """The `parts` are prepared for coupling. A node `gains` by [effect, cause, node]. Collective."""
        first, count = parts[0], len(parts)
        super().__init__(first.mesh, first.cuts, count, first.coarsening)
        self._parts, self._gains, self.coarse = parts, gains, None
        self._weights = Weights(*map(np.stack, zip(*(part.weights for part in parts), strict=True)))
        self._inverses = invert_blocks(np.concatenate([part.inverses for part in parts]), gains)
        if self.coarsening:
            coarse_gains = self.coarsening.coarse.zeros(count * count).astype(float)
            self.coarsening.restrict(gains.reshape(count * count, -1), coarse_gains)
            coarse_parts = [part.coarse for part in parts if part.coarse]
            self.coarse = CoupledMultigrid(coarse_parts, coarse_gains.reshape(count, count, -1))

    def _sweep(self, sources: np.ndarray, values: np.ndarray, forwards: bool, blocks: np.ndarray) -> None:
        mesh, sides = self.mesh, np.empty(len(values))
        _sweep(
            self._weights, mesh.box, mesh.strides, self._inverses, sources, values, forwards, blocks, sides
        )

    def _find_residuals(self, sources: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
        for row, part in enumerate(self._parts):
            gained = sources[row] + apply_blocks(self._gains[row, None], values)[0]
            part._find_residuals(gained[None], values[row, None], out[row, None])


def invert_blocks(inverses: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Invert each node's equations. `inverses` are those of their diagonals, and 0 for a field that is held.

    It is Gauss and Jordan's method: LAPACK's would differ between processors.
    """
    identity = np.eye(len(inverses))[:, :, None]
    with np.errstate(all="ignore"):
        matrix, result = identity - inverses[:, None] * gains, identity * inverses[:, None]
        for row in range(len(inverses)):
            pivot = matrix[row, row].copy()
            matrix[row], result[row] = matrix[row] / pivot, result[row] / pivot
            for other in (each for each in range(len(inverses)) if each != row):
                share = matrix[other, row].copy()
                matrix[other] -= share * matrix[row]
                result[other] -= share * result[row]
    return np.nan_to_num(result, posinf=0, neginf=0)


def apply_blocks(blocks: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Multiply values by [field, node] with a matrix for each node."""
    return sum((blocks[:, field] * row for field, row in enumerate(values)), np.zeros(1))


@kernel
def _sweep(
    weights: Weights,
    box: np.ndarray,
    strides: np.ndarray,
    inverses: np.ndarray,
    sources: np.ndarray,
    values: np.ndarray,
    forwards: bool,
    blocks: np.ndarray,
    sides: np.ndarray,
) -> None:
    halo, columns = int(box[1] > 1), box[2] - 2
    rows = box[1] - 2 * halo
    for block in range(len(blocks)):
        count = (blocks[block, 1] - blocks[block, 0]) * rows
        for turn in range(count):
            a, b = divmod(turn if forwards else count - 1 - turn, rows)
            start = ((blocks[block, 0] + a + 1) * box[1] + b + halo) * box[2] + 1
            for c in range(columns):
                i = start + (c if forwards else columns - 1 - c)
                for field in range(len(values)):
                    side = sources[field, i]
                    for axis, step in enumerate(strides):
                        side += weights.upwards[field, axis, i] * values[field, i - step]
                        side += weights.downwards[field, axis, i + step] * values[field, i + step]
                    sides[field] = side
                for field in range(len(values)):
                    value = 0.0
                    for other in range(len(values)):
                        value += inverses[field, other, i] * sides[other]
                    values[field, i] = value
