"""The Stokes flow that the forces call for, round the solids and cells as they lie."""

import warnings
from functools import cached_property

import numpy as np

from distcpm.elementary import power, square
from distcpm.errors import InputError, ModelWarning
from distcpm.fluid.controls import Controls, has_pressure
from distcpm.fluid.defaults import particle_width
from distcpm.grid.crossings import parabolas
from distcpm.grid.mesh import mesh_over
from distcpm.grid.no_slip import NoSlip
from distcpm.grid.open_edges import OpenEdge
from distcpm.grid.ports import FEWEST_CELLS, Ports
from distcpm.grid.solids import Solids
from distcpm.grid.stokes import Stokes
from distcpm.grid.window import Window
from distcpm.model import Model
from distcpm.parallel.world import World
from distcpm.potts.axes import Axes

_FASTEST = 1e6  # force / viscosity: keeps float32 finite in a model that is absurd anyway
# With nothing to hold it, a Stokes fluid would speed up for ever. It gets the mean speed that it would have
# in a gel of this permeability, in particle widths squared.
_FREE_PERMEABILITY = 0.85
_UNSEEN = (
    "The solids are too small for the flow's grid, so they do not hold the fluid back against fluid.force. "
    "Lower fluid.grid_spacing."
)
_ACROSS = (
    "A sloping wall's velocity points across much of its surface. A wall can only slide along itself, so the "
    "flow beside it is not that of a moving body. Make the velocity parallel to the surface."
)


