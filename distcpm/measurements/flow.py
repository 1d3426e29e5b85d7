"""The mean flow since the last regular frame, on the lattice's sites and on its frozen cells."""

from functools import cached_property
from itertools import permutations

import numpy as np

from distcpm.fluid.solved_flow import SolvedFlow
from distcpm.measurements.fixed_cells import forces_on, sum_for_ids
from distcpm.measurements.wall_shear import shear_rates, wall_contacts
from distcpm.parallel.domain import Domain
from distcpm.potts.kinds import SLOT_BITS
from distcpm.potts.lattice import planes


class MeasuredFlow:
    """Valid until the next step. Blocks are of this slab's planes, in the engine's axes, and 0 in solids."""

    def __init__(self, domain: Domain, flow: SolvedFlow, step: int | None) -> None:
        """With no `step`, it is the present flow. Collective."""
        assert domain.model.fluid and domain.model.fluid.viscosity
        self._domain, self._field, self._viscosity = domain, flow.field, domain.model.fluid.viscosity
        self._setting: np.ndarray
        self._solution, self._setting = (
            (flow.field.solution.copy(), flow.field.setting) if step is None else flow.mean.up_to(step)
        )
        self.since = flow.mean.first
        # Stresses need the flow that belongs to the surfaces, so where those move they are not means.
        have_moved = not domain.model.particles and domain.kinds.first_frozen > domain.first_solid
        self._at_surfaces = self._field.solution.copy() if have_moved else self._solution
        for solution in (self._solution, self._at_surfaces)[: 1 + have_moved]:
            self._field.mesh.renew_halo(solution)

    def on_frozen_cells(self, ids: np.ndarray) -> dict[str, np.ndarray]:
        """Their columns "fluid_force" and "shear_stress". Collective."""
        forces = self._viscosity * forces_on(self._domain, self._field, self._at_surfaces, ids)
        return {"fluid_force": forces, "shear_stress": self.shear_stresses(ids)}

    def shear_stresses(self, ids: np.ndarray) -> np.ndarray:
        """The mean on each of these solid cells. Collective."""
        domain, (contacts, stresses) = self._domain, self._wall_shear
        owners = domain.bodies.rows["id"][contacts["solid"]]
        terms = np.column_stack([stresses, np.ones(len(owners))])[owners > 0]
        total, faces = sum_for_ids(domain, owners[owners > 0], terms, ids).T
        return total / np.maximum(faces, 1)

    def prepare_blocks(self) -> None:
        """Collective. The blocks can then be read on each rank alone."""
        field = self._field
        velocities = field.extended(self._solution[:-1].copy(), self._setting, curved=True)[0]
        self._velocities, self._pressures = (
            field.window.fetch(velocities),
            field.window.fetch(self._pressure()),
        )
        self._contacts, self._stresses = self._wall_shear

    def velocity(self, start: int, stop: int) -> np.ndarray:
        """Indexed [component, a, b, c], with the components in the user's order."""
        window, sites, axes = self._field.window, self._sites(start, stop), self._field.mesh.axes
        blocks = [
            window.at_sites(self._velocities[axes.index(axis)], axis, sites)
            for axis in self._domain.axes.of_user
        ]
        return np.stack(blocks) * self._is_fluid(start, stop)

    def pressure(self, start: int, stop: int) -> np.ndarray:
        window, sites = self._field.window, self._sites(start, stop)
        total, weight = (window.at_sites(values, -1, sites, curved=False) for values in self._pressures)
        pressures = self._viscosity * total.astype(float) / np.maximum(weight, 1e-6)
        return (pressures + self._field.controls.base_pressure(self._setting)) * self._is_fluid(start, stop)

    def wall_shear(self, start: int, stop: int) -> np.ndarray:
        block = np.zeros((stop - start, *self._domain.lattice.size[1:]), np.float32)
        chosen = slice(*np.searchsorted(self._contacts["place"][:, 0], [start, stop]))
        block[tuple((self._contacts["place"][chosen] - (start, 0, 0)).T)] = self._stresses[chosen]
        return block

    @cached_property
    def _wall_shear(self) -> tuple[np.ndarray, np.ndarray]:
        contacts = wall_contacts(self._domain, self._field)
        return contacts, self._viscosity * shear_rates(self._field, self._at_surfaces, contacts["place"])

    def _sites(self, start: int, stop: int) -> list[np.ndarray]:
        return [np.arange(start, stop), *map(np.arange, self._domain.lattice.size[1:])]

    def _is_fluid(self, start: int, stop: int) -> np.ndarray:
        return planes(self._domain.lattice, start, stop) < self._domain.first_solid << SLOT_BITS

    def _pressure(self) -> np.ndarray:
        """The pressure times a weight, and the weight, which is next to nothing in solids."""
        field, mesh = self._field, self._field.mesh
        fields = mesh.zeros(2)
        for openings, step in zip(field.no_slip.openings, mesh.strides, strict=True):
            fields[1, (openings > 0) | (np.roll(openings, -step) > 0)] = 1
        fields[0] = self._solution[-1]
        mesh.renew_halo(fields)
        field.ports.finish_pressures(fields[0], fields[1])
        fields[0] *= fields[1]
        # Solid cells beside the fluid take their neighbours' mean, so that every site of fluid gets a value.
        for _ in mesh.axes:
            mesh.renew_halo(fields)
            beside = sum(np.roll(fields, way * step, 1) for step in mesh.strides for way in (-1, 1))
            fields += (fields[1] == 0) * np.float32(1e-4) * beside
        mesh.renew_halo(fields)
        # At a corner the order of the axes matters, so every order counts alike.
        orders = list(
            permutations(axis for axis in mesh.axes if not mesh.periodic[axis] and mesh.size[axis] > 1)
        )
        total = np.zeros_like(fields)
        for order in orders:
            continued = fields.copy()
            for axis in order:
                self._continue_past_edges(np.moveaxis(mesh.blocks(continued), axis + 1, 1), axis)
            total += continued
        return total / np.float32(len(orders))

    def _continue_past_edges(self, layers: np.ndarray, axis: int) -> None:
        """In a straight line, so that a drop in pressure is right up to the last site."""
        mesh = self._field.mesh
        ends = (
            (mesh.start == 0 < mesh.stop, mesh.start < mesh.stop == mesh.size[0])
            if axis == 0
            else (True, True)
        )
        for is_here, (halo, rim, behind) in zip(ends, ((0, 1, 2), (-1, -2, -3)), strict=True):
            if is_here:
                layers[:, halo] = layers[:, rim]
                alike = (layers[1, rim] == layers[1, behind]) | (layers[1, [rim, behind]] % 1 > 0).all(axis=0)
                inner = layers[0, behind] * layers[1, rim] / np.maximum(layers[1, behind], 1e-30)
                layers[0, halo] += alike * (layers[0, rim] - inner)
