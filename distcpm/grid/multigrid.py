"""An approximate inverse of diffusion-like equations on a mesh, at a cost in proportion to its nodes.

Each coarser level joins two nodes along each axis. Jacobi's method smooths, since it needs no order among
the nodes. The cycle is symmetric, so it may precondition MINRES or conjugate gradients.
"""

import math

import numpy as np

from distcpm.grid.coarsening import Coarsening
from distcpm.grid.mesh import Mesh
from distcpm.grid.minres import Effort, improve
from distcpm.grid.stencils import prepare_level, relax

# Chebyshev's two steps for the errors that the next level cannot hold, whose eigenvalues run from 0.5 to 2.
_WEIGHTS = (0.5617, 1.3895)
_MOST_ITERATIONS = 200


class Multigrid:
    """Of several independent fields. Fill in `sinks` and `links` (see stencils.py), then call `prepare`."""

    def __init__(self, mesh: Mesh, fields: int) -> None:
        self.mesh, self.sinks, self.links = mesh, mesh.zeros(fields), mesh.zeros(fields, mesh.dim)
        # 1 / the diagonal, which is 0 where a node has no equation.
        self.inverses, self.scratch = mesh.zeros(2, fields)
        self._coarse: Multigrid | None = None
        if max(mesh.size) > 1:
            self._coarsening = Coarsening(mesh)
            self._coarse = Multigrid(self._coarsening.coarse, fields)
            self._coarse_sources, self._coarse_values = self._coarsening.coarse.zeros(2, fields)

    def hold(self, field: int, nodes: np.ndarray) -> None:
        """Take these nodes out of a field's equations, at a value of 0. Collective."""
        mesh, held, sinks, links = self.mesh, self.mesh.zeros(1), self.sinks[field], self.links[field]
        held[0, nodes] = 1
        mesh.fill_halo(held)
        mesh.fill_halo(links)
        for link, step in zip(links, mesh.strides, strict=True):
            sinks += link * np.roll(held[0], step) + np.roll(link * held[0], -step)
            link *= (1 - held[0]) * (1 - np.roll(held[0], step))
        sinks[nodes] = 0

    def prepare(self) -> None:
        """Work out the coarser levels' equations. Collective."""
        mesh = self.mesh
        for number, axis in enumerate(mesh.axes):
            if mesh.size[axis] == 1:
                self.links[:, number] = 0  # they would join a node to itself
        mesh.fill_halo(self.links)
        mesh.over_nodes(prepare_level, self.sinks, self.links, mesh.strides, self.inverses, self.scratch)
        if not self._coarse:
            return
        self._coarsening.restrict(self.scratch, self._coarse.sinks)
        # The coarse nodes are twice as far apart, which halves a link.
        self._coarsening.restrict_faces(self.links, self._coarse.links, 0.5)
        self._coarse.prepare()

    def cycle(self, sources: np.ndarray, out: np.ndarray) -> None:
        """Set `out` to about the solution for these right sides. Collective."""
        np.multiply(sources, self.inverses, out=self.scratch if self._coarse else out)
        if not self._coarse:
            return
        self.scratch *= _WEIGHTS[0]
        self._relax(self.scratch, sources, out, _WEIGHTS[1])
        self._relax(out, sources, self.scratch, 0.0)
        self._coarsening.restrict(self.scratch, self._coarse_sources)
        self._coarse.cycle(self._coarse_sources, self._coarse_values)
        self._coarsening.prolong(self._coarse_values, out)
        self._relax(out, sources, self.scratch, _WEIGHTS[1])
        self._relax(self.scratch, sources, out, _WEIGHTS[0])

    def solve(self, sources: np.ndarray, tolerance: float) -> np.ndarray:
        """From 0, until the residual has fallen to this part of itself. The sources are 0 in the halo."""
        solution, scratch = np.zeros((2, *sources.shape), np.float32)
        self.cycle(sources, scratch)
        goal = tolerance * math.sqrt(max(self.mesh.dot(scratch, sources), 0))
        improve(self, solution, sources.copy(), Effort(goal, goal, 0, _MOST_ITERATIONS))
        return solution

    def multiply(self, values: np.ndarray, out: np.ndarray) -> None:
        self._relax(values, values, out, -1.0)
        self.mesh.clear_halo(out)

    def precondition(self, residuals: np.ndarray, out: np.ndarray) -> None:
        self.cycle(residuals, out)

    def _relax(self, values: np.ndarray, sources: np.ndarray, out: np.ndarray, weight: float) -> None:
        mesh = self.mesh
        mesh.fill_halo(values)
        equations = self.sinks, self.links, self.inverses, mesh.strides
        mesh.over_nodes(relax, out, values, sources, *equations, weight)
