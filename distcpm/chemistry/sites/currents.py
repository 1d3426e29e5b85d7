"""A steady flow as the volume per MCS through each face between sites, and through the openings.

The grid's velocities are interpolated to the faces. The gradient of a potential is then taken off, so that no
site gains or loses fluid, and none enters a wall or a cell.
"""

import numpy as np

from distcpm.chemistry.sites.slab import Slab
from distcpm.chemistry.transport import Exchange
from distcpm.elementary import square
from distcpm.fluid.steady_flow import SteadyFlow
from distcpm.grid.multigrid import Multigrid
from distcpm.potts.kinds import FIRST_CELL

_TOLERANCE = 1e-4
_FAINT = 1e-3  # of the slowest wave's resistance: a sink that only fixes what the equations leave open


class Currents:
    """`flows` are by axis and node. `inflows` is by node, summed over the open edges that it lies on."""

    def __init__(self, slab: Slab, flow: SteadyFlow, follows_cells: bool) -> None:
        """It `follows_cells` in every step if a chemical cannot enter some that move.

        Else it waits for renewals.
        """
        self._slab, self._flow, self._follows_cells = slab, flow, follows_cells
        self.flows, self.version = slab.mesh.zeros(slab.mesh.dim), 0
        self._seen: tuple[int, int] | None = None

    def update(self) -> None:
        """Collective."""
        seen = self._flow.version, self._slab.version * self._follows_cells
        if seen == self._seen:
            return
        slab, mesh, self._seen, self.version = self._slab, self._slab.mesh, seen, self.version + 1
        is_fluid = mesh.zeros(1)
        mesh.inside(is_fluid)[0] = self._flow.labels == 0
        if self._follows_cells:
            is_fluid[0] *= slab.kinds < FIRST_CELL
        mesh.fill_halo(is_fluid)
        poisson = Multigrid(mesh, 1)
        for number, step in enumerate(mesh.strides):
            poisson.links[0, number] = is_fluid[0] * np.roll(is_fluid[0], step)
            self._interpolate(number)
        mesh.renew_halo(poisson.links)
        self.flows *= poisson.links[0]
        mesh.renew_halo(self.flows)
        is_held = self._open(is_fluid[0])
        gains = mesh.zeros(1)
        for flows, step in zip(self.flows, mesh.strides, strict=True):
            gains[0] += flows - np.roll(flows, -step)
        np.add.at(gains[0], self._nodes, self._inflows)
        mesh.clear_halo(gains)
        poisson.sinks[:] = is_fluid * np.float32(_FAINT / square(max(mesh.size)))
        np.add.at(poisson.sinks[0], self._nodes[is_held], 2)
        poisson.prepare()
        potentials = poisson.solve(gains, _TOLERANCE)
        mesh.renew_halo(potentials)
        for flows, links, step in zip(self.flows, poisson.links[0], mesh.strides, strict=True):
            flows += links * (np.roll(potentials[0], step) - potentials[0])
        mesh.renew_halo(self.flows)
        self._inflows -= 2 * potentials[0, self._nodes] * is_held

    def exchanges(self, concentrations: np.ndarray) -> list[Exchange]:
        """`concentrations` are those of what enters, by opening."""
        inward, outward = self._inflows > 0, self._inflows < 0
        supplies = self._inflows[inward] * concentrations[self._openings[inward]]
        return [
            Exchange("inflow", self._nodes[inward], 0.0, supplies),
            Exchange("outflow", self._nodes[outward], -self._inflows[outward], 0.0),
        ]

    def _interpolate(self, number: int) -> None:
        mesh, axis = self._slab.mesh, self._slab.mesh.axes[number]
        if mesh.stop > mesh.start:
            sites: list[np.ndarray] = [np.arange(mesh.start, mesh.stop), *map(np.arange, mesh.size[1:])]
            sites[axis] = sites[axis] - 0.5
            mesh.inside(self.flows)[number] = self._flow.field.window.at_sites(
                self._flow.velocities[number], axis, sites
            )

    def _open(self, is_fluid: np.ndarray) -> np.ndarray:
        """List the flows through this rank's open sites. Returns which of them have a pressure."""
        mesh, field, ports = self._slab.mesh, self._flow.field, self._flow.field.ports
        sites, inflows = ports.sites, np.zeros(len(ports.sites))
        own, nodes = mesh.locate(sites["place"])
        for number, axis in enumerate(mesh.axes):
            chosen = own[(sites["inward"][own, axis] != 0) & (is_fluid[nodes] > 0)]
            faces = sites["place"][chosen] - sites["inward"][chosen] / 2
            speeds = field.window.at_points(self._flow.velocities[number : number + 1], axis, faces)[0]
            inflows[chosen] = speeds * sites["inward"][chosen, axis]
        inflows = mesh.world.merge(inflows)
        # An opening with a flow rate passes just that.
        is_held = np.isin(np.arange(len(field.setting)), ports.openings[ports.held])[sites["opening"]]
        inflows *= is_held | ~ports.dead_ends() & (inflows * field.setting[sites["opening"]] > 0)
        totals = np.bincount(sites["opening"], inflows, len(field.setting))
        scales = np.divide(field.setting, totals, out=np.zeros(len(totals)), where=totals != 0)
        inflows *= np.where(is_held, 1, scales[sites["opening"]])
        self._nodes, self._openings, self._inflows = nodes, sites["opening"][own], inflows[own]
        return is_held[own] & (is_fluid[nodes] > 0)
