"""What the flow does to each mobile cell: it carries and turns it, and stretches and lifts one that is held.

On the grid a cell is nearly rigid, and has its velocity, spin and stress from there. A free cell turns too fast
for that stress to change its shape, as a very viscous drop does. One that touches a solid cannot turn away.
"""

from itertools import combinations

import numpy as np

from distcpm.energy.traction import PAIRS
from distcpm.fluid.defaults import energy_scale
from distcpm.fluid.graph import ContactGraph
from distcpm.fluid.immersed import ImmersedCells
from distcpm.grid.window import Nodes
from distcpm.parallel.domain import Domain
from distcpm.potts.axes import Axes
from distcpm.potts.columns import Column
from distcpm.potts.kinds import FLUID

MOST_STRESS = 3.0  # over the temperature. More would fray a cell's surface, and stretch it no further.
_CONFINEMENT = 1.25  # of the stress: a pressure that holds a stretched cell to 3 times as long as it is wide
_STRAIN_TO_RECOVER = 4.0  # in stress / viscosity x time, which is about twice the shear strain


def _turning_matrices(pairs: np.ndarray) -> np.ndarray:
    """The matrices that give the velocity of a turning body at each place from its centre."""
    matrices = np.zeros((len(pairs), 3, 3), pairs.dtype)
    for (j, k), values in zip(PAIRS, pairs.T, strict=True):
        matrices[:, j, k], matrices[:, k, j] = values, -values
    return matrices


def _as_spin(axes: Axes, pairs: np.ndarray) -> np.ndarray:
    matrices = _turning_matrices(pairs.astype(float))[:, axes.of_user][:, :, axes.of_user]
    return matrices[:, 1, 0] if axes.dim == 2 else matrices[:, [2, 0, 1], [1, 2, 0]]


CELL_COLUMNS = (
    Column("spin", "f4", (3,), stops_when_frozen=True, output=True, shown=_as_spin),
    # Away from the solid that holds the cell, or did so a moment ago. Its length, up to 1, is how firmly.
    Column("footing", "f4", vector=True, from_owner=True),
)


