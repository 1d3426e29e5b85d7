"""The grid cells along the solids, and what the flow's equations hand to the solids in each."""

import math
from collections.abc import Callable

import numpy as np

from distcpm.fluid.field import FlowField
from distcpm.jit import kernel

_FACING = 0.01  # the product of opposed normals at which a link has faded out; far above their rounding


class WallBand:
    """Values are listed for this rank's cells of the band, on the last axis. Every method is collective.

    An opening is no solid. Areas, volumes and forces are over a grid cell's volume.
    """

    def __init__(self, field: FlowField) -> None:
        self._field, self._mesh = field, field.mesh
        mesh, openings, self._spacing = (
            field.mesh,
            field.no_slip.openings,
            field.spacing[list(field.mesh.axes)],
        )
        self._crossings = [
            [field.ports.at_solids(each, k) if j == k else each for j, each in enumerate(lines)]
            for k, lines in enumerate(field.no_slip.crossings)
        ]
        self._at_port = np.zeros(openings.shape, bool)  # by the axis along which a cell meets an opening
        for k, lines in enumerate(field.no_slip.crossings):
            inward = lines[k][~np.isin(lines[k]["node"], self._crossings[k][k]["node"])]
            marks = mesh.zeros(2)
            marks[(inward["step"] > 0).astype(int), inward["node"]] = 1
            mesh.fill_halo(marks)
            self._at_port[k] = np.roll(marks[0], -mesh.strides[k]) + marks[1] > 0
        self.nodes = np.flatnonzero(mesh.own_nodes())
        is_member = mesh.zeros(1)
        for k, lines in enumerate(self._crossings):
            for j, crossings in enumerate(lines):
                is_member[0, self.nodes] += self._beside(k, j, np.ones(len(crossings)))
        self.nodes = np.flatnonzero(is_member[0])
        mesh.fill_halo(is_member)
        self._steps = np.concatenate([-mesh.strides, mesh.strides])
        faces = np.stack(
            [
                openings[k, self.nodes + max(step, 0)]
                for k, step in zip([*range(mesh.dim)] * 2, self._steps, strict=True)
            ]
        )
        self._links = np.ascontiguousarray(
            (faces > 0) & (is_member[0, self.nodes + self._steps[:, None]] > 0), np.float32
        )
        self._faces = faces.reshape(2, mesh.dim, -1)
        self._part_opposites(self.normals())
        self._part_opposites(self.spread(self.normals(), (0, 1)))

    def _part_opposites(self, normals: np.ndarray) -> None:
        """Cut the links between walls that face each other across a narrow gap.

        A link fades, since walls at a right angle are common, and rounding must not decide about them.
        """
        beside = self.on_mesh(normals)[:, self.nodes + self._steps[:, None]]
        products = (beside * normals.astype(np.float32)[:, None]).sum(axis=0) * np.square(self._spacing.max())
        self._links *= (1 + products / _FACING).clip(0, 1)

    def _beside(self, component: int, axis: int, values: np.ndarray) -> np.ndarray:
        """Share the value of each of a component's crossings along an axis between its node's two cells."""
        faces = self._mesh.zeros(1)
        np.add.at(faces[0], self._crossings[component][axis]["node"], values)
        self._mesh.fill_halo(faces)
        shares = (faces[0, self.nodes] + faces[0, self.nodes + self._mesh.strides[component]]) / 2
        return shares * ~self._at_port[axis, self.nodes]

    def _by_line(self, value_of: Callable[[np.ndarray, int, int], np.ndarray]) -> np.ndarray:
        """Return, by component and axis, what `value_of` gives for the crossings of those lines."""
        return np.array(
            [
                [self._beside(k, j, value_of(each, k, j)) for j, each in enumerate(lines)]
                for k, lines in enumerate(self._crossings)
            ],
            float,
        )

    def shadows(self) -> np.ndarray:
        """Return, by component and axis, the surface's area as seen along that axis."""
        return self._by_line(lambda each, k, j: np.full(len(each), 1 / self._spacing[j]))

    def depths(self) -> np.ndarray:
        """Return the `shadows` times the distances from the nodes to the surface."""
        return self._by_line(lambda each, k, j: each["near"]["distance"])

    def bends(self, normals: np.ndarray) -> np.ndarray:
        """Return the slope of each component of the unit `normals` along its own axis."""
        axes, links = np.arange(len(normals))[:, None], self._links.reshape(self._faces.shape)
        below, above = (
            self.on_mesh(normals)[axes, self.nodes + self._steps.reshape(2, -1, 1)] - normals
        ) * links
        return (above - below) / np.maximum(links.sum(axis=0), 1) / self._spacing[:, None]

    def normals(self) -> np.ndarray:
        """Return the surface's area as a vector, which points into the solid."""
        return (self._faces[0] - self._faces[1]) * ~self._at_port[:, self.nodes] / self._spacing[:, None]

    def drags(self, velocities: np.ndarray) -> np.ndarray:
        """Return the viscous force on the surface, over the viscosity."""

        def drag(each: np.ndarray, k: int, j: int) -> np.ndarray:
            slopes = (velocities[k, each["node"]] - each["near"]["speed"]) / each["near"]["distance"]
            return slopes / np.square(self._spacing[j])

        return self._by_line(drag).sum(axis=1)

    def films(self, slants: np.ndarray) -> np.ndarray:
        """Return, by component, the volume of fluid at the surface that no node's equation covers.

        The lines along each axis measure it, and count by their `slants`: the squares of the unit normal.
        """
        beyond = self._by_line(lambda each, k, j: each["near"]["distance"] - 0.5)
        return (beyond * slants).sum(axis=1) + ((1 - self._faces) * (self._faces > 0)).mean(axis=0)

    def pressure_slopes(self, pressures: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return, by axis, the pressure's slopes at the open faces times a weight, and the weight."""
        is_held = self._mesh.zeros(1)
        is_held[0, self._field.ports.held_nodes] = 1  # their pressure is the edge's
        self._mesh.fill_halo(is_held)
        beside = self.nodes + self._steps.reshape(2, -1, 1)
        weights = self._faces * (is_held[0, beside] + is_held[0, self.nodes] == 0)
        rises = (pressures[beside] - pressures[self.nodes]) * np.array([-1, 1])[:, None, None]
        return (weights * rises).sum(axis=0) / self._spacing[:, None], weights.sum(axis=0)

    def on_mesh(self, values: np.ndarray) -> np.ndarray:
        """Return the values as fields of the mesh, with their halo."""
        fields = self._mesh.zeros(len(values))
        fields[:, self.nodes] = values
        self._mesh.fill_halo(fields)
        return fields

    def largest_around(self, values: np.ndarray) -> np.ndarray:
        """Return the largest of the values in each cell and in all that touch it, linked or not."""
        fields = self.on_mesh(values[None])
        for step in self._mesh.strides:
            fields = np.maximum(fields, np.maximum(np.roll(fields, step), np.roll(fields, -step)))
            self._mesh.renew_halo(fields)
        return fields[0, self.nodes]

    def spread(self, values: np.ndarray, reach: tuple[float, float]) -> np.ndarray:
        """Return the values after they have diffused along the band, and through no solid.

        They `reach` about so many sites or so many spacings, whichever is further.
        """
        fields, values = self.on_mesh(values), np.ascontiguousarray(values, np.float32)
        for _ in range(math.ceil(self._mesh.dim * np.square(max(reach[0] / self._spacing.max(), reach[1])))):
            _diffuse(fields, self.nodes, self._steps, self._links, values)
            self._mesh.fill_halo(fields)
        return values.astype(float)


@kernel
def _diffuse(
    fields: np.ndarray, nodes: np.ndarray, steps: np.ndarray, links: np.ndarray, out: np.ndarray
) -> None:
    for row, field in enumerate(fields):
        for i, node in enumerate(nodes):
            gain = 0.0
            for way, step in enumerate(steps):
                gain += links[way, i] * (field[node + step] - field[node])
            out[row, i] = field[node] + gain / len(steps)
        for i, node in enumerate(nodes):
            field[node] = out[row, i]