class FlowField:
    """Vectors have a component for each of the mesh's axes. Every method is collective."""

    def __init__(self, model: Model, world: World, slabs: np.ndarray | None = None, stride: int = 1) -> None:
        """With a `stride`, each site stands for so many along each axis, and lengths are in those."""
        assert model.fluid and model.fluid.viscosity and model.fluid.grid_spacing
        self.axes = Axes(
            [-(-n // stride) for n in model.lattice.shape], model.lattice.periodic, model.slab_axis
        )
        slabs = np.array([0, self.axes.size[0]]) if slabs is None else slabs
        spacing = model.fluid.grid_spacing if stride == 1 else max(model.fluid.grid_spacing / stride, 3)
        self.mesh, self.spacing = mesh_over(world, self.axes, slabs, spacing)
        self.window, self._viscosity = Window(self.mesh, self.spacing), model.fluid.viscosity / square(stride)
        self._permeability = _FREE_PERMEABILITY * square(particle_width(model) / stride)
        self.body_force = self.over_viscosity(self.axes.inward(model.fluid.force))[list(self.mesh.axes)]
        self.solution = self.mesh.zeros(model.dim + 1)
        self.drift = np.zeros(model.dim)  # of a fluid that nothing holds
        self.setting = np.zeros(len(model.openings))  # see controls.py
        self._model, self._stride = model, stride
        for number, opening in enumerate(model.openings):
            if self.mesh.size[self.axes.of_user[opening.axis]] < FEWEST_CELLS:
                raise InputError(
                    f"openings[{number}]: the lattice must be {FEWEST_CELLS} times fluid.grid_spacing = "
                    f"{spacing:g} deep behind it. Lengthen the lattice, or lower the spacing."
                )

    @property
    def is_driven(self) -> bool:
        """Whether there would be a flow with no force on any cell."""
        return bool(self.body_force.any() or self.no_slip.slides or self.controls.driving(self.setting).any())

    def over_viscosity(self, forces: np.ndarray) -> np.ndarray:
        """Forces as the solver takes them."""
        return (forces / self._viscosity).clip(-_FASTEST, _FASTEST)

    def set_solids(self, solids: Solids, open_edges: list[OpenEdge]) -> None:
        self.release_solver()
        self.drift[:] = 0
        self.no_slip = NoSlip(self.mesh, self.spacing, solids)
        self.ports = Ports(self.mesh, solids.size, self.no_slip, open_edges, has_pressure(self._model))
        self.controls = Controls(self._model, self.ports, self._stride)
        if self._stride == 1 and self.no_slip.slides_across and self.mesh.world.rank == 0:
            warnings.warn(_ACROSS, ModelWarning, stacklevel=2)
        if self._stride == 1 and self.body_force[~self.no_slip.holds].any():
            world = self.mesh.world
            if world.max(solids.labels.any())[0] and world.rank == 0:
                warnings.warn(_UNSEEN, ModelWarning, stacklevel=2)

    def adopt(self, setting: np.ndarray) -> bool:
        """Give the openings a new setting. Returns whether scaling the flow was enough to suit it."""
        old, new = self.controls.driving(self.setting), self.controls.driving(setting)
        self.setting = setting
        if (old == new).all():
            return True
        if not old.any() or self.body_force.any() or self.no_slip.slides:
            return False
        factor = new[np.abs(old).argmax()] / old[np.abs(old).argmax()]
        in_proportion = bool(np.allclose(new, factor * old, rtol=1e-6, atol=0))
        self.solution *= np.float32(factor if in_proportion else 1)
        return in_proportion

    @cached_property
    def solver(self) -> Stokes:
        return Stokes(self.mesh, self.spacing, self.no_slip, self.ports)

    def release_solver(self) -> None:
        """It takes most of the memory, and is made again when it is needed."""
        self.__dict__.pop("solver", None)

    def solve(self, pushes: np.ndarray | None = None) -> bool:
        """Solve in full. Returns whether it converged.

        `pushes` are forces beside the fluid's own, at the middles of the grid cells.
        """
        if pushes is None and not self.is_driven:
            self.come_to_rest()
            return True
        return self.solver.solve(self.solution, self._balanced(pushes), self._open())

    def follow(self, pushes: np.ndarray | None) -> bool:
        """Catch up with a small change in the cells. Returns whether it converged."""
        return self.solver.follow(self.solution, self._balanced(pushes), self._open())

    def come_to_rest(self) -> None:
        self.solution[:] = self.drift[:] = 0

    def _open(self) -> np.ndarray:
        """Hold the openings' pressures. Returns the flows through the other ports."""
        self.ports.hold(
            self.solution[-1], self.controls.driving(self.setting) / (self._viscosity * self._stride)
        )
        return self._given_flows(self.setting)

    def _given_flows(self, setting: np.ndarray) -> np.ndarray:
        return self.controls.flows(setting) / power(self._stride, self.mesh.dim - 1)

    def _balanced(self, pushes: np.ndarray | None) -> np.ndarray:
        """The forces on the faces. Their sum, if nothing could bear it, sets the drift instead."""
        mesh, forces = self.mesh, self.body_force.astype(np.float32)[:, None]
        if pushes is not None:
            forces = forces + [
                (push + np.roll(push, step)) / 2 for push, step in zip(pushes, mesh.strides, strict=True)
            ]
        if not self.no_slip.holds.all():
            ones = mesh.zeros(1)
            mesh.inside(ones)[:] = 1
            means = np.array([mesh.dot(ones, ones * force) for force in forces]) / np.prod(mesh.size)
            means *= ~self.no_slip.holds
            forces, self.drift = forces - means.astype(np.float32)[:, None], self._permeability * means
        return forces

    def extended_velocities(self) -> tuple[np.ndarray, np.ndarray]:
        """On the mesh, and carried on into the solids and the openings; and the flows through all ports."""
        return self.extended(self.solution[:-1] + self.drift.astype(np.float32)[:, None], self.setting)

    def blurred(self, velocities: np.ndarray) -> np.ndarray:
        """From the extended velocities, their means over a particle's width. Collective.

        Particles that followed the flow at their centres would carry more than the openings let in.
        """
        mesh, blurred, width = self.mesh, velocities.copy(), particle_width(self._model)
        mesh.exchange(velocities)
        for k, (values, lines) in enumerate(zip(velocities, self.no_slip.crossings, strict=True)):
            is_free = (self.no_slip.openings[k] > 0) & mesh.own_nodes()
            for j, (crossings, step) in enumerate(zip(lines, mesh.strides, strict=True)):
                bends = np.roll(values, step) + np.roll(values, -step) - 2 * values
                crossings = self.ports.at_solids(crossings, k) if j == k else crossings
                bends[crossings["node"]] = parabolas(crossings, values)[1]
                blurred[k] += bends * is_free * np.float32(square(width / self.spacing[mesh.axes[j]]) / 24)
        return blurred

    def extended(
        self, velocities: np.ndarray, setting: np.ndarray, curved: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """The same for any velocities, which it overwrites."""
        self.mesh.fill_halo(velocities)
        flows = self.ports.all_flows(velocities, self._given_flows(setting))
        self.no_slip.extend(velocities, curved)
        self.ports.extend(velocities, flows)
        return velocities, flows