class CarriedCells:
    """Sets the columns by which cells follow the flow."""

    def __init__(self, domain: Domain, graph: ContactGraph, resistance: float, interval: int) -> None:
        """`interval` is the MCS between calls of `carry`."""
        assert domain.model.fluid and domain.model.fluid.viscosity
        self._domain, self._graph, self._resistance, self._interval = domain, graph, resistance, interval
        self._viscosity = domain.model.fluid.viscosity

    def carry(
        self, cells: ImmersedCells, nodes: Nodes, velocities: np.ndarray, stiffness: np.ndarray
    ) -> None:
        """From the window's velocities and stiffness. Collective."""
        table, slots = self._domain.bodies.table, cells.slots
        motion, stress = _at_middles(nodes, velocities, stiffness)
        # The stiffest nodes are those that lie wholly inside, and move as the cell does.
        means, places = cells.means(motion, 1 + stiffness[0])
        spins = means[:, 3:]
        table["flow"][slots] = means[:, :3] - (_turning_matrices(spins) * places[:, None]).sum(axis=2)
        table["spin"][slots], table["turning"][slots] = spins, self._resistance * spins
        recovering = any(table[name][self._domain.owned].any() for name in ("footing", "stretch"))
        if self._domain.world.max(self._find_held() or recovering)[0]:
            self._stretch_and_lift(slots, cells.means(stress)[0])

    def leave_at_rest(self) -> None:
        """For a fluid in which nothing drives a flow."""
        for name in ("flow", "spin", "turning", "stretch", "footing"):
            self._domain.bodies.table[name] = 0
        self._find_held()

    def _find_held(self) -> bool:
        """Whether any cell here touches a wall, a closed edge or a frozen cell."""
        domain, edges, table = self._domain, self._graph.solid_edges, self._domain.bodies.table
        kinds = table["kind"]
        edges = edges[(kinds[edges["first"]] > FLUID) & (kinds[edges["second"]] >= domain.kinds.first_frozen)]
        self._held_faces = np.bincount(edges["first"], edges["faces"], len(table))
        held = np.flatnonzero(self._held_faces)
        # The lattice's drag over Stokes's. Such a cell is then pushed no harder than the fluid could push it.
        table["slip"] = 0
        table["slip"][held] = (
            self._resistance * _radii(table["volume"][held], domain.axes.dim) / (3 * self._viscosity)
        )
        return len(held) > 0

    def _stretch_and_lift(self, slots: np.ndarray, stresses: np.ndarray) -> None:
        """`stresses` are each cell's mean, over the viscosity."""
        table, dim, diagonal = self._domain.bodies.table, self._domain.axes.dim, self._domain.axes.of_user
        stresses[:, diagonal] -= stresses[:, diagonal].mean(axis=1, keepdims=True)
        sizes = np.sqrt((stresses * stresses * [1, 1, 1, 2, 2, 2]).sum(axis=1, keepdims=True) * (1 - 1 / dim))
        radii = _radii(table["volume"][slots], dim)[:, None]
        touching = np.minimum(self._held_faces[slots, None] / (radii if dim == 2 else radii * radii), 1)
        footing = table["footing"][slots] / (1 + self._interval * sizes / _STRAIN_TO_RECOVER)
        footing = np.where(
            touching >= _lengths(footing), touching * self._wetted_directions()[slots], footing
        )
        table["footing"][slots] = footing = footing * (_lengths(footing) > 0.01)
        # A stretched cell's lift, which a rigid one lacks: the stress on its cross-section, over its drag.
        table["flow"][slots] += footing * sizes * radii / 6
        stresses[:, diagonal] -= _CONFINEMENT * sizes
        felt = self._viscosity * np.maximum(touching, _lengths(footing))
        most = MOST_STRESS * energy_scale(self._domain.model)
        table["stretch"][slots] = stresses * felt * most / np.maximum(felt * sizes, most) / (radii * radii)

    def _wetted_directions(self) -> np.ndarray:
        """By slot: the way that a cell's wetted surface faces."""
        edges, count = self._graph.cell_edges(), len(self._domain.bodies.rows)
        normals = np.stack([-np.bincount(edges["second"], area, count) for area in edges["area"].T], axis=1)
        return normals / np.maximum(_lengths(normals), 1)


def _lengths(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt((vectors * vectors).sum(axis=1, keepdims=True))


def _radii(volumes: np.ndarray, dim: int) -> np.ndarray:
    """The cube root is found by square roots, whose bits are the same on every processor."""
    powers = np.maximum(volumes, 1) / (np.pi if dim == 2 else 4 * np.pi / 3)
    radii = np.sqrt(powers)
    for _ in range(8 * (dim == 3)):
        radii = np.sqrt(np.sqrt(powers * radii))
    return radii


def _at_middles(nodes: Nodes, velocities: np.ndarray, stiffness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In each grid cell: the velocity and the spin; and the viscous stress, for a viscosity of 1."""
    axes = [axis for axis in range(3) if nodes.strides[axis]]
    speeds, (motion, stress) = (
        dict(zip(axes, velocities, strict=True)),
        np.zeros((2, 6, velocities.shape[1]), np.float32),
    )

    def slope(component: int, axis: int) -> np.ndarray:
        return (speeds[component] - np.roll(speeds[component], nodes.strides[axis])) * nodes.density[axis]

    def from_edges(values: np.ndarray, j: int, k: int) -> np.ndarray:
        values = values + np.roll(values, -nodes.strides[j])
        return (values + np.roll(values, -nodes.strides[k])) / 4

    for k in axes:
        motion[k] = (speeds[k] + np.roll(speeds[k], -nodes.strides[k])) / 2
        stress[k] = 2 * (1 + stiffness[0]) * np.roll(slope(k, k), -nodes.strides[k])
    for viscosity, (j, k) in zip(1 + stiffness[1:], combinations(axes, 2), strict=True):
        one, other, field = slope(j, k), slope(k, j), 3 + PAIRS.index((j, k))
        motion[field] = from_edges(viscosity * (one - other) / 2, j, k) / from_edges(viscosity, j, k)
        stress[field] = from_edges(viscosity * (one + other), j, k)
    return motion, stress
