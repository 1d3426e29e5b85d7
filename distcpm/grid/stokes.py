"""Stokes's equations on a staggered grid, for a fluid of viscosity 1 with stiffer regions in it.

A solution has a field for each component of the velocity, on the lower faces of the grid cells, and then the
pressure, at their middles. Stiffness is the viscosity beyond 1. It has a field at the middles, and then one
for each pair of axes, on the lower edges. It acts through the symmetric stress, so turning costs nothing.
"""

import math
from itertools import combinations

import numpy as np

from distcpm.grid.mesh import Mesh
from distcpm.grid.minres import Effort, improve
from distcpm.grid.multigrid import Multigrid
from distcpm.grid.no_slip import NoSlip
from distcpm.grid.ports import Ports
from distcpm.grid.stencils import PIECE, apply_links, clear_halo
from distcpm.jit import kernel

_FAINT = 0.01  # of the slowest wave's resistance: a sink that only fixes what the equations leave open
_TOLERANCE, _FOLLOWING_TOLERANCE = 1e-4, 2e-2  # the residual over the flow's size
_ROUNDING = 1e-6  # of the pressures and forces: no smaller residual can be told from float32's errors
_STUCK = 10  # times its goal: a residual that stops falling below this has met those errors
_MOST_LEAK = 5e-4  # see `_worst_leak`. Only long channels need further iterations for it.
_LEAST_GAIN = 0.4  # the multigrid's cycle gives at least this part of residual / diagonal
_BRIEFLY, _RESTART, _MOST_ITERATIONS = 8, 200, 3000  # a restart clears the errors of MINRES's own count


