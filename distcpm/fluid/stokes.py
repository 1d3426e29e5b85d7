"""Forces that make the particles a Stokes fluid of a given viscosity.

Metropolis dynamics drags each body against the lattice, which no real fluid does. So each body carries a
drive that grows with the net physical force on it (applied, viscous and pressure), until that force is zero.
The drive then equals the drag, whatever the drag is. Velocities are the bodies' own, as they moved.
"""

from typing import NamedTuple

import numpy as np

from distcpm.fluid.defaults import K, energy_scale, particle_width
from distcpm.fluid.edges import QUANTUM, quanta
from distcpm.fluid.graph import ContactGraph
from distcpm.fluid.surfaces import surface_gradient
from distcpm.jit import kernel
from distcpm.parallel.domain import Domain
from distcpm.potts.energy.volume import pressure
from distcpm.potts.kinds import FLUID

# The columns of the sums over each body's edges.
_SHEAR, _PRESSURE, _WALL_VOLUME, _DRY_FACES, _COLUMNS = 0, 3, 6, 7, 8


class Gains(NamedTuple):
    viscosity: float  # as the lattice feels it
    force_scale: float  # that viscosity over the model's. Stokes flow depends on force / viscosity alone.
    pressure: float
    rate: float  # of the drive's growth, per MCS
    drive_limit: float  # per site
    wall_share: float


class StokesForces:
    def __init__(self, domain: Domain, graph: ContactGraph) -> None:
        self._domain, self._graph = domain, graph
        model, fluid = domain.model, domain.model.fluid
        assert fluid and fluid.viscosity and fluid.lambda_volume is not None
        width, scale = particle_width(model), energy_scale(model)
        viscosity = K("ETA", 25) * width * scale
        self.gains = Gains(
            viscosity=viscosity,
            force_scale=viscosity / fluid.viscosity,
            pressure=K("PS", 3.0),
            rate=K("BETA", 0.1),
            drive_limit=K("CAP", 12) * scale / width,
            wall_share=K("THETA", 0.33),
        )
        self._lambda_volume = fluid.lambda_volume
        self.saturated = 0  # how many of this rank's bodies have their drive at its limit

    def update(self, applied: np.ndarray) -> None:
        """`applied` is the force on each slot from outside the fluid. Sets the owned bodies' `force`."""
        domain, graph, rows = self._domain, self._graph, self._domain.bodies.rows
        sums = np.zeros((len(rows), _COLUMNS), np.int64)
        _sum_fluid_edges(rows, graph.fluid_edges, self._lambda_volume, sums)
        _sum_solid_edges(rows, graph.solid_edges, sums)
        if domain.model.types:
            self._add_pressure_on_cells(sums)
        if all(domain.model.lattice.periodic):
            self._keep_mean_drag()
        first_frozen = domain.kinds.first_frozen
        self.saturated = _update_drives(rows, domain.owned, sums, applied, self.gains, first_frozen)

    def _add_pressure_on_cells(self, sums: np.ndarray) -> None:
        edges, rows = self._graph.cell_edges(), self._domain.bodies.rows
        shortfall = rows["target_volume"][edges["first"]] - rows["volume"][edges["first"]]
        cells, gradients = surface_gradient(edges, 2 * self._lambda_volume * shortfall)
        sums[cells, _PRESSURE : _PRESSURE + 3] = -gradients / QUANTUM

    def _keep_mean_drag(self) -> None:
        """With nothing fixed to hold it, a Stokes fluid would speed up for ever. Let the lattice hold it."""
        domain, rows = self._domain, self._domain.bodies.rows
        fixed = rows["kind"][self._graph.solid_edges["second"]] >= domain.kinds.first_frozen
        drives = (rows["drive"][domain.owned] * 2**20).astype(np.int64).sum(axis=0)
        held, count, *total = domain.world.sum([fixed.sum(), len(domain.owned), *drives])
        if not held:
            rows["drive"] -= np.array(total) / (count * 2**20)


@kernel
def _sum_fluid_edges(rows: np.ndarray, edges: np.ndarray, lambda_volume: float, sums: np.ndarray) -> None:
    for edge in edges:
        first, second = rows[edge.first], rows[edge.second]
        drop = (pressure(lambda_volume, first) - pressure(lambda_volume, second)) / 2
        for axis in range(3):
            shear = quanta(edge.conductance * (second.velocity[axis] - first.velocity[axis]))
            sums[edge.first, _SHEAR + axis] += shear
            sums[edge.second, _SHEAR + axis] -= shear
            push = quanta(drop * edge.area[axis])
            sums[edge.first, _PRESSURE + axis] += push
            sums[edge.second, _PRESSURE + axis] += push


@kernel
def _sum_solid_edges(rows: np.ndarray, edges: np.ndarray, sums: np.ndarray) -> None:
    for edge in edges:
        first, second = rows[edge.first], rows[edge.second]
        if first.kind != FLUID:
            sums[edge.first, _DRY_FACES] += edge.faces
            sums[edge.second, _DRY_FACES] += edge.faces
            continue
        sums[edge.first, _WALL_VOLUME] += quanta(edge.wetted * edge.distance)
        for axis in range(3):
            shear = quanta(edge.conductance * (second.velocity[axis] - first.velocity[axis]))
            sums[edge.first, _SHEAR + axis] += shear
            sums[edge.second, _SHEAR + axis] -= shear


@kernel
def _update_drives(
    rows: np.ndarray, owned: np.ndarray, sums: np.ndarray, applied: np.ndarray, gains: Gains, first_frozen: int
) -> int:
    saturated = 0
    for slot in owned:
        body = rows[slot]
        if body.kind >= first_frozen:
            continue
        # The fluid between a particle's centre and a wall is partly carried by the wall itself.
        share = 1.0
        if body.kind == FLUID:
            share -= min(gains.wall_share * sums[slot, _WALL_VOLUME] * QUANTUM / body.volume, 0.5)
        # A cell that touches cells or walls lets its drive go, or it would cancel their adhesion too.
        leak = min(sums[slot, _DRY_FACES] / body.volume, 1.0)
        limit = gains.drive_limit * body.volume
        at_limit = False
        for axis in range(3):
            force = gains.force_scale * share * applied[slot, axis]
            force += gains.viscosity * sums[slot, _SHEAR + axis] * QUANTUM
            net = force + gains.pressure * share * sums[slot, _PRESSURE + axis] * QUANTUM
            drive = (1 - leak) * (body.drive[axis] + gains.rate * net)
            at_limit |= abs(drive) > limit
            body.drive[axis] = min(max(drive, -limit), limit)
            body.force[axis] = force + body.drive[axis]
        saturated += at_limit
    return saturated
