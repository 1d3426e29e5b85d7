"""Forces that make the particles a Stokes fluid of a given viscosity.

Metropolis dynamics drags each body against the lattice, which no real fluid does. So each body carries a
drive that grows with the net physical force on it (applied, viscous and pressure), until that force is zero.
The drive then equals the drag, whatever the drag is. Velocities are the bodies' own, as they moved.

Left at that, the drive would also cancel the forces by which the foam rearranges, and shear would draw the
particles out into filaments. So the rough part of the drive leaks away, the faster the more a particle is
stretched. The leak is of fourth order, and leaves smooth flows alone.
"""

from typing import NamedTuple

import numpy as np

from distcpm.fluid.defaults import energy_scale, healthy_surface, particle_width
from distcpm.fluid.edges import QUANTUM, quanta
from distcpm.fluid.graph import ContactGraph
from distcpm.fluid.surfaces import surface_gradient
from distcpm.jit import inline, kernel
from distcpm.parallel.domain import Domain
from distcpm.potts.columns import Body, Column
from distcpm.potts.kinds import FLUID

# The columns of the sums over each body's edges.
_SHEAR, _PRESSURE, _ROUGHNESS, _SMOOTHING = 0, 3, 6, 9  # vectors
_WALL_VOLUME, _DRY_FACES, _CONDUCTANCE, _COLUMNS = 12, 13, 14, 15

_READ = ("target_volume", "force", "drive", "roughness")

_DRIVE_RATE = 0.1  # per MCS
_SMOOTHING_RATE = 0.3  # per MCS, for a fully stretched particle; above 0.4 it oscillates
_FASTEST = 0.4  # the drive stops at the drag of this speed
# The part of the fluid between a particle's centre and a wall whose force goes straight to the wall.
_WALL_SHARE = 0.25


class Gains(NamedTuple):
    drag: float  # on one particle
    viscosity: float  # as the lattice feels it
    force_scale: float  # that viscosity over the model's. Stokes flow depends on force / viscosity alone.
    pressure: float
    lambda_volume: float
    drive_limit: float  # per site
    healthy_surface: float
    conductance: float  # of all the edges of a usual particle


class StokesForces:
    columns = (
        # The force that cancels the lattice's drag, and by how much the neighbours' drives exceed it.
        Column("drive", "f4", vector=True, daughters_get=0.5, stops_when_frozen=True, from_owner=True),
        Column("roughness", "f4", vector=True, from_owner=True),
    )

    def __init__(self, domain: Domain, graph: ContactGraph, drag: float) -> None:
        """`drag` is the lattice's, per site. It only sets gains, so its error barely reaches the flow."""
        self._domain, self._graph = domain, graph
        model, fluid = domain.model, domain.model.fluid
        assert fluid and fluid.viscosity and fluid.lambda_volume is not None
        width = particle_width(model)
        viscosity = 0.85 * drag * width**2  # settles particle-sized eddies within the velocity window
        self.gains = Gains(
            drag=drag * fluid.particle_volume,
            viscosity=viscosity,
            force_scale=viscosity / fluid.viscosity,
            pressure=float(np.clip(0.65 * energy_scale(model) / max(fluid.lambda_volume, 1e-9), 1, 4)),
            lambda_volume=fluid.lambda_volume,
            drive_limit=_FASTEST * drag,
            healthy_surface=healthy_surface(model),
            conductance=5.5 * width if model.dim == 3 else 3.7,
        )
        self.saturated = 0  # how many of this rank's bodies have their drive at its limit

    def update(self, applied: np.ndarray) -> None:
        """`applied` is the force on each slot from outside the fluid. Sets the owned bodies' `force`."""
        domain, graph, rows = self._domain, self._graph, self._domain.bodies.view(_READ)
        sums = np.zeros((len(rows), _COLUMNS), np.int64)
        _sum_edges(rows, graph.fluid_edges, graph.solid_edges, self.gains, sums)
        if domain.model.types:
            self._add_pressure_on_cells(sums)
        if all(domain.model.lattice.periodic):
            self._keep_mean_drag()
        first_frozen = domain.kinds.first_frozen
        self.saturated = _update_drives(rows, domain.owned, sums, applied, self.gains, first_frozen)

    def _add_pressure_on_cells(self, sums: np.ndarray) -> None:
        edges, rows = self._graph.cell_edges(), self._domain.bodies.table
        shortfall = rows["target_volume"][edges["first"]] - rows["volume"][edges["first"]]
        cells, gradients = surface_gradient(edges, 2 * self.gains.lambda_volume * shortfall)
        sums[cells, _PRESSURE : _PRESSURE + 3] = -gradients / QUANTUM

    def _keep_mean_drag(self) -> None:
        """With nothing fixed to hold it, a Stokes fluid would speed up for ever. Let the lattice hold it."""
        domain, rows = self._domain, self._domain.bodies.table
        fixed = rows["kind"][self._graph.solid_edges["second"]] >= domain.kinds.first_frozen
        unit = self.gains.drag * 2.0**-24
        drives = np.rint(rows["drive"][domain.owned] / unit).astype(np.int64).sum(axis=0)
        held, volume, *total = domain.world.sum([fixed.sum(), rows["volume"][domain.owned].sum(), *drives])
        if not held:
            rows["drive"] -= rows["volume"][:, None] * (np.array(total) * unit / volume)