class Stokes:
    def __init__(self, mesh: Mesh, spacing: np.ndarray, no_slip: NoSlip, ports: Ports) -> None:
        self.mesh, self._no_slip, self._ports, self._spacing = mesh, no_slip, ports, spacing[list(mesh.axes)]
        self._pairs = list(combinations(range(mesh.dim), 2))
        self.stiffness = mesh.zeros(1 + len(self._pairs))
        longest = float((spacing * mesh.size).max())
        self._faint = _FAINT / (longest * longest)
        self._multigrid = Multigrid(mesh, mesh.dim + 1)
        self._write_plain_fluid()
        self._multigrid.prepare()
        self._write_darcy_flow()
        self._multigrid.prepare()

    def set_stiffness(self, stiffness: np.ndarray) -> None:
        """It is left out where it would reach a solid, so a stiff body slides there on a film. Collective."""
        mesh, links = self.mesh, self._multigrid.links
        self._write_plain_fluid()
        # A link along a component's own axis passes through the middle of the grid cell before its node.
        joined = [np.roll(links[k, k], -step) > 0 for k, step in enumerate(mesh.strides)]
        self.stiffness[0] = stiffness[0] * np.all(joined, axis=0)
        for field, (j, k) in enumerate(self._pairs, 1):
            self.stiffness[field] = stiffness[field] * ((links[j, k] > 0) & (links[k, j] > 0))
        mesh.fill_halo(self.stiffness)
        weights = (1 / (self._spacing * self._spacing)).astype(np.float32)
        for k, step in enumerate(mesh.strides):
            links[k, k] += 2 * weights[k] * np.roll(self.stiffness[0], step)
        for field, (j, k) in enumerate(self._pairs, 1):
            links[j, k] += weights[k] * self.stiffness[field]
            links[k, j] += weights[j] * self.stiffness[field]
        self._multigrid.prepare()

    def solve(self, solution: np.ndarray, forces: np.ndarray, flows: np.ndarray) -> bool:
        """Solve for these forces per volume and ports' flows. Returns whether it converged. Collective.

        It starts from `solution`, whose held pressures stay. The true residual must become small: plainly, in
        the preconditioner's measure, which sees long waves, and in the worst grid cell.
        """
        left, before, slack = _MOST_ITERATIONS, math.inf, 1
        while True:
            residuals, size, floor = self._assess(solution, forces, flows)
            goal = slack * max(_TOLERANCE * size, floor)
            is_small = self._plain_norm(residuals) <= goal < math.inf
            is_at_rest = size <= _STUCK * floor  # the velocities are no more than the pressure's rounding
            leak = 0.0 if is_at_rest or not is_small else self._worst_leak(solution, residuals)
            # With no flow yet to compare the residual with, a first few iterations find its size.
            most = min(left, _RESTART if size else _BRIEFLY)
            if leak > _MOST_LEAK:
                effort = Effort(0, 0, 0, most, fall=_MOST_LEAK / leak / 2)
            else:
                effort = Effort(goal, floor, 0, most)
            residual, done = improve(self, solution, residuals, effort)
            if done == 0:
                break
            if before / 2 < residual < _STUCK * goal:
                slack = _STUCK
            left, before = left - done, residual
        if not (is_small and residual <= goal and leak <= _MOST_LEAK):
            return False
        if is_at_rest:
            solution[:-1] = 0
        return not (is_at_rest and flows.any())  # a pressure that has run away would hide any flow

    def follow(self, solution: np.ndarray, forces: np.ndarray, flows: np.ndarray) -> bool:
        """Catch up with a small change in the stiffness or the forces. Returns whether it did. Collective.

        A few iterations are always made, since a change at one small cell hardly shows in the whole residual.
        """
        residuals, size, floor = self._assess(solution, forces, flows)
        goal = max(_FOLLOWING_TOLERANCE * size, floor)
        done = improve(self, solution, residuals, Effort(goal, floor, _BRIEFLY, _RESTART))[1]
        stresses = residuals  # their array is free again
        self.multiply(solution, stresses)
        if done < _RESTART and self._plain_norm(self._residuals(stresses, forces, flows)) <= goal:
            return True
        return self.solve(solution, forces, flows)

    def _worst_leak(self, solution: np.ndarray, residuals: np.ndarray) -> float:
        """Return the most that one grid cell gains or loses, as a speed, over the flow's peak speed.

        In a long channel the norms hardly show an error at one end.
        """
        mesh = self.mesh
        extremes = [np.abs(mesh.inside(each)).max(initial=0) for each in (residuals[-1:], solution[:-1])]
        leak, peak = mesh.sharers.max(extremes)
        return float(leak * self._spacing.min() / peak)

    def _assess(
        self, solution: np.ndarray, forces: np.ndarray, flows: np.ndarray
    ) -> tuple[np.ndarray, float, float]:
        """Return the residuals, the root of the flow's dissipation, and the residual of rounding alone."""
        mesh, pressures = self.mesh, solution[-1:]
        solution[:-1] *= self._no_slip.openings > 0  # a solid may have appeared
        stresses, loads = np.empty_like(solution), np.empty_like(solution)
        self._multiply_all(solution, stresses)
        # The equations are symmetric, so the second product is the pressure's part of the first.
        dissipation = mesh.dot(stresses[:-1], solution[:-1]) - mesh.dot(stresses[-1:], pressures)
        loads[:-1], loads[-1:] = forces * self._no_slip.openings * np.float32(self._spacing.max()), pressures
        mesh.clear_halo(loads)
        floor = _ROUNDING * math.sqrt(mesh.dot(loads, loads))
        del loads  # this is near the peak of memory
        return self._residuals(stresses, forces, flows), math.sqrt(max(dissipation, 0)), floor

    def _plain_norm(self, residuals: np.ndarray) -> float:
        """Measure residuals without the preconditioner, whose own measure is no less if it works."""
        scaled = residuals * self._multigrid.inverses
        scaled[-1] = residuals[-1] / np.float32(_LEAST_GAIN)
        return math.sqrt(_LEAST_GAIN * self.mesh.dot(scaled, residuals))

    def multiply(self, values: np.ndarray, out: np.ndarray) -> None:
        self._multiply_all(values, out)
        out[-1, self._ports.held_nodes] = 0

    def _multiply_all(self, values: np.ndarray, out: np.ndarray) -> None:
        """Work out the left sides, also for the cells whose pressure is held."""
        mesh, multigrid = self.mesh, self._multigrid
        mesh.fill_halo(values)
        mesh.over_nodes(
            _multiply,
            out,
            values,
            multigrid.sinks,
            multigrid.links,
            self.stiffness,
            self._no_slip.openings,
            mesh.strides,
            self._spacing,
        )
        clear_halo(out, mesh.box)

    def precondition(self, residuals: np.ndarray, out: np.ndarray) -> None:
        """The pressure's part is the viscosity for short waves, plus Darcy's law for long ones."""
        self._multigrid.cycle(residuals, out)
        out[-1] += (1 + 2 * self.stiffness[0]) * residuals[-1]

    def _residuals(self, stresses: np.ndarray, forces: np.ndarray, flows: np.ndarray) -> np.ndarray:
        """Return the right sides less `stresses`, which are the left ones."""
        residuals = np.zeros_like(stresses)
        residuals[:-1] = forces * self._no_slip.openings
        self._no_slip.add_pulls(residuals)
        self._ports.add_flows(residuals, flows)
        residuals -= stresses
        residuals[-1, self._ports.held_nodes] = 0
        self.mesh.clear_halo(residuals)
        return residuals

    def _write_plain_fluid(self) -> None:
        multigrid = self._multigrid
        self._no_slip.write(multigrid.sinks, multigrid.links)
        self._ports.lengthen_faces(multigrid.sinks, multigrid.links)
        multigrid.sinks[np.flatnonzero(~self._no_slip.holds)] += self._faint

    def _write_darcy_flow(self) -> None:
        """A node's permeability is its speed under a unit force, with no pressure."""
        mesh, multigrid, openings = self.mesh, self._multigrid, self._no_slip.openings
        forces, speeds = mesh.zeros(2, mesh.dim + 1)
        forces[:-1] = openings
        multigrid.cycle(forces, speeds)
        permeabilities = openings * np.maximum(speeds[:-1], openings * multigrid.inverses[:-1])
        mesh.fill_halo(permeabilities)
        for k, step in enumerate(mesh.strides):
            multigrid.links[-1, k] = permeabilities[k] / np.float32(self._spacing[k] * self._spacing[k])
            multigrid.sinks[-1] += np.float32(self._faint / 6) * (
                permeabilities[k] + np.roll(permeabilities[k], -step)
            )
        if self._ports.held.any():
            multigrid.hold(-1, self._ports.held_nodes)


