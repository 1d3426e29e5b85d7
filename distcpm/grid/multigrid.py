"""An approximate inverse of diffusion-like equations on a mesh, at a cost in proportion to its nodes.

Each coarser level joins two nodes along each axis. Jacobi's method smooths, since it needs no order among
the nodes. The cycle is symmetric, so it may precondition MINRES or conjugate gradients.
"""

import math

import numpy as np

from distcpm.grid.coarsening import move_between, prepare_level, sum_faces
from distcpm.grid.mesh import Mesh
from distcpm.grid.minres import Effort, improve
from distcpm.grid.planes import Transfer
from distcpm.grid.stencils import relax
from distcpm.parallel.threads import in_shares

# Chebyshev's two steps for the errors that the next level cannot hold, whose eigenvalues run from 0.5 to 2.
_WEIGHTS = (0.5617, 1.3895)
_CARRIED_WEIGHTS = (0.7, 0.9)  # a weight above 1 would amplify what a flow carries
_MOST_ITERATIONS = 200


class Multigrid:
    """Of several independent fields. Fill in `sinks` and `links` (see stencils.py), then call `prepare`."""

    def __init__(self, mesh: Mesh, fields: int, carried: bool = False) -> None:
        """Fields that are `carried` have `flows` to fill in too. The cycle is then not symmetric."""
        self.mesh, self.flows = mesh, mesh.zeros(mesh.dim * carried)
        self._weights = _CARRIED_WEIGHTS if carried else _WEIGHTS
        self.sinks, self.links = mesh.zeros(fields), mesh.zeros(fields, mesh.dim)
        self.inverses, self.scratch = mesh.zeros(
            2, fields
        )  # 1 / the diagonal; 0 where a node has no equation
        self._coarse = Multigrid(mesh.coarser(), fields, carried) if max(mesh.size) > 1 else None
        self._gather: Transfer | None = None
        if self._coarse:
            coarse = self._coarse.mesh
            first, last = (min(plane + plane % 2, mesh.size[0]) for plane in (mesh.start, mesh.stop))
            self._planes = first, last, mesh.start, coarse.start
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
        for flow, step in zip(self.flows, mesh.strides, strict=False):
            sinks += np.maximum(flow, 0) * np.roll(held[0], step) - np.roll(
                np.minimum(flow, 0) * held[0], -step
            )
            flow *= (1 - held[0]) * (1 - np.roll(held[0], step))
        sinks[nodes] = 0

    def prepare(self) -> None:
        """Work out the coarser levels' equations. Collective."""
        mesh = self.mesh
        for number, axis in enumerate(mesh.axes):
            if mesh.size[axis] == 1:
                self.links[:, number] = self.flows[number : number + 1] = (
                    0  # they would join a node to itself
                )
        mesh.fill_halo(self.links)
        if len(self.flows):
            mesh.fill_halo(self.flows)
        mesh.over_nodes(
            prepare_level, self.sinks, self.links, self.flows, mesh.strides, self.inverses, self.scratch
        )
        if not self._coarse:
            return
        self._restrict(self.scratch, self._coarse.sinks)
        # The coarse nodes are twice as far apart, which halves a link.
        self._restrict_faces(self.links, self._coarse.links, 0.5)
        if len(self.flows):
            self._restrict_faces(self.flows[None], self._coarse.flows[None], 1.0)
        self._coarse.prepare()

    def cycle(self, sources: np.ndarray, out: np.ndarray) -> None:
        """Set `out` to about the solution for these right sides. Collective."""
        np.multiply(sources, self.inverses, out=self.scratch if self._coarse else out)
        if not self._coarse:
            return
        mesh, coarse = self.mesh, self._coarse.mesh
        self.scratch *= self._weights[0]
        self._relax(self.scratch, sources, out, self._weights[1])
        self._relax(out, sources, self.scratch, 0.0)
        self._restrict(self.scratch, self._coarse_sources)
        self._coarse.cycle(self._coarse_sources, self._coarse_values)
        coarse.exchange(self._coarse_values)
        planes = mesh.start, mesh.stop, mesh.start, coarse.start
        self._move(out, self._coarse_values, planes, True)
        self._relax(out, sources, self.scratch, self._weights[1])
        self._relax(self.scratch, sources, out, self._weights[0])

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
        equations = self.sinks, self.links, self.flows, self.inverses, mesh.strides
        mesh.over_nodes(relax, out, values, sources, *equations, weight)

    def _move(
        self, fine: np.ndarray, coarse: np.ndarray, planes: tuple[int, int, int, int], up: bool
    ) -> None:
        """See `move_between`. Threads share the pairs of planes, so that no two add to one coarse node."""
        assert self._coarse
        first, last, boxes = planes[0], planes[1], (self.mesh.box, self._coarse.mesh.box)

        def move(low: int, high: int) -> None:
            share = first + 2 * low, min(first + 2 * high, last), planes[2], planes[3]
            move_between(fine, boxes[0], coarse, boxes[1], share, up)

        in_shares(self.mesh.threads, (last - first + 1) // 2, move)

    def _restrict(self, fine: np.ndarray, out: np.ndarray) -> None:
        """Sum into the coarse nodes whose first half this rank owns."""
        self.mesh.exchange(fine)
        out[:] = 0
        self._move(fine, out, self._planes, False)
        self._share(out)

    def _restrict_faces(self, fine: np.ndarray, out: np.ndarray, weight: float) -> None:
        assert self._coarse
        out[:] = 0
        for field, number in np.ndindex(fine.shape[:2]):
            boxes, axis = (self.mesh.box, self._coarse.mesh.box), self.mesh.axes[number]
            sum_faces(fine[field, number], boxes[0], out[field, number], boxes[1], self._planes, axis, weight)
        self._share(out)

    def _share(self, coarse_fields: np.ndarray) -> None:
        if self._coarse and self._gather:
            blocks = self._coarse.mesh.blocks(coarse_fields)
            self._gather.fetch(blocks, -1, blocks[:, 1:-1])
