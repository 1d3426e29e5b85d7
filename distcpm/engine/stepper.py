"""One Monte Carlo step."""

from distcpm.bonds.springs import COLUMNS as BOND_COLUMNS
from distcpm.bonds.springs import Bonds
from distcpm.cells.columns import COLUMNS as LIFE_CYCLE_COLUMNS
from distcpm.cells.fates import decide_fates
from distcpm.cells.growth import grow
from distcpm.cells.ids import Ids
from distcpm.cells.replacement import carry_out
from distcpm.chemistry.chemicals import Chemicals, chemical_columns
from distcpm.engine.seams import SeamWatch
from distcpm.fluid.defaults import VELOCITY_WINDOW
from distcpm.fluid.flow import fluid_columns, new_flow
from distcpm.fluid.graph import ContactGraph
from distcpm.fluid.stokes_flow import StokesFlow
from distcpm.model import Model
from distcpm.openings.leaving import LEAVING
from distcpm.openings.passage import Passage
from distcpm.parallel.domain import Domain
from distcpm.parallel.phases import Sweeper
from distcpm.parallel.replicas import Replicas, reduce_motion
from distcpm.parallel.world import World
from distcpm.potts.rules import Rules
from distcpm.potts.streams import Purpose, stream_for


class Stepper:
    """Between steps, every copy of a body is complete, and the contact graph holds nothing needed later."""

    def __init__(self, model: Model, world: World, resistance: float) -> None:
        assert model.seed is not None
        self.seed, self.resistance, self.step = model.seed, resistance, 0
        columns = [*fluid_columns(model), *chemical_columns(model), *LIFE_CYCLE_COLUMNS]
        columns += [LEAVING] * bool(model.openings) + [*BOND_COLUMNS] * bool(model.bonds)
        self.domain = Domain(model, world, columns)
        self.ids = Ids(self.domain)
        self.sweeper = Sweeper(self.domain)
        self.graph = ContactGraph(self.domain)
        self.chemicals = Chemicals(self.domain, self.graph)
        self.flow = new_flow(self.domain, self.graph, resistance, self.chemicals.add_chemotaxis)
        self.stokes = self.flow if isinstance(self.flow, StokesFlow) else None
        self.passage = (
            Passage(self.domain, self.stokes, self.chemicals, self.ids)
            if self.stokes and model.openings
            else None
        )
        self.bonds = Bonds(self.domain) if model.bonds else None
        self.window = (model.fluid and model.fluid.velocity_window) or VELOCITY_WINDOW
        self._seams = SeamWatch(self.domain)
        cells = model.types.values()
        self._cells_grow = any(cell.growth_rate for cell in cells)
        self._bodies_end = any(model.fluid or cell.division_volume or cell.death_rate for cell in cells)

    def advance(self) -> None:
        domain = self.domain
        domain.energy.before_sweep(domain.bodies.table)
        self._sweep(domain.rules)
        if self.passage:
            self.passage.exchange(self.step)
        replicas = reduce_motion(domain, self.window)
        if self._cells_grow:
            grow(domain)
        self.share_bodies_and_forces(replicas)
        if domain.model.chemicals:
            self.chemicals.advance(replicas, self.step)
        replicas.settle()
        self._seams.check(self.step)
        if self._bodies_end:
            fates = decide_fates(
                domain, self.graph, self.seed, self.step, self.passage.leeway if self.passage else 0
            )
            carry_out(domain, fates, self.ids, stream_for(self.seed, Purpose.GROWTH, -self.step))
            if self.stokes:
                self.stokes.notice_changes()

    def move(self, rules: Rules, window: float) -> None:
        """A step with the forces as they are, and with no chemistry or life cycle."""
        self._sweep(rules)
        replicas = reduce_motion(self.domain, window)
        replicas.complete({})
        replicas.settle()

    def share_bodies_and_forces(self, replicas: Replicas) -> None:
        if self.flow:
            self.graph.rebuild(replicas)
        else:
            replicas.complete({})
        if self.bonds:
            self.bonds.update(self.seed, self.step)
        if self.flow:
            self.flow.update_forces(self.step)

    def _sweep(self, rules: Rules) -> None:
        self.step += 1
        self.sweeper.run(rules, stream_for(self.seed, Purpose.SWEEP, self.step))
