"""How the flow carries and turns each mobile cell. On the grid a cell is nearly rigid, and moves as one."""

from itertools import combinations

import numpy as np

from distcpm.energy.traction import PAIRS, turning_matrices
from distcpm.fluid import cell_stresses, stretching
from distcpm.fluid.graph import ContactGraph
from distcpm.fluid.immersed import ImmersedCells
from distcpm.grid.window import Nodes
from distcpm.parallel.domain import Domain
from distcpm.potts.axes import Axes
from distcpm.potts.columns import Column


def _as_spin(axes: Axes, pairs: np.ndarray) -> np.ndarray:
    matrices = turning_matrices(pairs.astype(float))[:, axes.of_user][:, :, axes.of_user]
    return matrices[:, 1, 0] if axes.dim == 2 else matrices[:, [2, 0, 1], [1, 2, 0]]


CELL_COLUMNS = (
    Column("spin", "f4", (3,), stops_when_frozen=True, output=True, shown=_as_spin),
    *stretching.COLUMNS,
    *cell_stresses.COLUMNS,
)


class CarriedCells:
    """Sets the columns by which cells follow the flow."""

    def __init__(self, domain: Domain, graph: ContactGraph, resistance: float, interval: int) -> None:
        """`interval` is the MCS between calls of `carry`."""
        self._domain, self._resistance = domain, resistance
        self._stretching = stretching.Stretching(domain, graph, resistance, interval)
        self._graph, self._interval = graph, interval

    def carry(
        self,
        cells: ImmersedCells,
        nodes: Nodes,
        velocities: np.ndarray,
        stiffness: np.ndarray,
        applied: np.ndarray,
    ) -> None:
        """From the window's velocities and stiffness, and the forces `applied` to the cells. Collective."""
        table, slots = self._domain.bodies.table, cells.slots
        motion, stress = _at_middles(nodes, velocities, stiffness)
        # The stiffest nodes are those that lie wholly inside, and move as the cell does.
        means, places = cells.means(motion, 1 + stiffness[0])
        spins = means[:, 3:]
        table["flow"][slots] = means[:, :3] - (turning_matrices(spins) * places[:, None]).sum(axis=2)
        table["spin"][slots], table["turning"][slots] = spins, self._resistance * spins
        stresses = cells.means(stress)[0]
        self._stretching.update(slots, stresses, cells.shapes())
        cell_stresses.record(self._domain, self._graph, slots, applied, stresses, self._interval)

    def leave_at_rest(self) -> None:
        """For a fluid in which nothing drives a flow."""
        for name in ("flow", "turning", "stretch", "spin", *(column.name for column in stretching.COLUMNS)):
            self._domain.bodies.table[name] = 0
        cell_stresses.fade(self._domain, self._interval)
        self._stretching.update_slips()


def _at_middles(nodes: Nodes, velocities: np.ndarray, stiffness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In each grid cell: the velocity and the spin; and the viscous stress, for a viscosity of 1."""
    axes = [axis for axis in range(3) if nodes.strides[axis]]
    speeds = dict(zip(axes, velocities, strict=True))
    motion, stress = np.zeros((2, 6, velocities.shape[1]), np.float32)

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
