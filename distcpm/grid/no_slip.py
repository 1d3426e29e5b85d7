"""What solids do to Stokes's equations on the grid.

A node next to a solid is linked to the surface at its true distance, and its face is open only in part. That
is Shortley and Weller's rule in a symmetric form, and makes a parabola between flat walls exact.
"""

from dataclasses import replace

import numpy as np

from distcpm.grid.crossings import CROSSING, curvature_field
from distcpm.grid.mesh import Mesh
from distcpm.grid.sloping_walls import flows_through_steps, sloping_velocities
from distcpm.grid.solids import MARGIN, Gaps, Solids, find_gaps, speeds_within

_LEAST_LEVER = 0.25  # in spacings: a value is not carried on through a surface that is nearer than this


class NoSlip:
    """Arrays are by component of the velocity, and for a viscosity of 1. Making one is collective."""

    def __init__(self, mesh: Mesh, spacing: np.ndarray, solids: Solids) -> None:
        self._mesh, self._spacing = mesh, spacing[list(mesh.axes)]
        self.openings = mesh.zeros(mesh.dim)  # the open share of each face; 0 where it is blocked
        # Only nodes at a solid differ from the rest, so they are listed, as indices and values.
        self._links: list[list[tuple[np.ndarray, np.ndarray]]] = []
        self._sinks: list[tuple[np.ndarray, np.ndarray]] = []
        self._pulls: list[tuple[np.ndarray, np.ndarray]] = []
        self._dragged: list[tuple[np.ndarray, np.ndarray]] = []
        self._ghosts: list[tuple[np.ndarray, ...]] = []
        self.crossings: list[list[np.ndarray]] = []  # of this rank's own nodes, by the axis of the line
        self._within: list[tuple[np.ndarray, np.ndarray]] = []  # the nodes in sloping walls that slide
        sloping = replace(solids, velocities=sloping_velocities(mesh, solids))
        for number, component in enumerate(mesh.axes):
            gaps = find_gaps(mesh, solids, component)
            self._add_equations(number, gaps)
            self._add_ghosts(gaps)
            self._add_crossings(gaps)
            if sloping.velocities.any():
                self._within.append(self._listed(gaps.blocked * speeds_within(mesh, sloping, component)))
        self._steps, self._into_steps, self.slides_across = np.zeros(0, int), np.zeros(0, np.float32), False
        if sloping.velocities.any():
            self._steps, self._into_steps, self.slides_across = flows_through_steps(
                mesh, self._spacing, self.openings, self.crossings, self._dragged
            )
        self.slides = bool(mesh.world.max(any(len(nodes) for nodes, _ in self._pulls))[0])
        # By component: a solid that is smaller than a grid cell may meet the lines of some only.
        self.holds = mesh.world.max([len(nodes) for nodes, _ in self._sinks]) > 0

    def write(self, sinks: np.ndarray, links: np.ndarray) -> None:
        """Set the equations of a plain fluid."""
        for number, (nodes, values) in enumerate(self._sinks):
            sinks[number] = 0
            sinks[number, nodes] = values
            for axis, (nodes, values) in enumerate(self._links[number]):
                links[number, axis] = 1 / (self._spacing[axis] * self._spacing[axis])
                links[number, axis, nodes] = values

    def add_pulls(self, sources: np.ndarray) -> None:
        """Add the forces by which sliding solids pull the fluid, and the flow in the film that they drag.

        That film fills the part of a face that is not open. Where it ends, as at a lid's corner, it must
        turn. The steps of a sloping wall pass fluid too.
        """
        for number, (nodes, values) in enumerate(self._pulls):
            sources[number, nodes] += values
        for (nodes, values), step, spacing in zip(
            self._dragged, self._mesh.strides, self._spacing, strict=True
        ):
            sources[-1, nodes] -= values / np.float32(spacing)
            sources[-1, nodes - step] += values / np.float32(spacing)
        sources[-1, self._steps] += self._into_steps

    def extend(self, velocities: np.ndarray, curved: bool = False) -> None:
        """Carry the velocities on into the solids, so that between nodes they meet each surface's own.

        They go on straight, or along their parabolas, which is collective.
        """
        # Beside a slope, interpolation also reaches nodes that touch the fluid only by a corner.
        for values, (nodes, speeds) in zip(velocities, self._within, strict=False):
            values[nodes] = speeds
        for values, crossings, found in zip(velocities, self.crossings, self._ghosts, strict=True):
            ghosts, groups, nodes, speeds, distances, lines = found
            parts = speeds - (1 - distances) * values[nodes]
            if curved:
                curvatures = np.stack([curvature_field(self._mesh, each, values) for each in crossings])
                parts += curvatures[lines, nodes] * distances * (1 - distances) / 2
            values[ghosts] = np.bincount(groups, parts, len(ghosts)) / np.bincount(
                groups, distances, len(ghosts)
            )

    def _cropped(self, values: np.ndarray) -> np.ndarray:
        """From the nodes with the margin to those of the mesh, in a row."""
        kept = slice(MARGIN - 1, 1 - MARGIN)
        return values[kept, kept if self._mesh.dim == 3 else slice(None), kept].ravel()

    def _listed(self, values: np.ndarray, usual: float | np.float32 = 0.0) -> tuple[np.ndarray, np.ndarray]:
        values = self._cropped(values)
        nodes = np.flatnonzero(values != usual).astype(np.int32)
        return nodes, values[nodes]

    def _add_equations(self, number: int, gaps: Gaps) -> None:
        free = (~gaps.blocked).astype(np.float32)
        widths = [(down + up) / 2 for other, (down, up) in enumerate(gaps.distances) if other != number]
        self.openings[number] = self._cropped(free * np.min(widths, axis=0))
        (sinks, pulls, dragged), links = np.zeros((3, *free.shape), np.float32), []
        for along, axis in enumerate(self._mesh.axes):
            plain = np.float32(1 / (self._spacing[along] * self._spacing[along]))
            down, up = gaps.met[along]
            links.append(self._listed(plain * free * (~down & ~np.roll(up, 1, axis)), plain))
            for met, distance, speed in zip(
                gaps.met[along], gaps.distances[along], gaps.speeds[along], strict=True
            ):
                sinks += plain * free * met / distance
                pulls += plain * free * met / distance * speed
                if along != number:
                    dragged += free * met * distance / 2 * speed
        self._links.append(links)
        self._sinks.append(self._listed(sinks))
        self._pulls.append(self._listed(pulls))
        self._dragged.append(self._listed(dragged))

    def _add_ghosts(self, gaps: Gaps) -> None:
        mesh, blocked, found = self._mesh, self._cropped(gaps.blocked), []
        for along, axis in enumerate(mesh.axes):
            places = np.arange(mesh.shape[axis]).reshape([-1 if other == axis else 1 for other in range(3)])
            for up, (step, last) in enumerate(
                ((-mesh.strides[along], 0), (mesh.strides[along], mesh.shape[axis] - 1))
            ):
                has_next = np.broadcast_to(places != last, mesh.shape).ravel()
                nodes = np.flatnonzero(~blocked & np.roll(blocked, -step) & has_next)
                distances = np.maximum(self._cropped(gaps.distances[along][up])[nodes], _LEAST_LEVER)
                speeds = self._cropped(gaps.speeds[along][up])[nodes]
                found.append((nodes + step, nodes, speeds, distances, np.full(len(nodes), along, np.int8)))
        ghosts, *rest = map(np.concatenate, zip(*found, strict=True))
        self._ghosts.append((*np.unique(ghosts, return_inverse=True), *rest))

    def _add_crossings(self, gaps: Gaps) -> None:
        free = ~self._cropped(gaps.blocked) & self._mesh.own_nodes()
        self.crossings.append([])
        for along, stride in enumerate(self._mesh.strides):
            met, distances, speeds = (
                np.stack([self._cropped(side) for side in each[along]])
                for each in (gaps.met, gaps.distances, gaps.speeds)
            )
            up, nodes = np.nonzero(met & free)
            found = np.empty(len(nodes), CROSSING)
            found["node"], found["step"] = nodes, (2 * up - 1) * stride
            for side, way in (("near", up), ("far", 1 - up)):
                found[side]["distance"] = distances[way, nodes]
                found[side]["speed"] = np.where(met[way, nodes], speeds[way, nodes], np.nan)
            self.crossings[-1].append(found)
