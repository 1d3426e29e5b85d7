"""Moving chemicals on sites out of the way of cells, and along with them.

Each site lies in a *region*: the open medium, one cell that carries the chemical, or where it cannot be.
A site that a region gains takes its neighbours' concentration, and one that it loses is mixed into them. A
region that has shrunk is then left with a surplus, which all its sites share. So amounts are kept, and so is
an even field.
"""

from collections.abc import Callable
from itertools import product

import numpy as np

from distcpm.chemistry.compartments import Compartments
from distcpm.chemistry.ledger import Ledger, exact_sum
from distcpm.chemistry.sites.slab import Slab
from distcpm.chemistry.surplus import share_out, swallow
from distcpm.potts.kinds import SLOT_MASK

_OPEN, _BARRED = 0, -1  # the other regions are cells' ids
_CELL_KEYS = 1 << 44  # above the keys of the medium's chambers


class Displacement:
    """Of one chemical, which some cells bar or carry. Every method is collective."""

    def __init__(
        self,
        slab: Slab,
        diffusivities: np.ndarray,
        is_carried: np.ndarray,
        ledger: Ledger,
        name: str,
        vents: Callable[[], np.ndarray],
    ) -> None:
        """The tables are by kind. `vents` gives the own nodes at openings with a pressure."""
        self._slab, self._is_carried, self._ledger, self._name, self._vents = (
            slab,
            is_carried,
            ledger,
            name,
            vents,
        )
        self._is_barred, self._is_permeable = (
            np.isnan(diffusivities),
            (diffusivities > 0) & (diffusivities[0] > 0),
        )
        self._is_fixed = (self._is_barred | is_carried) & (
            np.arange(len(is_carried)) >= slab.domain.kinds.first_frozen
        )
        strides = slab.mesh.strides
        self._faces = np.append(strides, -strides)
        self._block = np.array([np.sum(strides * each) for each in product((-1, 0, 1), repeat=len(strides))])
        self._before: tuple[np.ndarray, np.ndarray] | None = None  # regions and kinds
        self._chambers: tuple[np.ndarray, Compartments] | None = None

    def follow(self, values: np.ndarray, have_moved: bool) -> None:
        """Unless the cells `have_moved`, a site keeps its amount wherever it may."""
        slab, now = self._slab, self._regions()
        # An older release's checkpoint may have a chemical in cells that bar it.
        before, kinds = self._before or (np.where((now == _BARRED) & (values != 0), _OPEN, now), slab.kinds)
        self._before = now, slab.kinds
        has_changed = before != now if have_moved else (before == _BARRED) != (now == _BARRED)
        changed = np.flatnonzero(has_changed & slab.is_own)
        if not slab.mesh.world.max(len(changed))[0]:
            return
        slab.mesh.fill_halo(values[None])
        lost, gained, old = (
            changed[before[changed] != _BARRED],
            changed[now[changed] != _BARRED],
            values[changed],
        )
        pools, losers = self._pools(now, before[lost], lost, kinds)
        # A cell that has just begun to carry the chemical starts with none.
        filled = gained if have_moved else gained[now[gained] == _OPEN]
        new, is_known = self._neighbours_means(
            values, np.where(has_changed | have_moved, before, now), now, filled
        )
        given = values[lost]
        takers, taken = self._mix_into_neighbours(values, before, np.where(has_changed, _BARRED, now), lost)
        values[changed], values[filled] = 0, new
        assert self._chambers
        levels = np.zeros(len(pools.keys))
        if self._is_carried.any() or slab.mesh.world.max(not is_known.all())[0]:
            counted = np.ones(slab.size)
            counted[filled[~is_known]] = 0
            levels = pools.sums(values) / np.maximum(pools.sums(counted), 1)
            values[filled[~is_known]] = levels[pools.numbers[filled[~is_known]]]
        # By site, first those lost and then those gained: what it leaves over, and the pool that has it.
        sites, signs = np.append(lost, gained), np.repeat([1.0, -1.0], [len(lost), len(gained)])
        held, numbers = np.append(given, values[gained]), np.append(losers, pools.numbers[gained])
        chambers, were, are = self._chambers[1].numbers[sites], kinds[sites], slab.kinds[sites]
        own, other = np.where(signs > 0, were, are), np.where(signs > 0, are, were)
        # What is on both sides of a permeable surface passes it with the water, and so is the chamber's.
        across = np.where(signs > 0, values[sites], old[np.searchsorted(changed, sites)])
        across = np.where(self._is_permeable[other], across, levels[chambers])
        passed = np.maximum(np.minimum(held, across), 0) * (self._is_permeable[own] & (levels[chambers] > 0))
        amounts = np.concatenate([signs * (held - passed), signs * passed, -taken])
        numbers = np.concatenate([numbers, chambers, pools.numbers[takers]])
        surpluses = pools.sums(amounts, numbers)
        is_fluid = self._is_permeable[own] | ~self._is_carried[own]
        surpluses -= self._vent(values, pools, surpluses, signs * is_fluid, chambers)
        is_gone = share_out(pools, values, surpluses)
        swallow(slab.mesh.world, self._ledger, self._name, amounts[is_gone[numbers]])

    def _regions(self) -> np.ndarray:
        slab = self._slab
        regions = np.where(self._is_barred, _BARRED, _OPEN).astype(np.int32).take(slab.kinds)
        if self._is_carried.any():
            nodes = np.flatnonzero(self._is_carried.take(slab.kinds))
            regions[nodes] = slab.domain.bodies.rows["id"][slab.words().reshape(-1)[nodes] & SLOT_MASK]
        return regions

    def _pools(
        self, now: np.ndarray, losers: np.ndarray, lost: np.ndarray, kinds: np.ndarray
    ) -> tuple[Compartments, np.ndarray]:
        """Return the cells and chambers that each share a surplus, and the number of each lost site's."""
        slab, is_loose = self._slab, ~(self._is_fixed.take(kinds) & self._is_fixed.take(self._slab.kinds))
        is_new = self._chambers is None or not np.array_equal(is_loose, self._chambers[0])
        if slab.mesh.world.max(is_new)[0] or self._chambers is None:
            self._chambers = is_loose, slab.compartments(is_loose)
        chambers, inside = self._chambers[1], np.flatnonzero((now > 0) & slab.is_own)
        ids, places = np.unique(np.append(now[inside], losers[losers > 0]), return_inverse=True)
        numbers, of_lost = chambers.numbers * (now == _OPEN), chambers.numbers[lost]
        numbers[inside] = len(chambers.keys) + places[: len(inside)]
        pools = Compartments(
            slab.domain, numbers, np.append(chambers.keys, ids.astype(np.int64) + _CELL_KEYS)
        )
        if self._is_carried.any():  # a cell that has lost its last site leaves its contents to the medium
            cells, sizes = len(chambers.keys) + places[len(inside) :], pools.sums(np.ones(slab.size))
            of_lost[losers > 0] = np.where(sizes[cells] > 0, cells, of_lost[losers > 0])
        return pools, of_lost

    def _neighbours_means(
        self, values: np.ndarray, before: np.ndarray, now: np.ndarray, nodes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean of its new region round each gained site, ring by ring, and whether it has one."""
        mesh, means, waiting = self._slab.mesh, np.zeros(len(nodes)), np.arange(len(nodes))
        while True:
            count = len(waiting)
            for steps in (self._faces, self._block):
                around = nodes[waiting] + steps[:, None]
                is_alike = before[around] == now[nodes[waiting]]
                counts = is_alike.sum(axis=0)
                means[waiting] = sum(values[around] * is_alike) / np.maximum(counts, 1)
                waiting = waiting[counts == 0]
            reached, left = mesh.world.sum([count - len(waiting), len(waiting)])
            if not (reached and left):
                return means, ~np.isin(np.arange(len(nodes)), waiting)
            fields, done = np.stack([values, before + 1.0]), np.delete(np.arange(len(nodes)), waiting)
            fields[:, nodes[done]] = means[done], now[nodes[done]] + 1
            mesh.renew_halo(fields)
            values, before = fields[0], fields[1] - 1

    def _mix_into_neighbours(
        self, values: np.ndarray, before: np.ndarray, staying: np.ndarray, lost: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Mix each lost site into those on its faces that stay. Returns those, and what they gain."""
        slab, shares = self._slab, np.zeros((1, len(values)))
        ways = (staying[lost + self._faces[:, None]] == before[lost]).sum(axis=0)
        shares[0, lost] = 1 / np.where(ways, ways, np.inf)
        slab.mesh.fill_halo(shares)
        takers = np.unique(np.flatnonzero(shares[0]) + self._faces[:, None])
        takers = takers[(takers >= 0) & (takers < slab.size)]
        takers = takers[slab.is_own[takers] & (staying[takers] != _BARRED)]
        around = takers + self._faces[:, None]
        volumes = shares[0, around] * (before[around] == staying[takers])
        old = values[takers]
        values[takers] += sum(volumes * (values[around] - old)) / (1 + sum(volumes))
        return takers, values[takers] - old

    def _vent(
        self,
        values: np.ndarray,
        pools: Compartments,
        surpluses: np.ndarray,
        shrinkage: np.ndarray,
        numbers: np.ndarray,
    ) -> np.ndarray | float:
        """Book and return what leaves each pool, with the fluid that its cells push out of an outlet."""
        if not self._slab.domain.model.openings:
            return 0.0
        nodes = self._vents()
        vents = pools.numbers[nodes] * (pools.keys[pools.numbers[nodes]] < _CELL_KEYS)
        counts = np.maximum(pools.sums(np.ones(len(nodes)), vents), 1)
        leaving = pools.sums(shrinkage, numbers) * pools.sums(values[nodes], vents) / counts
        leaving = np.clip(leaving, np.minimum(surpluses, 0), np.maximum(surpluses, 0))
        self._ledger.units["outflow"] -= exact_sum((leaving / counts)[vents])
        return leaving
