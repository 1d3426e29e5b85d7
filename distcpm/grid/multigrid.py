"""An approximate inverse of diffusion-like equations on a mesh, at a cost in proportion to its nodes.

Each coarser level joins two nodes along each axis. Jacobi's method smooths, since it needs no order among
the nodes. The cycle is symmetric, so it may precondition MINRES or conjugate gradients.
"""

import math

import numpy as np

from distcpm.grid.mesh import Mesh
from distcpm.grid.minres import Effort, improve
from distcpm.grid.planes import Transfer
from distcpm.grid.stencils import move_between, relax

# Chebyshev's two steps for the errors that the next level cannot hold, whose eigenvalues run from 0.5 to 2.
_WEIGHTS = (0.5617, 1.3895)
_MOST_ITERATIONS = 200


class Multigrid:
    """Of several independent fields. Fill in `sinks` and `links` (see stencils.py), then call `prepare`."""

    def __init__(self, mesh: Mesh, fields: int) -> None:
        self.mesh = mesh
        self.sinks, self.links = mesh.zeros(fields), mesh.zeros(fields, mesh.dim)
        self.inverses, self.scratch = mesh.zeros(
            2, fields
        )  # 1 / the diagonal; 0 where a node has no equation
        self._coarse = Multigrid(mesh.coarser(), fields) if max(mesh.size) > 1 else None
        self._gather: Transfer | None = None
        if self._coarse:
            coarse = self._coarse.mesh
            self._coarse_sources, self._coarse_values = coarse.zeros(2, fields)
            if mesh.shared and not coarse.shared:
                self._gather = Transfer(
                    mesh.world, coarse.bounds, False, [(0, coarse.size[0])] * mesh.world.size
                )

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
        mesh, diagonal, strongest = self.mesh, self.inverses, np.zeros_like(self.sinks)
        for number, axis in enumerate(mesh.axes):
            if mesh.size[axis] == 1:
                self.links[:, number] = 0  # they would join a node to itself
        mesh.fill_halo(self.links)
        diagonal[:] = self.sinks
        for number, step in enumerate(mesh.strides):
            for link in (self.links[:, number, :-step], self.links[:, number, step:]):
                diagonal[:, :-step] += link
                np.maximum(strongest[:, :-step], link, out=strongest[:, :-step])
        np.divide(1, diagonal, out=diagonal, where=diagonal > 0)
        if not self._coarse:
            return
        # A wall is further from the middle of a coarse node, by half a link. A weak sink is a volume's.
        np.divide(2 * strongest, 2 * strongest + self.sinks, out=strongest, where=strongest > 0)
        self._restrict(self.sinks * np.maximum(strongest, 0.5), self._coarse.sinks)
        for number, axis in enumerate(mesh.axes):
            halves = self.links[:, number] / 2  # the coarse nodes are twice as far apart
            within = np.moveaxis(mesh.inside(halves), axis + 1, 0)
            within[1 - mesh.start % 2 * (axis == 0) :: 2] = 0
            self._restrict(halves, self._coarse_sources)
            self._coarse.links[:, number] = self._coarse_sources
        self._coarse.prepare()

    def cycle(self, sources: np.ndarray, out: np.ndarray) -> None:
        """Set `out` to about the solution for these right sides. Collective."""
        np.multiply(sources, self.inverses, out=self.scratch if self._coarse else out)
        if not self._coarse:
            return
        mesh, coarse = self.mesh, self._coarse.mesh
        self.scratch *= _WEIGHTS[0]
        self._relax(self.scratch, sources, out, _WEIGHTS[1])
        self._relax(out, sources, self.scratch, 0.0)
        self._restrict(self.scratch, self._coarse_sources)
        self._coarse.cycle(self._coarse_sources, self._coarse_values)
        coarse.exchange(self._coarse_values)
        planes = mesh.start, mesh.stop, mesh.start, coarse.start
        move_between(out, mesh.box, self._coarse_values, coarse.box, planes, True)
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
        self._relax(values, np.zeros_like(values), out, 0.0)
        np.negative(out, out=out)
        self.mesh.clear_halo(out)

    def precondition(self, residuals: np.ndarray, out: np.ndarray) -> None:
        self.cycle(residuals, out)

    def _relax(self, values: np.ndarray, sources: np.ndarray, out: np.ndarray, weight: float) -> None:
        mesh = self.mesh
        mesh.exchange(values)
        relax(out, values, sources, self.sinks, self.links, self.inverses, mesh.strides, mesh.box, weight)

    def _restrict(self, fine: np.ndarray, out: np.ndarray) -> None:
        """Sum into the coarse nodes whose first half this rank owns."""
        assert self._coarse
        mesh, coarse = self.mesh, self._coarse.mesh
        mesh.exchange(fine)
        first, last = (min(plane + plane % 2, mesh.size[0]) for plane in (mesh.start, mesh.stop))
        out[:] = 0
        move_between(fine, mesh.box, out, coarse.box, (first, last, mesh.start, coarse.start), False)
        if self._gather:
            self._gather.fetch(coarse.blocks(out), -1, coarse.blocks(out)[:, 1:-1])
