"""A steady flow as the volume per MCS through each face between sites, and through the openings.

The grid's velocities are interpolated to the faces. The gradient of a potential is then taken off, so that no
site gains or loses fluid, and none enters a wall or a cell.
"""

from collections.abc import Sequence

import numpy as np

from distcpm.chemistry.sites.slab import Slab
from distcpm.chemistry.sites.stencils import Ways, add_slopes, find_residuals, sum_inflows
from distcpm.chemistry.transport import Exchange
from distcpm.elementary import square
from distcpm.errors import RunError
from distcpm.fluid.steady_flow import SteadyFlow
from distcpm.grid.gcr import reduce_residuals
from distcpm.grid.upwind_multigrid import UpwindMultigrid
from distcpm.potts.kinds import FIRST_CELL

# On what a site gains, over the fastest current. What is left would make or destroy a chemical.
TOLERANCE, MOST_ITERATIONS = 1e-10, 1000
_FAINT = 1e-4  # of the slowest wave's resistance: a sink that lets the multigrid fix the potential's level
_TO_THE_EDGE = 2.0  # the conductance of half a site
_NEARLY_HALF = 0.5 - 1e-9  # of a site. At an upper edge itself, interpolation would look beyond the grid.
_TRICKLE = 1e-12  # of a flow rate: the weight of an open site that the grid gives none
_UNBALANCED = 1e-6  # of the flow rates


