"""One Monte Carlo step."""

import numpy as np

from distcpm.bonds.links import LinkKeeper
from distcpm.bonds.springs import COLUMNS as BOND_COLUMNS
from distcpm.bonds.springs import Bonds
from distcpm.cells.columns import COLUMNS as LIFE_CYCLE_COLUMNS
from distcpm.cells.fates import Ending, Fate, ending_cells
from distcpm.cells.growth import grow_at_fixed_rates
from distcpm.cells.ids import Ids
from distcpm.cells.replacement import replace_bodies
from distcpm.cells.room import INTERVAL as ROOM_INTERVAL
from distcpm.cells.room import ROOM, find_surplus
from distcpm.chemistry.chemicals import Chemicals
from distcpm.chemistry.ledger import Ledger
from distcpm.chemistry.particles.space import ParticleSpace, particle_columns
from distcpm.chemistry.sites.sensing import CHEMOTACTIC_FORCE, sensed_on_sites, set_chemotaxis, show_to_copies
from distcpm.chemistry.sites.space import SiteSpace
from distcpm.engine.seams import SeamWatch
from distcpm.errors import InputError, RunError
from distcpm.fluid.defaults import VELOCITY_WINDOW
from distcpm.fluid.flow import fluid_columns, new_flow
from distcpm.fluid.graph import ContactGraph
from distcpm.fluid.solved_flow import RENEWAL, SolvedFlow
from distcpm.fluid.steady_flow import SteadyFlow
from distcpm.fluid.stokes_flow import StokesFlow
from distcpm.keys.values import constant
from distcpm.measurements.flow import MeasuredFlow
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
from distcpm.rules.rulebook import Rulebook, has_rules, rule_columns


