"""A fluid of a given viscosity: its flow is solved for, and each body is driven to keep up with it."""

from collections.abc import Callable

import numpy as np

from distcpm.fluid.carried import CarriedCells
from distcpm.fluid.drive import Drives
from distcpm.fluid.forecast import Forecast, survey
from distcpm.fluid.graph import ContactGraph
from distcpm.fluid.health import Health
from distcpm.fluid.immersed import ImmersedCells
from distcpm.fluid.solid_sites import solid_labels, solids_on_lattice
from distcpm.fluid.solved_flow import RENEWAL, SolvedFlow
from distcpm.parallel.domain import Domain

_SUDDEN = 0.05  # of the openings' setting: a change in one renewal that running means cannot follow


class StokesFlow(SolvedFlow):
    """Every method is collective."""

    def __init__(
        self,
        domain: Domain,
        graph: ContactGraph,
        resistance: float,
        add_chemotaxis: Callable[[np.ndarray], None],
    ) -> None:
        super().__init__(domain)
        self._add_chemotaxis, self._health = add_chemotaxis, Health(domain, graph)
        self.port_flows = np.zeros(0)
        self._drives = Drives(domain, graph, resistance)
        self._cells = (
            CarriedCells(domain, graph, resistance, RENEWAL) if "traction" in domain.energy.names else None
        )
        self._frozen: list[int] | None = None  # a fingerprint of the frozen cells' ids

    def start(self, step: int = 0) -> Forecast:
        """Solve for the flow round the solids alone."""
        self._step = step
        self.mean.begin_at(step)
        self._find_solids()
        found = survey(self.field)
        self._require(found.converged)
        self.field.release_solver()
        self._is_stale = not self.field.adopt(self._setting()) or self._cells is not None
        self._share_velocities()
        return found

    def notice_changes(self, forces_changed: bool = False) -> None:
        """Call this when cells may have frozen, thawed, ended or been given forces."""
        if self._find_solids() or forces_changed:
            self._is_stale = True
            self._share_velocities()

    def update_forces(self, step: int) -> None:
        """Set the owned bodies' biases for the next sweep."""
        self._step = step
        if self._is_stale:
            self._health.expect_a_new_flow(step)
        if self._is_stale or (step % RENEWAL == 0 and (self._cells or self.field.controls.varies)):
            self._renew()
        self._health.compare_with_flow(step, self._drives.update(self.field.window.nodes, self._velocities))
        self._health.check_particles(step)

    def _find_solids(self) -> bool:
        """Returns whether they have changed."""
        domain, frozen = self._domain, []
        if domain.any_frozen:
            rows = domain.bodies.rows
            slots = domain.owned[rows["kind"][domain.owned] >= domain.kinds.first_frozen]
            ids = rows["id"][slots].astype(np.int64)
            frozen = domain.world.sum([len(ids), ids.sum(), (ids * ids % 2147483647).sum()]).tolist()
        if frozen == self._frozen:
            return False
        self._frozen = frozen
        self.mean.catch_up(self._step)
        self.field.set_solids(*solids_on_lattice(domain, self.field.mesh, solid_labels(domain)))
        return True

    def _follow_openings(self) -> bool:
        """Returns whether the flow still suits them."""
        if not self.field.controls.varies:
            return True
        before, after = self.field.setting, self._setting()
        if np.abs(after - before).max() > _SUDDEN * np.abs(self.field.controls.driving(after)).max():
            self._health.expect_a_new_flow(self._step)
        return self.field.adopt(after)

    def _renew(self) -> None:
        self.mean.catch_up(self._step)
        field, in_full, self._is_stale = self.field, not self._follow_openings() or self._is_stale, False
        if not self._cells:
            if in_full:
                self._require(field.solve())
            if not field.controls.varies:
                field.release_solver()
            self._share_velocities()
            return
        forces = self._forces_on_cells()
        if forces is None and not field.is_driven:
            field.come_to_rest()
            self._velocities[:], self.port_flows = 0, np.zeros_like(self.port_flows)
            self._cells.leave_at_rest()
            return
        cells = ImmersedCells(self._domain, field.window)
        field.solver.set_stiffness(cells.stiffness())
        pushes, applied = None, np.zeros((len(cells.slots), 3)) if forces is None else forces[cells.slots]
        if forces is not None:
            weights = 1 + field.window.fetch(field.solver.stiffness[:1])[0]
            pushes = cells.spread(field.over_viscosity(forces[cells.slots]), weights)
        del self._velocities, forces  # the solver's own arrays make this the peak of memory
        self._require(field.solve(pushes) if in_full else field.follow(pushes))
        velocities = self._share_velocities()
        velocities = field.window.fetch(velocities) if field.setting.size else self._velocities
        stiffness = field.window.fetch(field.solver.stiffness)
        self._cells.carry(cells, field.window.nodes, velocities, stiffness, applied)

    def _forces_on_cells(self) -> np.ndarray | None:
        """By slot: the force, and with bonds the torque. None if no mobile cell has any."""
        domain, table = self._domain, self._domain.bodies.table
        forces = table["own_force"] * table["target_volume"][:, None]
        self._add_chemotaxis(forces)
        if domain.model.bonds:
            forces = np.column_stack([forces + table["bond_force"], table["bond_torque"]])
        mobile = domain.owned[table["kind"][domain.owned] < domain.kinds.first_frozen]
        return forces if domain.world.max(forces[mobile].any())[0] else None

    def _share_velocities(self) -> np.ndarray:
        """Fetch those that the particles follow. Returns the mesh's own."""
        field = self.field
        self.version += 1
        velocities, self.port_flows = field.extended_velocities()
        self._velocities = field.window.fetch(field.blurred(velocities) if field.setting.size else velocities)
        return velocities
