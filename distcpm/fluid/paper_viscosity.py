"""The paper's viscous energy with a raw lambda, and the lattice's drag left in.

H = lambda x sum over pairs and axes of w (V_i - V_j)^2, with w = S / d^2 x sqrt(1 - d_axis^2 / d^2).
Here it becomes a force and a stiffness for each body; energy/viscous.py prices copies with them.
"""

import math

import numpy as np

from distcpm.fluid.defaults import particle_width
from distcpm.fluid.edges import QUANTUM, dot, quanta, separation
from distcpm.fluid.graph import ContactGraph
from distcpm.jit import inline, kernel
from distcpm.parallel.domain import Domain
from distcpm.potts.lattice import Lattice

_FORCE, _WEIGHT, _COLUMNS = 0, 3, 6
# A solid's weight is this x S / (particle width x distance to its surface), which continues the weights
# between particles up to the surface.
_SOLID_WEIGHT = 1.25 / 1.1


class PaperForces:
    saturated = 0

    def __init__(self, domain: Domain, graph: ContactGraph) -> None:
        self._domain, self._graph = domain, graph
        fluid = domain.model.fluid
        assert fluid and fluid.lambda_viscosity is not None and fluid.velocity_window
        self._window = fluid.velocity_window
        self._kappa = 2 * fluid.lambda_viscosity / self._window

    def update(self, applied: np.ndarray) -> None:
        domain, graph, rows = self._domain, self._graph, self._domain.bodies.rows
        sums = np.zeros((len(rows), _COLUMNS), np.int64)
        solid_weight = _SOLID_WEIGHT / particle_width(domain.model)
        _sum_edges(domain.lattice, rows, graph.fluid_edges, graph.solid_edges, solid_weight, sums)
        table = domain.bodies.table
        table["force"] = applied + self._kappa * QUANTUM * sums[:, _FORCE:_WEIGHT]
        if self._kappa:
            table["stiffness"] = self._kappa / (2 * self._window) * QUANTUM * sums[:, _WEIGHT:]


@inline
def _couple(rows: np.ndarray, first: int, second: int, axis: int, weight: float, sums: np.ndarray) -> None:
    pull = quanta(weight * (rows[second].velocity[axis] - rows[first].velocity[axis]))
    sums[first, _FORCE + axis] += pull
    sums[second, _FORCE + axis] -= pull
    sums[first, _WEIGHT + axis] += quanta(weight)
    sums[second, _WEIGHT + axis] += quanta(weight)


@kernel
def _sum_edges(
    lattice: Lattice,
    rows: np.ndarray,
    fluid: np.ndarray,
    solid: np.ndarray,
    solid_weight: float,
    sums: np.ndarray,
) -> None:
    for edge in fluid:
        gap = separation(lattice, rows[edge.first], rows[edge.second])
        squared = max(dot(gap, gap), 1.0)
        for axis in range(3):
            weight = edge.faces / squared * math.sqrt(max(1 - gap[axis] ** 2 / squared, 0.0))
            _couple(rows, edge.first, edge.second, axis, weight, sums)
    for contact in solid:
        if contact.distance > 0:
            for axis in range(3):
                weight = solid_weight * contact.faces / contact.distance
                _couple(rows, contact.first, contact.second, axis, weight, sums)
