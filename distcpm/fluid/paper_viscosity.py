"""The paper's viscous energy between particles.

H = lambda x sum over pairs and axes of w (V_i - V_j)^2, with w = S / d^2 x sqrt(1 - d_axis^2 / d^2).
Here it becomes a force and a stiffness for each body; energy/viscous.py prices copies with them, and
paper_drag.py cancels the lattice's drag.
"""

import math
from collections.abc import Callable

import numpy as np

from distcpm.energy.drive import cancels_drag
from distcpm.energy.force import applied_forces
from distcpm.fluid.defaults import particle_width
from distcpm.fluid.edges import QUANTUM, quanta, separation
from distcpm.fluid.graph import ContactGraph
from distcpm.fluid.health import Health
from distcpm.fluid.paper_drag import DragRelief
from distcpm.jit import inline, kernel
from distcpm.parallel.domain import Domain
from distcpm.potts.lattice import Lattice, dot

_FORCE, _WEIGHT, _COLUMNS = 0, 3, 6
# A solid's weight is this x S / (particle width x distance to its surface), which continues the weights
# between particles up to the surface.
_SOLID_WEIGHT = 1.25 / 1.1


class PaperForces:
    def __init__(
        self, domain: Domain, graph: ContactGraph, add_chemotaxis: Callable[[np.ndarray], None]
    ) -> None:
        self._domain, self._graph, self._add_chemotaxis = domain, graph, add_chemotaxis
        self._health = Health(domain, graph)
        fluid = domain.model.fluid
        assert fluid and fluid.lambda_viscosity is not None and fluid.velocity_window
        self._window = fluid.velocity_window
        self._kappa = 2 * fluid.lambda_viscosity / self._window
        self._relief = DragRelief(domain, graph) if cancels_drag(domain.model) else None

    def update_forces(self, step: int) -> None:
        """Set the owned bodies' forces for the next sweep. Collective."""
        domain, graph, rows = self._domain, self._graph, self._domain.bodies.rows
        sums = np.zeros((len(rows), _COLUMNS), np.int64)
        solid_weight = _SOLID_WEIGHT / particle_width(domain.model)
        _sum_edges(domain.lattice, rows, graph.fluid_edges, graph.solid_edges, solid_weight, sums)
        table = domain.bodies.table
        applied = applied_forces(domain.energy.setup, table)
        self._add_chemotaxis(applied)
        if self._relief:
            applied -= self._relief.forces_left_out()
        table["force"] = applied + self._kappa * QUANTUM * sums[:, _FORCE:_WEIGHT]
        if self._kappa:
            table["stiffness"] = self._kappa / (2 * self._window) * QUANTUM * sums[:, _WEIGHT:]
        if self._relief:
            self._relief.update_biases(step)
        self._health.check_particles(step)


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
            weight = edge.faces / squared * math.sqrt(max(1 - gap[axis] * gap[axis] / squared, 0.0))
            _couple(rows, edge.first, edge.second, axis, weight, sums)
    for contact in solid:
        if contact.distance > 0:
            for axis in range(3):
                weight = solid_weight * contact.faces / contact.distance
                _couple(rows, contact.first, contact.second, axis, weight, sums)