@kernel
def _multiply(
    out: np.ndarray,
    values: np.ndarray,
    sinks: np.ndarray,
    links: np.ndarray,
    stiffness: np.ndarray,
    openings: np.ndarray,
    strides: np.ndarray,
    spacing: np.ndarray,
    start: int,
    end: int,
) -> None:
    dim = len(strides)
    for first in range(start, end, PIECE):
        last = min(first + PIECE, end)
        inflow, pressure = out[dim][first:last], values[dim][first:]
        for i in range(len(inflow)):
            inflow[i] = 0
        for k in range(dim):
            step, scale, force = strides[k], np.float32(1 / spacing[k]), out[k][first:last]
            apply_links(force, values[k], sinks[k], links[k], strides, first)
            lower, upper = openings[k][first:], openings[k][first + step :]
            behind = values[dim][first - step :]
            entering, leaving = values[k][first:], values[k][first + step :]
            for i in range(len(force)):
                force[i] += scale * lower[i] * (pressure[i] - behind[i])
            for i in range(len(force)):
                inflow[i] += scale * (lower[i] * entering[i] - upper[i] * leaving[i])
            for j in range(dim):
                if j == k:
                    continue
                # The half of the shear stress that the links leave out.
                beside, scale = first + strides[j], np.float32(1 / (spacing[j] * spacing[k]))
                near, far, across = stiffness[j + k][first:], stiffness[j + k][beside:], values[j]
                here, before = across[first:], across[first - step :]
                there, earlier = across[beside:], across[beside - step :]
                for i in range(len(force)):
                    force[i] += scale * (near[i] * (here[i] - before[i]) - far[i] * (there[i] - earlier[i]))
