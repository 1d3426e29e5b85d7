"""What the fluid's stress does to cells' shapes.

A free cell turns too fast for the stress to change its shape, as a very viscous drop does. One that touches a
solid cannot turn away: it is stretched, and lifted. Symmetric matrices are kept as in energy/traction.py.
"""

import numpy as np

from distcpm.energy.traction import turning_matrices
from distcpm.fluid.defaults import energy_scale
from distcpm.fluid.graph import ContactGraph
from distcpm.parallel.domain import Domain
from distcpm.potts.bodies import centres
from distcpm.potts.columns import Column
from distcpm.potts.kinds import FIRST_EDGE, FLUID

COLUMNS = (
    # Away from the solid that holds the cell, or did so a moment ago. Its length, up to 1, is how firmly.
    Column("footing", "f4", vector=True, from_owner=True),
    Column("last_shape", "f4", (6,), daughters_get=0, from_owner=True),
    Column("brace", "f4", daughters_get=0, from_owner=True),  # see `_braces`
)

# Stresses are over the temperature.
MOST_STRESS = 3.0  # more would fray a cell's surface, and stretch it no further
_BRACE_PER_STRAIN, _MOST_BRACE = 3.0, 1.0
_CONFINEMENT = 1.25  # of the stress: a pressure that holds a stretched cell to 3 times as long as it is wide
_STRAIN_TO_RECOVER = 4.0  # stress / viscosity x time, which is about twice the shear strain
AS_MATRIX, _FROM_MATRIX = [[0, 3, 4], [3, 1, 5], [4, 5, 2]], ([0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2])