@inline
def _pressure(body: Body, gains: Gains) -> float:
    """-dH/dv of the volume term."""
    return 2 * gains.lambda_volume * (body.target_volume - body.volume)


@inline
def _hand_over(sums: np.ndarray, giver: int, taker: int, column: int, value: float) -> None:
    sums[taker, column] += quanta(value)
    sums[giver, column] -= quanta(value)


@kernel
def _sum_edges(
    rows: np.ndarray, fluid: np.ndarray, solid: np.ndarray, gains: Gains, sums: np.ndarray
) -> None:
    for edge in fluid:
        i, j, conductance = edge.first, edge.second, float(edge.conductance)
        first, second = rows[i], rows[j]
        drop = (_pressure(first, gains) - _pressure(second, gains)) / 2
        sums[i, _CONDUCTANCE] += quanta(conductance)
        sums[j, _CONDUCTANCE] += quanta(conductance)
        for axis in range(3):
            slip = second.velocity[axis] - first.velocity[axis]
            # Only the part of the drive that the known drag does not explain counts as rough.
            unexplained = second.drive[axis] - first.drive[axis] - gains.drag * slip
            rougher = second.roughness[axis] - first.roughness[axis]
            _hand_over(sums, j, i, _SHEAR + axis, conductance * slip)
            _hand_over(sums, j, i, _ROUGHNESS + axis, conductance * unexplained)
            _hand_over(sums, i, j, _SMOOTHING + axis, conductance * rougher)
            push = quanta(drop * edge.area[axis])
            sums[i, _PRESSURE + axis] += push
            sums[j, _PRESSURE + axis] += push
    for contact in solid:
        i, j = contact.first, contact.second
        if rows[i].kind != FLUID:
            sums[i, _DRY_FACES] += contact.faces
            sums[j, _DRY_FACES] += contact.faces
            continue
        sums[i, _WALL_VOLUME] += quanta(contact.wetted * contact.distance)
        for axis in range(3):
            slip = rows[j].velocity[axis] - rows[i].velocity[axis]
            _hand_over(sums, j, i, _SHEAR + axis, contact.conductance * slip)


@inline
def _stretch(body: Body, gains: Gains) -> float:
    """From 0.1 for a particle at rest to 1 for one with a tenth more surface."""
    return min(max(10 * (body.surface / gains.healthy_surface - 1.02), 0.1), 1.0)


@kernel
def _update_drives(
    rows: np.ndarray,
    owned: np.ndarray,
    sums: np.ndarray,
    applied: np.ndarray,
    gains: Gains,
    first_frozen: int,
) -> int:
    saturated = 0
    for slot in owned:
        body = rows[slot]
        if body.kind >= first_frozen:
            continue
        share = 1 - min(_WALL_SHARE * QUANTUM * sums[slot, _WALL_VOLUME] / body.volume, 0.5)
        # A cell that touches cells or walls lets its drive go, or it would cancel their adhesion too.
        kept = 1 - min(sums[slot, _DRY_FACES] / body.volume, 1.0)
        limit, per_edge = gains.drive_limit * body.volume, QUANTUM / gains.conductance
        # A flattened particle's edges conduct more than usual, and its leak would overshoot.
        leak = _stretch(body, gains) / max(per_edge * sums[slot, _CONDUCTANCE], 1.0) ** 2
        at_limit = False
        for axis in range(3):
            force = gains.force_scale * share * applied[slot, axis]
            force += gains.viscosity * QUANTUM * sums[slot, _SHEAR + axis]
            net = force + gains.pressure * share * QUANTUM * sums[slot, _PRESSURE + axis]
            smoothing = _SMOOTHING_RATE * per_edge * sums[slot, _SMOOTHING + axis]
            drive = kept * (body.drive[axis] + _DRIVE_RATE * net + smoothing)
            at_limit |= abs(drive) > limit
            body.drive[axis] = min(max(drive, -limit), limit)
            body.roughness[axis] = leak * per_edge * sums[slot, _ROUGHNESS + axis]
            body.force[axis] = force + body.drive[axis]
        saturated += at_limit
    return saturated
