"""A guess of the change that removes the residuals among particles: Jacobi's method round a coarse grid."""

from collections.abc import Sequence

import numpy as np

from distcpm.chemistry.particles.transport import DAMPING, GraphTransport
from distcpm.grid.coupled_multigrid import CoupledMultigrid, apply_blocks, invert_blocks


class CoupledPreconditioner:
    """For chemicals that turn into each other quickly. Every method is collective."""

    def __init__(self, transports: Sequence[GraphTransport], gains: np.ndarray) -> None:
        """The transports are prepared for coupling. A node `gains` by [effect, cause, node]."""
        self._transports, self._gains = transports, gains
        self._inverses = DAMPING * invert_blocks(np.stack([each.inverses for each in transports]), gains)
        boxed = [
            [each.grid.collect(row) for row in rows] for each, rows in zip(transports, gains, strict=True)
        ]
        self._multigrid = CoupledMultigrid([each.grid.multigrid for each in transports], np.array(boxed))

    def __call__(self, residuals: np.ndarray, out: np.ndarray) -> None:
        out[:] = apply_blocks(self._inverses, residuals)
        left = zip(self._transports, self._left(residuals, out), strict=True)
        sources = np.stack([each.grid.collect(row) for each, row in left])
        self._multigrid.cycle(sources, boxed := np.empty_like(sources))
        for each, row, values in zip(self._transports, out, boxed, strict=True):
            row += each.grid.spread(values)
        out += apply_blocks(self._inverses, self._left(residuals, out))

    def _left(self, residuals: np.ndarray, changes: np.ndarray) -> np.ndarray:
        losses = [each.losses(row, each.sinks) for each, row in zip(self._transports, changes, strict=True)]
        return residuals - np.stack(losses) + apply_blocks(self._gains, changes)
