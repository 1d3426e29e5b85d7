"""The cycle of a multigrid that smooths by Gauss and Seidel's method, once forwards and once backwards.

One cycle so carries an error far down a channel, whichever way the flow runs.
"""

from abc import ABC, abstractmethod
from itertools import pairwise

import numpy as np

from distcpm.grid.coarsening import Coarsening
from distcpm.grid.mesh import Mesh
from distcpm.parallel.threads import in_shares


class SweepingCycle(ABC):
    """One level. Vectors are float64, indexed [field, node], and all methods are collective."""

    coarse: "SweepingCycle | None"

    def __init__(self, mesh: Mesh, cuts: np.ndarray, fields: int, coarsening: Coarsening | None) -> None:
        """The planes between two `cuts` are smoothed as one block. Ranks' slabs must end at cuts.

        The cuts must not depend on the number of ranks, for then the result does not.
        """
        self.mesh, self.cuts, self.coarsening = mesh, cuts, coarsening
        blocks = np.array(list(pairwise(np.unique(cuts)))) - mesh.start
        is_own = (blocks[:, 0] >= 0) & (blocks[:, 1] <= mesh.stop - mesh.start)
        self._colours = [blocks[colour::2][is_own[colour::2]] for colour in range(min(len(blocks), 2))]
        if coarsening:
            self._residuals = mesh.zeros(fields).astype(float)
            self._coarse_sources, self._coarse_values = coarsening.coarse.zeros(2, fields).astype(float)

    def cycle(self, sources: np.ndarray, out: np.ndarray, visits: int = 1) -> None:
        """Set `out` to about the solution for these right sides, with so many visits to the next level."""
        out[:] = 0
        self._descend(sources, out, visits)

    def _descend(self, sources: np.ndarray, values: np.ndarray, visits: int) -> None:
        """The halo of the values is full."""
        self._smooth(sources, values, True)
        if not (self.coarse and self.coarsening):
            return
        self.mesh.fill_halo(values)
        self._find_residuals(sources, values, self._residuals)
        self.coarsening.restrict(self._residuals, self._coarse_sources)
        self._coarse_values[:] = 0
        for visit in range(visits):
            if visit:
                self.coarse.mesh.fill_halo(self._coarse_values)
            self.coarse._descend(self._coarse_sources, self._coarse_values, 1)
            # A third sweep costs little on a coarse level, and saves a third of the iterations.
            self.coarse.mesh.fill_halo(self._coarse_values)
            self.coarse._smooth(self._coarse_sources, self._coarse_values, True)
        self.coarsening.prolong(self._coarse_values, values)
        self._smooth(sources, values, False)

    def _smooth(self, sources: np.ndarray, values: np.ndarray, forwards: bool) -> None:
        """Every other block goes first, so that no block reads a neighbour that is changing."""
        for turn, blocks in enumerate(self._colours[:: 1 if forwards else -1]):
            if turn or not forwards:
                self.mesh.fill_halo(values)

            def sweep(first: int, last: int, blocks: np.ndarray = blocks) -> None:
                self._sweep(sources, values, forwards, np.ascontiguousarray(blocks[first:last]))

            in_shares(self.mesh.threads, len(blocks), sweep)

    @abstractmethod
    def _sweep(self, sources: np.ndarray, values: np.ndarray, forwards: bool, blocks: np.ndarray) -> None:
        """Solve each node's equations in turn, from the first plane of each block to before its last."""

    @abstractmethod
    def _find_residuals(self, sources: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
        """Set the residuals of values whose halo is full."""
