"""The smooth part of an implicit step among particles, solved by multigrid on boxes of a few particles."""

import math
from functools import cached_property

import numpy as np

from distcpm.chemistry.particles.diffusion import Edges, rate_of
from distcpm.fluid.defaults import particle_width
from distcpm.grid.mesh import mesh_over
from distcpm.grid.multigrid import Multigrid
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
    def _parts(self) -> tuple[Multigrid, Window]:
        domain = self._domain
        mesh, spacing = mesh_over(
            domain.world, domain.axes, domain.slabs, _BOX * particle_width(domain.model)
        )
        return Multigrid(mesh, 1), Window(mesh, spacing)

    def prepare(self, edges: Edges, sinks: np.ndarray, is_free: np.ndarray, is_own: np.ndarray) -> None:
        """`is_free` marks the unknowns, copies included, and `is_own` this rank's."""
        (multigrid, window), domain = self._parts, self._domain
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
        multigrid.links[0] = window.collect(counters[list(mesh.axes)], unit)
        multigrid.sinks[:] = self._collect(sinks)
        multigrid.prepare()

    def spread_out(self, residuals: np.ndarray) -> np.ndarray:
        """For each unknown, its box's part of the change that would remove them."""
        (multigrid, window), changes = self._parts, np.zeros(len(residuals))
        sources, values = self._collect(residuals), multigrid.mesh.zeros(1)
        multigrid.mesh.clear_halo(sources)
        multigrid.cycle(sources, values)
        changes[self._slots] = window.fetch(values)[0, self._nodes]
        return changes

    def _collect(self, values: np.ndarray) -> np.ndarray:
        window, values = self._parts[1], values[self._slots]
        unit = unit_for(self._domain.world, values, _BITS).item()
        sums = np.bincount(self._nodes, np.rint(values / unit), math.prod(window.shape))
        return window.collect(sums.astype(np.int64)[None], unit)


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