class Currents:
    """`flows` are by axis and node, and pass the node's lower face."""

    def __init__(self, slab: Slab, flow: SteadyFlow, follows_cells: bool) -> None:
        """It `follows_cells` in every step if a chemical cannot pass freely through some.

        Else it waits for renewals.
        """
        self._slab, self._flow, self._follows_cells = slab, flow, follows_cells
        self.flows, self.version = np.zeros((slab.mesh.dim, slab.size)), 0
        self._seen: tuple[int, int] | None = None

    def update(self, step: int) -> None:
        """Collective."""
        seen = self._flow.version, self._slab.version * self._follows_cells
        if seen == self._seen:
            return
        slab, mesh, self._seen, self.version = self._slab, self._slab.mesh, seen, self.version + 1
        is_fluid = mesh.zeros(1)
        if self._follows_cells:
            is_fluid[0] = slab.kinds < FIRST_CELL
        else:
            mesh.inside(is_fluid)[0] = self._flow.labels == 0
        mesh.renew_halo(is_fluid)
        links = mesh.zeros(mesh.dim)
        for number, stride in enumerate(mesh.strides):
            links[number] = is_fluid[0] * np.roll(is_fluid[0], stride)
            self._interpolate(number)
        mesh.renew_halo(links)
        self.flows *= links
        mesh.renew_halo(self.flows)
        is_held = self._open(is_fluid[0] > 0, step)
        self._balance(_Potential(slab, links, self._nodes[is_held]), is_held, step)

    def exchanges(self, concentrations: np.ndarray) -> list[Exchange]:
        """`concentrations` are those of what enters, by opening."""
        inward, outward = self._inflows > 0, self._inflows < 0
        entering = concentrations[self._openings[inward]]
        return [
            Exchange("inflow", self._nodes[inward], 0.0, self._inflows[inward] * entering, entering),
            Exchange("outflow", self._nodes[outward], -self._inflows[outward], 0.0, np.zeros(0)),
        ]

    def inlets(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the nodes at which fluid enters, and its volume per MCS."""
        return self._nodes[self._inflows > 0], self._inflows[self._inflows > 0]

    def vents(self) -> np.ndarray:
        """Return the own nodes at the openings that have a pressure."""
        sites, openings = self._flow.field.ports.sites, self._slab.domain.model.openings
        has_pressure = np.array([each.pressure is not None for each in openings])
        return self._slab.mesh.locate(sites["place"][has_pressure[sites["opening"]]])[1]

    def _balance(self, potential: "_Potential", is_held: np.ndarray, step: int) -> None:
        slab, mesh, used = self._slab, self._slab.mesh, 0
        fastest = mesh.world.max(max(*map(slab.largest, self.flows), np.abs(self._inflows).max(initial=0)))[0]
        while True:
            gains = np.zeros((1, slab.size))
            mesh.over_nodes(sum_inflows, self.flows, mesh.strides, gains[0])
            np.add.at(gains[0], self._nodes, self._inflows)
            mesh.clear_halo(gains)
            if (largest := mesh.world.max(slab.largest(gains[0]))[0]) <= TOLERANCE * fastest:
                return
            if used >= MOST_ITERATIONS or not np.isfinite(largest):
                raise RunError(
                    f"At step {step}, the flow that carries chemicals from site to site did not converge. "
                    "Widen the narrowest channels, or lower fluid.grid_spacing."
                )
            gains /= largest
            factor = max(0.5 * TOLERANCE * fastest / largest, 1e-6)
            found = reduce_residuals(potential, gains, factor, MOST_ITERATIONS - used)
            change, used = found.change * largest, used + found.cost
            mesh.renew_halo(change)
            mesh.over_nodes(add_slopes, potential.links, mesh.strides, change[0], self.flows)
            mesh.renew_halo(self.flows)
            self._inflows -= _TO_THE_EDGE * change[0, self._nodes] * is_held

    def _interpolate(self, number: int) -> None:
        mesh, axis = self._slab.mesh, self._slab.mesh.axes[number]
        if mesh.stop > mesh.start:
            sites: list[np.ndarray] = [np.arange(mesh.start, mesh.stop), *map(np.arange, mesh.size[1:])]
            sites[axis] = sites[axis] - 0.5
            mesh.inside(self.flows)[number] = self._flow.field.window.at_sites(
                self._flow.velocities[number], axis, sites
            )

    def _open(self, is_fluid: np.ndarray, step: int) -> np.ndarray:
        """List the flows through this rank's open sites. Returns which of them have a pressure."""
        mesh, field, ports = self._slab.mesh, self._flow.field, self._flow.field.ports
        sites, (inflows, parts) = ports.sites, np.zeros((2, len(ports.sites)))
        own, nodes = mesh.locate(sites["place"])
        for number, axis in enumerate(mesh.axes):
            chosen = own[(sites["inward"][own, axis] != 0) & is_fluid[nodes]]
            faces = sites["place"][chosen] - sites["inward"][chosen] * _NEARLY_HALF
            speeds = field.window.at_points(self._flow.velocities[number : number + 1], axis, faces)[0]
            inflows[chosen] = speeds * sites["inward"][chosen, axis]
        is_held = np.isin(np.arange(len(field.setting)), ports.openings[ports.held])[sites["opening"]]
        if len(sites):
            compartments = self._slab.compartments(is_fluid)
            parts[own] = compartments.keys[compartments.numbers[nodes]]
            inflows, parts = mesh.world.merge(np.stack([inflows, parts]))
            inflows = self._meet_flow_rates(inflows, is_held, parts, step)
        self._nodes, self._openings, self._inflows = nodes, sites["opening"][own], inflows[own]
        return is_held[own] & is_fluid[nodes]

    def _meet_flow_rates(
        self, inflows: np.ndarray, is_held: np.ndarray, names: np.ndarray, step: int
    ) -> np.ndarray:
        """Share out each opening's flow rate as the grid does, among the sites that lead somewhere.

        `names` are those of the sites' compartments, and 0 for a covered site.
        """
        field, is_open, parts = self._flow.field, names > 0, np.unique(names, return_inverse=True)[1]
        openings, rates = field.ports.sites["opening"], field.setting
        pumped = inflows * (~is_held & ~field.ports.dead_ends() & (inflows * rates[openings] > 0))
        # Cells may have moved over all the sites through which it flowed, since the grid last saw them.
        is_stopped = (pumped == 0) & is_open & ~is_held
        pumped = np.where(is_stopped, _TRICKLE * rates[openings], pumped)
        is_vented = np.bincount(parts, is_held) > 0
        pumped *= (is_vented | (np.bincount(parts, pumped > 0) * np.bincount(parts, pumped < 0) > 0))[parts]
        totals = np.bincount(openings, pumped, len(rates))
        pumped *= np.divide(rates, totals, out=np.zeros(len(totals)), where=totals != 0)[openings]
        is_blocked = (totals == 0) & (rates != 0) & (np.bincount(openings, ~is_held, len(rates)) > 0)
        # Where no pressure is given, a compartment must let out just what it takes in.
        entering, leaving = (np.bincount(parts, np.maximum(sign * pumped, 0)) for sign in (1, -1))
        is_unbalanced = ~is_vented & (np.abs(entering - leaving) > _UNBALANCED * (entering + leaving))
        is_blocked[openings[is_unbalanced[parts] & (pumped != 0)]] = True
        if is_blocked.any():
            raise RunError(
                f"At step {step}: the flow rate of openings[{is_blocked.argmax()}] has no way through the "
                "sites of the fluid. Clear its path, or give it a pressure instead."
            )
        shares = np.divide(entering, leaving, out=np.ones(len(leaving)), where=~is_vented & (leaving > 0))
        return np.where(is_held, inflows, pumped * np.where(pumped < 0, shares[parts], 1))


class _Potential:
    """Poisson's equation on the sites of the fluid, with a potential of 0 beyond some edges' sites."""

    def __init__(self, slab: Slab, links: np.ndarray, vents: np.ndarray) -> None:
        mesh, self._slab, self._vents, self.links = slab.mesh, slab, vents, links
        self.threads, self.count = mesh.threads, slab.count
        self._multigrid: UpwindMultigrid | None = None

    def precondition(self, residuals: np.ndarray) -> np.ndarray:
        if not self._multigrid:
            multigrid = self._multigrid = self._slab.new_multigrid(False)
            multigrid.weights.upwards[:] = self.links
            multigrid.sinks[:] = _FAINT / square(max(self._slab.mesh.size))
            np.add.at(multigrid.leaks[0], self._vents, _TO_THE_EDGE)
            multigrid.prepare()
        potentials = np.empty_like(residuals)
        self._multigrid.cycle(residuals, potentials)
        return potentials

    def respond(self, direction: np.ndarray, change: np.ndarray) -> np.ndarray:
        mesh, falls = self._slab.mesh, np.empty_like(direction)
        mesh.fill_halo(direction)
        ways = Ways(mesh.strides, 0.0, self.links, np.zeros((0, self._slab.size)))
        mesh.over_nodes(find_residuals, ways, direction[0], np.zeros(1), np.zeros(0), falls[0])
        np.add.at(falls[0], self._vents, _TO_THE_EDGE * direction[0, self._vents])
        mesh.clear_halo(falls)
        return falls

    def products(self, lefts: Sequence[np.ndarray], right: np.ndarray) -> list[float]:
        return self._slab.products(lefts, right)
