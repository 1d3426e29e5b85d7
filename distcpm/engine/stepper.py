"""One Monte Carlo step."""

from distcpm.cells.columns import COLUMNS as LIFE_CYCLE_COLUMNS
from distcpm.cells.fates import decide_fates
from distcpm.cells.growth import grow
from distcpm.cells.replacement import carry_out
from distcpm.chemistry.chemicals import Chemicals, chemical_columns
from distcpm.engine.seams import SeamWatch
from distcpm.fluid.defaults import VELOCITY_WINDOW
from distcpm.fluid.flow import fluid_columns, new_flow
from distcpm.fluid.graph import ContactGraph
from distcpm.fluid.stokes_flow import StokesFlow
from distcpm.model import Model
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
        self.seed, self.resistance, self.step, self.last_id = model.seed, resistance, 0, 0
        self.domain = Domain(
            model, world, (*fluid_columns(model), *chemical_columns(model), *LIFE_CYCLE_COLUMNS)
        )
        self.sweeper = Sweeper(self.domain)
        self.graph = ContactGraph(self.domain)
        self.chemicals = Chemicals(self.domain, self.graph)
        self.flow = new_flow(self.domain, self.graph, resistance, self.chemicals.add_chemotaxis)
        self.stokes = self.flow if isinstance(self.flow, StokesFlow) else None
        self.window = (model.fluid and model.fluid.velocity_window) or VELOCITY_WINDOW
        self._seams = SeamWatch(self.domain)
        cells = model.types.values()
        self._cells_grow = any(cell.growth_rate for cell in cells)
        self._bodies_end = any(model.fluid or cell.division_volume or cell.death_rate for cell in cells)

    def advance(self) -> None:
        domain = self.domain
        domain.energy.before_sweep(domain.bodies.table)
        replicas = self._sweep(domain.rules, self.window)
        if self._cells_grow:
            grow(domain)
        self.share_bodies_and_forces(replicas)
        if domain.model.chemicals:
            self.chemicals.advance(replicas, self.step)
        replicas.settle()
        self._seams.check(self.step)
        if self._bodies_end:
            fates = decide_fates(domain, self.graph, self.seed, self.step)
            self.last_id = carry_out(
                domain, fates, self.last_id, stream_for(self.seed, Purpose.GROWTH, -self.step)
            )
            if self.stokes:
                self.stokes.notice_changes()

    def move(self, rules: Rules, window: float) -> None:
        """A step with the forces as they are, and with no chemistry or life cycle."""
        replicas = self._sweep(rules, window)
        replicas.complete({})
        replicas.settle()

    def share_bodies_and_forces(self, replicas: Replicas) -> None:
        if not self.flow:
            replicas.complete({})
            return
        self.graph.rebuild(replicas)
        self.flow.update_forces(self.step)

    def _sweep(self, rules: Rules, window: float) -> Replicas:
        self.step += 1
        self.sweeper.run(rules, stream_for(self.seed, Purpose.SWEEP, self.step))
        return reduce_motion(self.domain, window)
