"""One Monte Carlo step."""

import numpy as np

from distcpm.bonds.springs import COLUMNS as BOND_COLUMNS
from distcpm.bonds.springs import Bonds
from distcpm.cells.columns import COLUMNS as LIFE_CYCLE_COLUMNS
from distcpm.cells.fates import Fate, decide_fates
from distcpm.cells.growth import grow
from distcpm.cells.ids import Ids
from distcpm.cells.replacement import carry_out
from distcpm.cells.room import ROOM
from distcpm.chemistry.chemicals import Chemicals
from distcpm.chemistry.ledger import Ledger
from distcpm.chemistry.particles.space import ParticleSpace, particle_columns
from distcpm.chemistry.sites.sensing import CHEMOTACTIC_FORCE, set_chemotaxis
from distcpm.chemistry.sites.space import SiteSpace
from distcpm.engine.seams import SeamWatch
from distcpm.errors import InputError, RunError
from distcpm.fluid.defaults import VELOCITY_WINDOW
from distcpm.fluid.flow import fluid_columns, new_flow
from distcpm.fluid.graph import ContactGraph
from distcpm.fluid.solved_flow import SolvedFlow
from distcpm.fluid.steady_flow import SteadyFlow
from distcpm.fluid.stokes_flow import StokesFlow
from distcpm.model import Model
from distcpm.openings.leaving import LEAVING
from distcpm.openings.passage import Passage
from distcpm.parallel.domain import Domain
from distcpm.parallel.phases import Sweeper
from distcpm.parallel.replicas import Replicas, reduce_motion
from distcpm.parallel.world import World
from distcpm.potts.columns import Column
from distcpm.potts.rules import Rules
from distcpm.potts.streams import Purpose, stream_for


def feature_columns(model: Model) -> list[Column]:
    cells, columns = model.types.values(), [*fluid_columns(model), *LIFE_CYCLE_COLUMNS]
    if model.particles:
        columns += particle_columns(model) if model.chemicals else []
        columns += [LEAVING] * bool(model.openings) + [ROOM] * any(
            not cell.frozen or cell.death_rate for cell in cells
        )
    elif any(cell.chemotaxis for cell in cells):
        columns.append(CHEMOTACTIC_FORCE)
    return columns + [*BOND_COLUMNS] * bool(model.bonds)


class Stepper:
    """Between steps, every copy of a body is complete, and the contact graph holds nothing needed later."""

    def __init__(self, model: Model, world: World, resistance: float) -> None:
        assert model.seed is not None
        self.seed, self.resistance, self.step = model.seed, resistance, 0
        self.domain = domain = Domain(model, world, feature_columns(model))
        self.ids, self.sweeper, self.graph = Ids(domain), Sweeper(domain), ContactGraph(domain)
        self.flow = new_flow(domain, self.graph, resistance, self._add_chemotaxis)
        self.solved = self.flow if isinstance(self.flow, SolvedFlow) else None

        ledgers, steady = (
            [Ledger() for _ in model.chemicals],
            self.flow if isinstance(self.flow, SteadyFlow) else None,
        )
        self.in_particles = (
            ParticleSpace(domain, self.graph, ledgers) if ledgers and model.particles else None
        )
        self.on_sites = SiteSpace(domain, steady, ledgers) if ledgers and not model.particles else None
        space = self.in_particles or self.on_sites
        self.chemicals = Chemicals(domain, space, ledgers) if space else None

        carried = self.flow if isinstance(self.flow, StokesFlow) and model.openings else None
        self.passage = Passage(domain, carried, self.in_particles, self.ids) if carried else None
        self.bonds = Bonds(domain) if model.bonds else None
        self.window = (model.fluid and model.fluid.velocity_window) or VELOCITY_WINDOW
        self._seams = SeamWatch(domain)
        cells = model.types.values()
        self._cells_grow = any(cell.growth_rate for cell in cells)
        self._bodies_end = ROOM in domain.bodies.columns or any(
            cell.division_volume or cell.death_rate for cell in cells
        )

    def advance(self) -> None:
        try:
            self._advance()
        except InputError as error:  # what a model asks for may become impossible as it runs
            raise RunError(f"At step {self.step}: {error}") from None

    def _advance(self) -> None:
        domain = self.domain
        domain.energy.before_sweep(domain.bodies.table)
        self._sweep(domain.rules)
        if self.passage:
            self.passage.exchange(self.step)
        replicas = reduce_motion(domain, self.window)
        if self._cells_grow:
            grow(domain)
        self.share_bodies_and_forces(replicas)
        if self.chemicals:
            self.chemicals.advance(self.step)
            self.sense()
        fates = self._decide_fates() if self._bodies_end else None
        replicas.settle()
        self._seams.check(self.step)
        if fates is not None:
            carry_out(domain, fates, self.ids, stream_for(self.seed, Purpose.GROWTH, -self.step))
            if self.solved:
                self.solved.notice_changes()

    def move(self, rules: Rules, window: float) -> None:
        """A step with the forces as they are, and with no chemistry or life cycle."""
        self._sweep(rules)
        replicas = reduce_motion(self.domain, window)
        replicas.complete({})
        replicas.settle()

    def share_bodies_and_forces(self, replicas: Replicas) -> None:
        if self.domain.model.particles:
            self.graph.rebuild(replicas)
        else:
            replicas.complete({})
        if self.in_particles:
            self.in_particles.replicas = replicas
        if self.bonds:
            self.bonds.update(self.seed, self.step)
        if self.flow:
            self.flow.update_forces(self.step)

    def sense(self) -> None:
        """Set the columns in which cells keep what they find of the chemicals."""
        if self.in_particles:
            self.in_particles.surfaces.measure(self.step)
        if self.on_sites and CHEMOTACTIC_FORCE in self.domain.bodies.columns:
            set_chemotaxis(self.domain, self.on_sites)

    def _add_chemotaxis(self, forces: np.ndarray) -> None:
        if self.in_particles:
            self.in_particles.surfaces.add_chemotaxis(self.in_particles.loads, forces)

    def _decide_fates(self) -> np.ndarray:
        fates = decide_fates(
            self.domain, self.graph, self.seed, self.step, self.passage.leeway if self.passage else 0
        )
        if self.in_particles and len(swallowed := self.domain.owned[fates == Fate.IS_SWALLOWED]):
            self.in_particles.book("uptake", swallowed, -1)
            self.in_particles.loads[:, swallowed] = 0
        return fates

    def _sweep(self, rules: Rules) -> None:
        self.step += 1
        self.sweeper.run(rules, stream_for(self.seed, Purpose.SWEEP, self.step))