class Stretching:
    """Only a cell's owner has all its edges, and so gets its columns right."""

    def __init__(self, domain: Domain, graph: ContactGraph, resistance: float, interval: int) -> None:
        assert domain.model.fluid and domain.model.fluid.viscosity
        self._domain, self._graph, self._resistance, self._interval = domain, graph, resistance, interval
        self._viscosity, self._energy = domain.model.fluid.viscosity, energy_scale(domain.model)

    def update(self, slots: np.ndarray, stresses: np.ndarray, shapes: np.ndarray) -> None:
        """`stresses` are the cells' means, over the viscosity. `shapes` are their covariance matrices."""
        table, dim = self._domain.bodies.table, self._domain.axes.dim
        identity = np.append(self._domain.axes.inward(np.ones(dim)), np.zeros(3))
        stresses = stresses - identity * stresses[:, :3].sum(axis=1, keepdims=True) / dim
        sizes = np.sqrt(_product(stresses, stresses) * (1 - 1 / dim))  # the largest tension, or a little more
        directions = np.divide(stresses, sizes, out=np.zeros_like(stresses), where=sizes > 0)
        radii = radii_of(table["volume"][slots], dim)[:, None]

        touching = np.minimum(self.update_slips()[slots, None] / (radii if dim == 2 else radii * radii), 1)
        footing = table["footing"][slots] / (1 + self._interval * sizes / _STRAIN_TO_RECOVER)
        footing = np.where(
            touching >= _lengths(footing), touching * self._wetted_directions()[slots], footing
        )
        table["footing"][slots] = footing
        # A stretched cell's lift, which a rigid one lacks: the stress on its cross-section, over its drag.
        lifts = footing * sizes * radii / 6
        if (
            self._domain.model.bonds
        ):  # they bear the whole of it, so it counts as far as the cell is stretched
            stretched = np.minimum(self._viscosity * sizes / (MOST_STRESS * self._energy), 1)
            lifts *= np.where(_lengths(table["tether"][slots]) > 0, stretched, 1)
        table["flow"][slots] += lifts

        held = np.maximum(touching, _lengths(footing))
        felt = held * np.minimum(self._viscosity * sizes, MOST_STRESS * self._energy)
        braces = (1 - held) * self._energy * self._braces(slots, directions, shapes, held)
        pressures = (felt - braces) * directions - felt * _CONFINEMENT * identity
        table["stretch"][slots] = pressures / (radii * radii)

    def update_slips(self) -> np.ndarray:
        """Returns, by slot, a cell's faces with walls, closed edges and frozen cells."""
        domain, table, contacts = self._domain, self._domain.bodies.table, self._dry_contacts()
        contacts = contacts[table["kind"][contacts["second"]] >= domain.kinds.first_frozen]
        if domain.model.openings:
            contacts = contacts[~self._is_at_opening(contacts)]
        faces = np.bincount(contacts["first"], contacts["faces"], len(table))
        held = np.flatnonzero(faces)
        # The lattice's drag over Stokes's. Such a cell is then pushed no harder than the fluid could push it.
        table["slip"] = 0
        radii = radii_of(table["volume"][held], domain.axes.dim)
        table["slip"][held] = self._resistance * radii / (3 * self._viscosity)
        return faces

    def _is_at_opening(self, contacts: np.ndarray) -> np.ndarray:
        """Whether each is a contact with an edge, and the cell's centre lies in front of an opening there."""
        model, found = self._domain.model, np.zeros(len(contacts), bool)
        for opening in model.openings:
            chosen = np.flatnonzero(contacts["second"] == FIRST_EDGE + model.axes.edge_number(opening.edge))
            if len(chosen):
                places = model.axes.outward(centres(self._domain.bodies.rows[contacts["first"][chosen]]))
                found[chosen] |= opening.faces(places, model.lattice)
        return found

    def _braces(
        self, slots: np.ndarray, directions: np.ndarray, shapes: np.ndarray, held: np.ndarray
    ) -> np.ndarray:
        """The stress that keeps a lone cell from yielding to the particles that shear past it.

        They are a foam, with a stress that a real fluid lacks. The brace grows as the cell gives way to it.
        """
        table, contacts = self._domain.bodies.table, self._dry_contacts()
        lone = ~np.isin(slots, np.append(contacts["first"], contacts["second"]))[:, None]
        before = table["last_shape"][slots][:, AS_MATRIX]
        turn = turning_matrices(table["spin"][slots]) * self._interval
        turned = (turn[:, :, :, None] * (before + shapes)[:, None] / 2).sum(axis=2)
        change = (shapes - before - turned - turned.transpose(0, 2, 1))[:, *_FROM_MATRIX]
        strains = _product(change, directions) * before.any(axis=(1, 2))[:, None]
        braces = (table["brace"][slots, None] + (1 - held) * _BRACE_PER_STRAIN * strains) * lone
        braces = braces.clip(-_MOST_BRACE, _MOST_BRACE)
        table["brace"][slots], table["last_shape"][slots] = braces[:, 0], shapes[:, *_FROM_MATRIX]
        return braces

    def _dry_contacts(self) -> np.ndarray:
        edges = self._graph.solid_edges
        kinds = self._domain.bodies.rows["kind"][edges["first"]]
        return edges[(kinds > FLUID) & (kinds < self._domain.kinds.first_frozen)]

    def _wetted_directions(self) -> np.ndarray:
        """By slot: the way that a cell's wetted surface faces."""
        edges, count = self._graph.cell_edges(), len(self._domain.bodies.rows)
        normals = np.stack([-np.bincount(edges["second"], area, count) for area in edges["area"].T], axis=1)
        return normals / np.maximum(_lengths(normals), 1)


def _product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Of symmetric matrices, entry by entry."""
    return (first * second * [1, 1, 1, 2, 2, 2]).sum(axis=1, keepdims=True)


def _lengths(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt((vectors * vectors).sum(axis=1, keepdims=True))


def radii_of(volumes: np.ndarray, dim: int) -> np.ndarray:
    """The cube root is found by square roots, whose bits are the same on every processor."""
    powers = np.maximum(volumes, 1) / (np.pi if dim == 2 else 4 * np.pi / 3)
    radii = np.sqrt(powers)
    for _ in range(8 * (dim == 3)):
        radii = np.sqrt(np.sqrt(powers * radii))
    return radii
