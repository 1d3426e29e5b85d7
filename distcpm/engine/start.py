"""The state at step 0."""

import numpy as np

from distcpm.cells.columns import start_columns
from distcpm.cells.room import ROOM, share_out_room
from distcpm.engine.stepper import Stepper
from distcpm.fluid.faces import SOLID_WORD
from distcpm.fluid.forecast import Forecast
from distcpm.fluid.tessellation import Painter, tessellate
from distcpm.model import Layout
from distcpm.parallel.census import recount, take_census
from distcpm.parallel.domain import Domain
from distcpm.parallel.replicas import reduce_motion
from distcpm.parallel.sites import share_rows
from distcpm.potts.kinds import FIRST_WALL, FLUID
from distcpm.potts.lattice import planes

_SITES_AT_ONCE = 1 << 18


def fill_slab(domain: Domain, paint: Painter) -> None:
    lattice = domain.lattice
    at_once = max(1, _SITES_AT_ONCE // (lattice.size[1] * lattice.size[2]))
    for start in range(lattice.start, lattice.stop, at_once):
        stop = min(start + at_once, lattice.stop)
        planes(lattice, start, stop).view(np.int32)[:] = paint(start, stop)


def start(stepper: Stepper, layout: Layout) -> Forecast | None:
    """Returns what the flow round the solids comes to, if the fluid has a viscosity. Collective."""
    domain, fluid = stepper.domain, stepper.domain.model.particles

    def paint(first: int, last: int) -> np.ndarray:
        labels = domain.axes.block_inward(layout.paint(first, last))
        return np.where(labels < 0, labels + 1 - FIRST_WALL, labels)

    fill_slab(domain, paint)
    stepper.ids.passed = layout.last_id
    if fluid:
        stepper.ids.passed = tessellate(
            domain, paint, fluid.particle_volume, layout.last_id + 1, stepper.seed
        )
    take_census(domain, lambda measured: _describe(domain, layout, measured))
    found = stepper.solved.start() if stepper.solved else None
    if fluid:
        _equilibrate(stepper, fluid.equilibration_steps or 0)
    if fluid or stepper.bonds or stepper.chemicals or stepper.rulebook:
        if stepper.chemicals:
            stepper.chemicals.start(stepper.seed)
        if stepper.in_particles:  # chemotaxis reads the copies of other ranks' particles in the first renewal
            share_rows(domain, domain.owned)
        replicas = reduce_motion(domain, np.inf)  # no time has passed, so velocities stay
        stepper.share_bodies_and_forces(replicas)
        stepper.decide(time_passes=False)
        if ROOM in domain.bodies.columns:
            share_out_room(domain, stepper.graph)
        replicas.settle()
    domain.energy.after_step(domain.bodies.table)
    return found


def _describe(domain: Domain, layout: Layout, parcels: np.ndarray) -> np.ndarray:
    cells = parcels["id"] <= layout.last_id
    kind_of_type = np.array([domain.kinds.names.index(name) for name in domain.model.types], np.int64)
    parcels["kind"] = FLUID
    parcels["kind"][cells] = kind_of_type[layout.cell_types(parcels["id"][cells])]
    start_columns(domain, parcels, np.arange(len(parcels)), domain.bodies.columns)
    return parcels


def _equilibrate(stepper: Stepper, steps: int) -> None:
    """Let the particles settle with no force, while the cells stay as the model drew them."""
    domain = stepper.domain
    rules = domain.rules._replace(frozen_word=SOLID_WORD)
    stepper.step = -steps
    for _ in range(steps):
        stepper.move(rules, stepper.window)
    rows = domain.bodies.rows[domain.bodies.reserved :]
    rows["velocity"] = rows["laps"] = 0
    recount(domain)  # positions have lost their laps