def feature_columns(model: Model) -> list[Column]:
    cells, columns = model.types.values(), [*fluid_columns(model), *LIFE_CYCLE_COLUMNS]
    if model.particles:
        columns += particle_columns(model) if model.chemicals else []
        columns += [LEAVING] * bool(model.openings) + [ROOM] * any(
            not cell.frozen or cell.death_rate for cell in cells
        )
    elif any(cell.chemotaxis for cell in cells):
        columns.append(CHEMOTACTIC_FORCE)
    columns += rule_columns(model) if has_rules(model) else []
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
        self.links = LinkKeeper(domain) if model.links else None
        self.rulebook = Rulebook(domain, self.sensed) if has_rules(model) else None
        self._measured_flow = -1  # the version of the flow whose stresses the rules have
        self.window = (model.fluid and model.fluid.velocity_window) or VELOCITY_WINDOW
        self._seams = SeamWatch(domain)
        cells = model.types.values()
        self._makes_room = ROOM in domain.bodies.columns
        self._cells_grow = any(constant(cell.growth_rate) for cell in cells)
        self._cells_end = any(cell.division_volume or cell.division_rate or cell.death_rate for cell in cells)

    def advance(self) -> None:
        try:
            self._advance()
        except InputError as error:  # what a model asks for may become impossible as it runs
            raise RunError(f"At step {self.step}: {error}") from None

    def _advance(self) -> None:
        domain = self.domain
        domain.energy.before_sweep(domain.bodies.table)
        self.inform_terms(for_a_sweep=True)
        self._sweep(domain.rules)
        if self.passage:
            self.passage.exchange(self.step)
        replicas = reduce_motion(domain, self.window)
        if self._cells_grow:
            grow_at_fixed_rates(domain)
        self.share_bodies_and_forces(replicas)
        domain.tile()  # what follows may change the bodies' sizes
        if self.chemicals:
            self.chemicals.advance(self.step)
        endings = self._find_endings(self.decide())
        replicas.settle()
        self._seams.check(self.step)
        if endings or self.rulebook:
            self.end_and_change(endings)
        self.update_links()
        domain.energy.after_step(domain.bodies.table)

    def update_links(self) -> None:
        """Also after a script has removed cells, or changed their type. Collective."""
        if self.links:
            self.links.update()
        if self.bonds:
            self.bonds.release(self.step)

    def inform_terms(self, for_a_sweep: bool) -> None:
        """Show the energy terms what they read beyond the lattice and the bodies. Collective."""
        if self.links:
            self.links.show(for_a_sweep)
        if self.on_sites and "chemotaxis" in self.domain.energy.names:
            show_to_copies(self.domain, self.on_sites)

    def end_and_change(self, endings: list[Ending]) -> np.ndarray:
        """Between steps. Returns the ids of the bodies that begin."""
        domain, new_ids = self.domain, np.zeros(0, np.int64)
        slots = np.concatenate([new_ids, *(each.slots for each in endings)])
        has_changed = self.rulebook and self.rulebook.change_types(domain.bodies.rows["id"][slots])
        if endings:
            new_ids = replace_bodies(
                domain, endings, self.ids, stream_for(self.seed, Purpose.GROWTH, -self.step)
            )
        if self.rulebook and (has_changed or len(new_ids)):
            self.rulebook.begin_variables(self.step)
        if has_changed or endings:
            self.notice_new_cells()
        if self.solved and (has_changed or endings):
            self.solved.notice_changes()
        return new_ids

    def notice_new_cells(self) -> None:
        """Let the chemicals make room for cells that have begun, ended or changed type. Collective."""
        if self.on_sites:
            self.on_sites.follow(have_moved=False)

    def move(self, rules: Rules, window: float) -> None:
        """A step with the forces as they are, and with no chemistry or life cycle."""
        self._sweep(rules)
        replicas = reduce_motion(self.domain, window)
        self.domain.tile()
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

    def decide(self, time_passes: bool = True) -> dict[str, np.ndarray]:
        """Let the cells sense, and apply their rules. Returns what those say of their fates."""
        if self.in_particles:
            self.in_particles.sense(self.step)
        if self.rulebook and "shear_stress" in self.rulebook.names:
            self._measure_stresses()
        ruled = self.rulebook.apply(self.step, time_passes) if self.rulebook else {}
        if self.on_sites and CHEMOTACTIC_FORCE in self.domain.bodies.columns:
            set_chemotaxis(self.domain, self.on_sites)
        return ruled

    def sensed(self, number: int) -> np.ndarray:
        """By slot: what the owned cells sense of a chemical. Collective."""
        if self.on_sites:
            return sensed_on_sites(self.domain, self.on_sites, number)
        return self.domain.bodies.table["sensed"][:, number]

    def _measure_stresses(self) -> None:
        """On the cells that the flow goes round. It keeps those of the others up to date by itself."""
        domain, flow = self.domain, self.solved
        if (
            flow
            and domain.first_solid < domain.kinds.wall
            and self.step % RENEWAL == 0
            and flow.version != self._measured_flow
        ):
            slots, self._measured_flow = (
                domain.owned[domain.bodies.rows["kind"][domain.owned] >= domain.first_solid],
                flow.version,
            )
            measured = MeasuredFlow(domain, flow, None).shear_stresses(domain.bodies.rows["id"][slots])
            domain.bodies.table["shear_stress"][slots] = measured

    def _add_chemotaxis(self, forces: np.ndarray) -> None:
        if self.in_particles:
            self.in_particles.surfaces.add_chemotaxis(self.in_particles.loads, forces)

    def _find_endings(self, ruled: dict[str, np.ndarray]) -> list[Ending]:
        domain = self.domain
        endings = ending_cells(domain, ruled, self.seed, self.step) if self._cells_end else []
        retiring = swallowed = splitting = np.zeros(0, np.int64)
        dying = np.concatenate([retiring, *(each.slots for each in endings if each.fate == Fate.DIES)])
        if self._makes_room and self.step % ROOM_INTERVAL == 0:
            stream, leeway = (
                stream_for(self.seed, Purpose.ROOM, self.step),
                self.passage.leeway if self.passage else 0,
            )
            retiring, swallowed, splitting = find_surplus(domain, self.graph, stream, leeway)
            endings += [
                Ending(retiring, Fate.RETIRES),
                Ending(swallowed, Fate.IS_SWALLOWED),
                Ending(splitting, Fate.DIVIDES),
            ]
        if self.in_particles and endings:
            self.in_particles.make_room(retiring, swallowed, splitting, dying)
        return endings

    def _sweep(self, rules: Rules) -> None:
        self.step += 1
        self.sweeper.run(rules, stream_for(self.seed, Purpose.SWEEP, self.step))
