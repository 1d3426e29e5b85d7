"""An approximate inverse of diffusion with a flow, at a cost in proportion to the mesh's nodes.

A node's equation is (sink + leak) x u + the sum over its faces of weight x (u - u beyond the face).
It works in float64, since a diffusivity may be 10 ** 10 times a sink.
"""

from math import prod
from typing import NamedTuple

import numpy as np

from distcpm.grid.coarsening import Coarsening
from distcpm.grid.mesh import Mesh
from distcpm.grid.stencils import PIECE
from distcpm.grid.sweeping_cycle import SweepingCycle
from distcpm.jit import kernel


class Weights(NamedTuple):
    """Both are by axis and node, and belong to the face between that node and the one before it."""

    upwards: np.ndarray  # of the node before, in this node's equation
    downwards: np.ndarray  # of this node, in the equation of the node before


class UpwindMultigrid(SweepingCycle):
    """Fill in `sinks`, `leaks` and `weights`, then call `prepare`. All methods are collective.

    A sink belongs to a node's volume or to its inflow. A leak is a conductance to a surface.
    """

    coarse: "UpwindMultigrid | None"

    def __init__(self, mesh: Mesh, cuts: np.ndarray, has_flow: bool) -> None:
        """See SweepingCycle for the `cuts`. A mesh that ranks would not share needs none."""
        cuts = cuts if mesh.is_large else np.array([0, mesh.size[0]])
        super().__init__(mesh, cuts, 1, Coarsening(mesh) if max(mesh.size) > 1 else None)
        self.has_flow, upwards = has_flow, mesh.zeros(mesh.dim)
        self.weights = Weights(upwards, mesh.zeros(mesh.dim) if has_flow else upwards)
        self.sinks, self.leaks, self.inverses = np.zeros((3, 1, prod(mesh.shape)))
        self.coarse = None
        if self.coarsening:
            self.coarse = UpwindMultigrid(self.coarsening.coarse, (cuts + 1) // 2, has_flow)

    def hold(self, nodes: np.ndarray) -> None:
        """Take these own nodes out of the equations, at a value of 0."""
        mesh, held = self.mesh, self.mesh.zeros(1)
        held[0, nodes] = 1
        for fields in (held, *self.weights):
            mesh.fill_halo(fields)
        for upwards, downwards, step in zip(*self.weights, mesh.strides, strict=True):
            links, below = np.minimum(upwards, downwards), np.roll(held[0], step)
            self.leaks[0] += links * below + np.roll(links * held[0], -step)
            self.sinks[0] += (upwards - links) * below + np.roll((downwards - links) * held[0], -step)
            upwards[held[0] + below > 0] = downwards[held[0] + below > 0] = 0
        self.sinks[0, nodes] = self.leaks[0, nodes] = 0

    def prepare(self, is_coupled: bool = False) -> None:
        """Work out the coarser levels' equations. This changes `sinks` and `leaks`."""
        mesh, coarse = self.mesh, self.coarse
        for weights in self.weights[: 1 + self.has_flow]:
            weights[[mesh.size[axis] == 1 for axis in mesh.axes]] = 0  # they would join a node to itself
            mesh.fill_halo(weights)
        mesh.over_nodes(
            _prepare_level,
            self.weights,
            mesh.strides,
            self.sinks[0],
            self.leaks[0],
            self.inverses[0],
            is_coupled,
        )
        if not (coarse and self.coarsening):
            return
        self.coarsening.restrict(self.sinks, coarse.sinks)
        self.coarsening.restrict(self.leaks, coarse.leaks)
        # Coarse nodes are twice as far apart. That halves diffusion's part of a weight, and not a flow's.
        if self.has_flow:
            halves = np.minimum(*self.weights)
            halves *= np.float32(0.5)
            for weights, out in zip(self.weights, coarse.weights, strict=True):
                self.coarsening.restrict_faces((weights - halves)[None], out[None], 1.0)
        else:
            self.coarsening.restrict_faces(self.weights.upwards[None], coarse.weights.upwards[None], 0.5)
        coarse.prepare(is_coupled)

    def _sweep(self, sources: np.ndarray, values: np.ndarray, forwards: bool, blocks: np.ndarray) -> None:
        _sweep(self.weights, self.mesh.box, self.inverses[0], sources[0], values[0], forwards, blocks)

    def _find_residuals(self, sources: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
        equations = self.weights, self.mesh.strides, self.inverses[0], sources[0]
        self.mesh.over_nodes(_find_residuals, *equations, values[0], out[0])


@kernel
def _prepare_level(
    weights: Weights,
    strides: np.ndarray,
    sinks: np.ndarray,
    leaks: np.ndarray,
    inverses: np.ndarray,
    is_coupled: bool,
    start: int,
    end: int,
) -> None:
    """Set 1 / the diagonal, and leave in `sinks` and `leaks` what each node adds to its coarse node's.

    A surface is further from the middle of a coarse node, by half a link. A lone node adds nothing,
    unless it is coupled to another field.
    """
    for first in range(start, end, PIECE):
        total, sink, leak = inverses[first : min(first + PIECE, end)], sinks[first:], leaks[first:]
        for i in range(len(total)):
            total[i] = 0
        for axis in range(len(strides)):
            lower, upper = weights.upwards[axis][first:], weights.downwards[axis][first + strides[axis] :]
            for i in range(len(total)):
                total[i] += np.float64(lower[i]) + np.float64(upper[i])
        for i in range(len(total)):
            link, diagonal = total[i] / (2 * len(strides) - 1), total[i] + sink[i] + leak[i]
            total[i] = 1 / diagonal if diagonal > 0 else 0.0
            leak[i] *= max(link / (link + 0.5 * leak[i]), 0.5) if link > 0 else 0.0
            sink[i] = sink[i] if link > 0 or is_coupled else 0.0


@kernel
def _sweep(
    weights: Weights,
    box: np.ndarray,
    inverses: np.ndarray,
    sources: np.ndarray,
    values: np.ndarray,
    forwards: bool,
    blocks: np.ndarray,
) -> None:
    """Solve each node's equation in turn. Unsigned indices spare numba's test for negative ones."""
    halo, columns, last = int(box[1] > 1), box[2] - 2, len(weights.upwards) - 1
    plane, row, one, rows = np.uint64(box[1] * box[2]), np.uint64(box[2]), np.uint64(1), box[1] - 2 * halo
    below, south, west = weights.upwards[0], weights.upwards[1], weights.upwards[last]
    above, north, east = weights.downwards[0], weights.downwards[1], weights.downwards[last]
    for block in range(len(blocks)):
        count = (blocks[block, 1] - blocks[block, 0]) * rows
        for turn in range(count):
            a, b = divmod(turn if forwards else count - 1 - turn, rows)
            start = ((blocks[block, 0] + a + 1) * box[1] + b + halo) * box[2] + 1
            previous = values[start - 1 if forwards else start + columns]
            for c in range(columns):
                i = np.uint64(start + (c if forwards else columns - 1 - c))
                total = sources[i] + (below[i] * values[i - plane] + above[i + plane] * values[i + plane])
                if halo:
                    total += south[i] * values[i - row] + north[i + row] * values[i + row]
                total += east[i + one] * values[i + one] if forwards else west[i] * values[i - one]
                behind = west[i] if forwards else east[i + one]
                values[i] = previous = inverses[i] * total + inverses[i] * behind * previous


@kernel
def _find_residuals(
    weights: Weights,
    strides: np.ndarray,
    inverses: np.ndarray,
    sources: np.ndarray,
    values: np.ndarray,
    out: np.ndarray,
    start: int,
    end: int,
) -> None:
    for first in range(start, end, PIECE):
        piece, here = out[first : min(first + PIECE, end)], values[first:]
        source, inverse = sources[first:], inverses[first:]
        for i in range(len(piece)):
            piece[i] = source[i] - here[i] / inverse[i] if inverse[i] else 0.0
        for axis in range(len(strides)):
            step = strides[axis]
            lower, upper = weights.upwards[axis][first:], weights.downwards[axis][first + step :]
            before, after = values[first - step :], values[first + step :]
            for i in range(len(piece)):
                piece[i] += lower[i] * before[i] + upper[i] * after[i]
