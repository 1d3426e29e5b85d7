"""The smooth part of an implicit step among particles, solved by multigrid on boxes of a few particles."""

import math
from functools import cached_property

import numpy as np

from distcpm.chemistry.particles.diffusion import Edges, rate_of
from distcpm.fluid.defaults import particle_width
from distcpm.grid.mesh import mesh_over, middle_sites
from distcpm.grid.upwind_multigrid import UpwindMultigrid
from distcpm.grid.window import Window
from distcpm.jit import inline, kernel
from distcpm.parallel.domain import Domain
from distcpm.parallel.quanta import unit_for
from distcpm.potts.lattice import Triple, nearest

_BOX = 2.0  # particle widths
_BITS = 40  # of the largest term of a sum


class CoarseGrid:
    """Every method is collective."""

    def __init__(self, domain: Domain) -> None:
        self._domain = domain

    @cached_property
    def _parts(self) -> tuple[UpwindMultigrid, Window]:
        domain = self._domain
        mesh, spacing = mesh_over(
            domain.world, domain.axes, domain.slabs, _BOX * particle_width(domain.model)
        )
        cuts = np.searchsorted(middle_sites(domain.axes.size[0], mesh.size[0]), domain.layers.bounds)
        return UpwindMultigrid(mesh, cuts, has_flow=False), Window(mesh, spacing)

    @property
    def multigrid(self) -> UpwindMultigrid:
        return self._parts[0]

    def prepare(
        self,
        edges: Edges,
        sinks: np.ndarray,
        leaks: np.ndarray,
        marks: tuple[np.ndarray, np.ndarray],
        is_coupled: bool,
    ) -> None:
        """The `marks` are on the unknowns, copies included, and on this rank's own."""
        (multigrid, window), domain, (is_free, is_own) = self._parts, self._domain, marks
        mesh, strides = multigrid.mesh, window.nodes.strides
        boxes = (
            (2 * domain.bodies.rows["anchor"].astype(np.int64) + 1)
            * mesh.size
            // np.multiply(2, domain.lattice.size)
        )
        nodes = window.nodes.origin + boxes @ strides
        self._slots = np.flatnonzero(is_own)
        self._nodes = nodes[self._slots]
        largest = domain.world.max(
            max(edges.rate * particle_width(domain.model), edges.tissue["conductance"].max(initial=0))
        )
        unit, counters = math.ldexp(1, math.frexp(largest[0])[1] - _BITS), window.counters(3)
        periods = tuple(np.multiply(mesh.size, mesh.periodic).tolist())
        _sum_links(edges, boxes, nodes, is_free + is_own, strides, periods, 0.5 / unit, counters)
        multigrid.weights.upwards[:] = window.collect(counters[list(mesh.axes)], unit)
        multigrid.sinks[0], multigrid.leaks[0] = self.collect(sinks), self.collect(leaks)
        multigrid.prepare(is_coupled)

    def spread(self, boxed: np.ndarray) -> np.ndarray:
        """Return by slot the value of each unknown's box."""
        values = np.zeros(len(self._domain.bodies.rows))
        values[self._slots] = self._parts[1].fetch(boxed[None])[0, self._nodes]
        return values

    def collect(self, values: np.ndarray) -> np.ndarray:
        """Return by box the sum of the unknowns' values."""
        window, values = self._parts[1], values[self._slots]
        unit = unit_for(self._domain.world, values, _BITS).item()
        sums = np.bincount(self._nodes, np.rint(values / unit), math.prod(window.shape))
        return window.collect(sums.astype(np.int64)[None], unit, np.float64)[0]


@inline
def _add_link(
    ends: tuple[int, int],
    boxes: np.ndarray,
    nodes: np.ndarray,
    strides: Triple,
    periods: Triple,
    rate: int,
    sums: np.ndarray,
) -> None:
    """For the first end, which is this rank's: on each face of its box that the edge crosses."""
    for axis in range(3):
        step = nearest(boxes[ends[1], axis] - boxes[ends[0], axis], periods[axis])
        if step:
            sums[axis, nodes[ends[0]] + strides[axis] * (step > 0)] += rate


@kernel
def _sum_links(
    edges: Edges,
    boxes: np.ndarray,
    nodes: np.ndarray,
    marks: np.ndarray,
    strides: Triple,
    periods: Triple,
    scale: float,
    sums: np.ndarray,
) -> None:
    """`marks` are 1 for a free node, and 2 for an own one. A box is as wide as two edges are long."""
    for i in range(len(edges.fluid) + len(edges.tissue)):
        is_fluid = i < len(edges.fluid)
        edge = edges.fluid[i] if is_fluid else edges.tissue[i - len(edges.fluid)]
        rate = int(scale * (rate_of(edges, i) if is_fluid else edge.conductance) / _BOX)
        for ends in ((edge.first, edge.second), (edge.second, edge.first)):
            if marks[ends[0]] == 2 and marks[ends[1]]:
                _add_link(ends, boxes, nodes, strides, periods, rate, sums)
