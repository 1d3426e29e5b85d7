"""Between the mobile cells' sites and the grid: where they stiffen the fluid, push it and are carried by it.

Sums are of integers, so the order in which ranks and sites add to them cannot matter.
"""

from itertools import combinations
from typing import Any

import numpy as np

from distcpm.fluid.edges import QUANTUM, quanta
from distcpm.grid.window import Nodes, Window, node_below
from distcpm.jit import inline, kernel
from distcpm.parallel.census import sum_by_id
from distcpm.parallel.domain import Domain
from distcpm.potts.bits import word_at
from distcpm.potts.columns import Body
from distcpm.potts.copy import from_anchor
from distcpm.potts.kinds import FIRST_CELL, SLOT_BITS, SLOT_MASK
from distcpm.potts.lattice import Lattice, Triple, Vector, index_of

# A cell's viscosity over the fluid's. Its drag is then about 1% below a solid's, and the solver still quick.
STIFFNESS = 30.0
_EVEN = np.zeros(0, np.float32)  # in place of weights
_SITE = np.dtype([("place", "i2", 3), ("cell", "i4")])
_FORCE_UNIT = 2.0**-12  # of the largest force, which may be spread thinly
_MOMENT_UNIT = 2.0**-16


class ImmersedCells:
    """The cells as they lie now. Results have a row for each of `slots`. Every method is collective."""

    def __init__(self, domain: Domain, window: Window) -> None:
        self._domain, self._window, rows = domain, window, domain.bodies.rows
        kinds = rows["kind"]
        self.slots = np.flatnonzero(
            (rows["id"] > 0)
            & (rows["volume"] > 0)
            & (kinds >= FIRST_CELL)
            & (kinds < domain.kinds.first_frozen)
        )
        numbers = np.zeros(len(rows), np.int32)
        numbers[self.slots] = np.arange(len(self.slots))
        sites = np.empty(int(rows["volume"][self.slots].sum()), _SITE)
        self._sites = sites[: _list_sites(domain.lattice, domain.rules.frozen_word, numbers, sites)]
        self._cell_volume = 1 / float(np.prod(window.nodes.density))

    def stiffness(self) -> np.ndarray:
        """On the mesh. Across a surface the cell and the fluid shear in series, so the mean is harmonic.

        That leaves a sloping surface too soft, and a cell about a fifth of a spacing too small. Squaring the
        fluid's share makes up for it.
        """
        axes = sorted(self._domain.axes.of_user)
        faces = [0, *(1 << j | 1 << k for j, k in combinations(axes, 2))]
        counters, ones = self._window.counters(len(faces)), np.ones((len(self.slots), 1))
        for field, on_faces in enumerate(faces):
            _spread(self._window.nodes, self._sites, ones, _EVEN, on_faces, counters[field : field + 1])
        shares = np.minimum(self._window.collect(counters, QUANTUM / self._cell_volume), 1)
        fluid = 1 - shares
        return 1 / (fluid * fluid * np.float32(1 - 1 / STIFFNESS) + np.float32(1 / STIFFNESS)) - 1

    def spread(self, forces: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Each cell's force, known to its owner, as forces per volume at the middles of the mesh's cells.

        Three more columns, if there are any, hold its torque.
        """
        domain, sites = self._domain, self._sites
        owned = domain.bodies.rows["owner"][self.slots] == domain.world.rank
        # Only the owner's bits are not 0, so their sum is the owner's number.
        forces = self._sum(np.where(owned[:, None], forces, 0.0).view(np.int64)).view(float)
        if forces.shape[1] > 3:
            amounts, sites = self._with_torques(forces[:, :3], forces[:, 3:], weights), sites.copy()
            sites["cell"] = np.arange(len(sites))
        else:
            amounts = forces / np.maximum(
                self._sum(self._collect(weights[None], _EVEN))[:, :1] * QUANTUM, QUANTUM
            )
        scale = float(domain.world.max(np.abs(forces).max(initial=0))[0]) * _FORCE_UNIT
        amounts = np.ascontiguousarray(amounts[:, sorted(domain.axes.of_user)] / scale)
        counters = self._window.counters(domain.axes.dim)
        _spread(self._window.nodes, sites, amounts, weights, 0, counters)
        return self._window.collect(counters, QUANTUM * scale / self._cell_volume)

    def _with_torques(self, forces: np.ndarray, torques: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """For each site, its force per weight: that which would move and turn a solid of these weights."""
        domain, cells = self._domain, self._sites["cell"]
        each = self._sites.copy()
        each["cell"], sums = np.arange(len(cells)), np.zeros((len(cells), 4), np.int64)
        rows = domain.lattice, domain.bodies.rows, self.slots[cells]
        _gather(*rows, self._window.nodes, each, np.zeros((0, 0), np.float32), weights, sums)
        masses = sums[:, 3:] * QUANTUM
        arms = sums[:, :3] / np.maximum(sums[:, 3:], 1)  # from the cell's centre to where the site pushes
        moments = masses * np.column_stack(
            [np.ones(len(arms)), arms, (arms[:, None] * arms[:, :, None]).reshape(-1, 9)]
        )
        totals = np.zeros((len(self.slots), 13), np.int64)
        np.add.at(totals, cells, (moments / _MOMENT_UNIT).astype(np.int64))
        totals = self._sum(totals)
        mass = np.maximum(totals[:, :1], 1) * _MOMENT_UNIT
        middles = totals[:, 1:4] * _MOMENT_UNIT / mass
        spread = (
            totals[:, 4:].reshape(-1, 3, 3) * _MOMENT_UNIT / mass[:, None]
            - middles[:, None] * middles[:, :, None]
        )
        # The twelfth is a site's own, and keeps a thin cell's inertia from vanishing.
        inertia = (np.trace(spread, axis1=1, axis2=2) + 1 / 12)[:, None, None] * np.eye(3) - spread
        adjugates = np.cross(inertia[:, [1, 2, 0]], inertia[:, [2, 0, 1]])
        determinants = (inertia[:, 0] * adjugates[:, 0]).sum(axis=1, keepdims=True)
        turns = (adjugates * (torques - np.cross(middles, forces))[:, None]).sum(axis=2) / determinants
        return (forces[cells] + np.cross(turns[cells], arms - middles[cells])) / mass[cells]

    def means(self, fields: np.ndarray, weights: np.ndarray = _EVEN) -> tuple[np.ndarray, np.ndarray]:
        """The weighted means of a window's fields over each cell, and where they lie from its centre."""
        sums = self._sum(self._collect(fields, weights)).astype(float)
        means = sums[:, :-1] / np.maximum(sums[:, -1:], 1)
        return means[:, :-3], means[:, -3:]

    def shapes(self) -> np.ndarray:
        """The covariance of each cell's sites, scaled to a trace of about 1."""
        domain, sums = self._domain, np.zeros((len(self.slots), 9), np.int64)
        _sum_squares(domain.lattice, domain.bodies.rows, self.slots, self._sites, sums)
        volumes, means = (domain.bodies.rows[name][self.slots] for name in ("volume", "fraction"))
        shapes = (
            self._sum(sums).reshape(-1, 3, 3) / volumes[:, None, None] - means[:, None] * means[:, :, None]
        )
        return shapes / (np.trace(shapes, axis1=1, axis2=2) + 1)[:, None, None]

    def _collect(self, fields: np.ndarray, weights: np.ndarray) -> np.ndarray:
        sums, domain = np.zeros((len(self.slots), len(fields) + 4), np.int64), self._domain
        cells = domain.lattice, domain.bodies.rows, self.slots
        _gather(*cells, self._window.nodes, self._sites, fields, weights, sums)
        return sums

    def _sum(self, values: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(
            sum_by_id(self._domain, self._domain.bodies.rows["id"][self.slots], values)
        )


@kernel
def _list_sites(lattice: Lattice, frozen_word: int, numbers: np.ndarray, sites: np.ndarray) -> int:
    count = 0
    for a in range(lattice.start, lattice.stop):
        for b in range(lattice.size[1]):
            first = index_of(lattice, a, b, 0)
            for c in range(lattice.size[2]):
                word = word_at(lattice.sites, first + c)
                if FIRST_CELL << SLOT_BITS <= word < frozen_word:
                    site = sites[count]
                    site.place[0], site.place[1], site.place[2] = a, b, c
                    site.cell = numbers[word & SLOT_MASK]
                    count += 1
    return count


@inline
def _arm_of(lattice: Lattice, body: Body, site: Any) -> Triple:
    return from_anchor(lattice, body, (int(site.place[0]), int(site.place[1]), int(site.place[2])))


@kernel
def _sum_squares(
    lattice: Lattice, rows: np.ndarray, slots: np.ndarray, sites: np.ndarray, sums: np.ndarray
) -> None:
    for site in sites:
        arm = _arm_of(lattice, rows[slots[site.cell]], site)
        for entry in range(9):
            sums[site.cell, entry] += arm[entry // 3] * arm[entry % 3]


@inline
def _overlap(nodes: Nodes, coordinate: int, axis: int, on_faces: int) -> tuple[int, float, float]:
    """On one axis a site lies in up to two nodes' boxes: the lower, the upper's share, and the way to it."""
    step, along = node_below(nodes, coordinate + 0.5, axis, on_faces >> axis & 1 != 0)
    share = min(max((along - 0.5) / nodes.density[axis] + 0.5, 0.0), 1.0) if nodes.strides[axis] else 0.0
    return step, share, along


@inline
def _corner(nodes: Nodes, shares: tuple[float, float, float], corner: int) -> tuple[int, float]:
    step, share = 0, 1.0
    for axis in range(3):
        step += nodes.strides[axis] * (corner >> axis & 1)
        share *= shares[axis] if corner >> axis & 1 else 1 - shares[axis]
    return step, share


@inline
def _locate(nodes: Nodes, site: Any, on_faces: int) -> tuple[int, Vector, Vector]:
    """The lowest node whose box a site may lie in, the upper ones' shares, and the way to them."""
    a = _overlap(nodes, site.place[0], 0, on_faces)
    b = _overlap(nodes, site.place[1], 1, on_faces)
    c = _overlap(nodes, site.place[2], 2, on_faces)
    return nodes.origin + a[0] + b[0] + c[0], (a[1], b[1], c[1]), (a[2], b[2], c[2])


@kernel
def _spread(
    nodes: Nodes,
    sites: np.ndarray,
    amounts: np.ndarray,
    weights: np.ndarray,
    on_faces: int,
    counters: np.ndarray,
) -> None:
    """Add each site's cell's amounts to the nodes round it. `on_faces` has a bit for each axis."""
    for site in sites:
        first, shares, _ = _locate(nodes, site, on_faces)
        for corner in range(8):
            step, share = _corner(nodes, shares, corner)
            if share:
                share *= weights[first + step] if len(weights) else 1.0
                for field in range(len(counters)):
                    counters[field, first + step] += quanta(share * amounts[site.cell, field])


@kernel
def _gather(
    lattice: Lattice,
    rows: np.ndarray,
    slots: np.ndarray,
    nodes: Nodes,
    sites: np.ndarray,
    fields: np.ndarray,
    weights: np.ndarray,
    sums: np.ndarray,
) -> None:
    """For each cell, the weighted sums of the fields, of the nodes' places from its centre, and of 1."""
    count = len(fields)
    for site in sites:
        body, out = rows[slots[site.cell]], sums[site.cell]
        arm = _arm_of(lattice, body, site)
        first, shares, along = _locate(nodes, site, 0)
        for corner in range(8):
            step, share = _corner(nodes, shares, corner)
            if not share:
                continue
            share *= weights[first + step] if len(weights) else 1.0
            for field in range(count):
                out[field] += quanta(share * fields[field, first + step])
            for axis in range(3):
                to_node = ((corner >> axis & 1) - along[axis]) / nodes.density[axis]
                out[count + axis] += quanta(share * (arm[axis] - body.fraction[axis] + to_node))
            out[count + 3] += quanta(share)
