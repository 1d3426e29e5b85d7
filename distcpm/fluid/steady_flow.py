"""A fluid without particles. It flows round the walls and the cells as they lie, and carries neither."""

import numpy as np

from distcpm.fluid.forecast import Forecast, survey
from distcpm.fluid.solid_sites import solid_labels, solids_on_lattice
from distcpm.fluid.solved_flow import RENEWAL, SolvedFlow
from distcpm.parallel.domain import Domain


class SteadyFlow(SolvedFlow):
    """Its `labels` are the solids' when it was last renewed."""

    def __init__(self, domain: Domain) -> None:
        super().__init__(domain)
        self.labels: np.ndarray = np.zeros(0)

    def start(self, step: int = 0) -> Forecast:
        self._step, self.labels = step, solid_labels(self._domain)
        self.mean.begin_at(step)
        self._find_solids()
        found = survey(self.field)
        self._require(found.converged)
        self._solve(not self.field.adopt(self._setting(1)))
        return found

    def notice_changes(self, forces_changed: bool = False) -> None:
        """All cells are solids, whatever their type, and the next renewal finds them."""

    def update_forces(self, step: int) -> None:
        """For the MCS that ends at this step, whose chemicals have yet to be carried."""
        self._step, domain = max(step - 1, 0), self._domain
        has_moved = False
        if step % RENEWAL == 0 and domain.model.types:
            labels = solid_labels(domain)
            if has_moved := bool(domain.world.max(not np.array_equal(labels, self.labels))[0]):
                self.labels = labels
                self._find_solids()
        if has_moved or self.field.controls.varies:
            self.mean.catch_up(self._step)
            before = self.field.setting
            suits = self.field.adopt(self._setting(1))
            if has_moved or not np.array_equal(before, self.field.setting):
                self._solve(has_moved or not suits)
        self._step = step

    def _solve(self, in_full: bool) -> None:
        if in_full:
            self._require(self.field.solve())
        if not self.field.controls.varies:
            self.field.release_solver()
        self._share_velocities()

    def _find_solids(self) -> bool:
        self.mean.catch_up(self._step)
        self.field.set_solids(*solids_on_lattice(self._domain, self.field.mesh, self.labels))
        return True

    def _share_velocities(self) -> np.ndarray:
        field = self.field
        velocities = field.extended(
            field.solution[:-1] + field.drift.astype(np.float32)[:, None], field.setting, curved=True
        )[0]
        self.velocities, self.version = field.window.fetch(velocities), self.version + 1
        return velocities
