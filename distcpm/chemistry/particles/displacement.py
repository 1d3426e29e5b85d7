"""Keeping an even field even, and every amount, when particles and cells begin or end.

Cells that grow take up water and leave its solutes to the whole chamber. The fluid that replaces a dead cell,
or fills the room that cells give back, has the concentration of its surroundings, at the chamber's cost.
"""

from collections.abc import Sequence

import numpy as np

from distcpm.chemistry.compartments import Compartments, named
from distcpm.chemistry.ledger import Ledger
from distcpm.chemistry.surplus import share_out, swallow
from distcpm.fluid.compartments import lowest_joined
from distcpm.fluid.graph import ContactGraph
from distcpm.parallel.census import sum_by_id
from distcpm.parallel.domain import Domain
from distcpm.potts.kinds import FLUID, SLOT_MASK
from distcpm.potts.lattice import planes


class Displacement:
    """`loads` are by chemical and slot. Methods are collective, and need the graph as it is now."""

    def __init__(self, domain: Domain, graph: ContactGraph, ledgers: Sequence[Ledger]) -> None:
        self._domain, self._graph, self._ledgers = domain, graph, ledgers

    def lowest_around(self, loads: np.ndarray, slots: np.ndarray) -> np.ndarray:
        """Return the least that each of these own particles and its neighbours hold, and at least 0."""
        edges, lowest, is_chosen = self._graph.fluid_edges, loads.copy(), np.zeros(loads.shape[1], bool)
        is_chosen[slots] = True
        for ends, others in ((edges["first"], edges["second"]), (edges["second"], edges["first"])):
            chosen = is_chosen[ends]
            np.minimum.at(lowest.T, ends[chosen], loads.T[others[chosen]])
        return np.maximum(lowest[:, slots], 0)

    def chambers(self, opened: np.ndarray) -> np.ndarray:
        """Name each own body's chamber, by slot. Walls part them, and frozen cells that are not `opened`."""
        domain, edges, rows = self._domain, self._graph.solid_edges, self._domain.bodies.rows
        edges = edges[edges["second"] >= domain.bodies.reserved]
        is_loose, is_opened = rows["kind"] < domain.kinds.first_frozen, np.zeros(len(rows), bool)
        is_opened[opened] = True
        ends = np.stack([edges["first"], edges["second"]])
        joins = is_loose[ends].all(axis=0) | (is_opened[ends].any(axis=0) & is_loose[ends].any(axis=0))
        return lowest_joined(domain, [self._graph.fluid_edges, edges[joins]], edges)

    def chambers_at_anchors(self, chambers: np.ndarray, slots: np.ndarray) -> np.ndarray:
        """Return the chamber of whatever lies at these own bodies' anchors. They need have no site left."""
        domain, rows, lattice = self._domain, self._domain.bodies.rows, self._domain.lattice
        held, by_slot = np.flatnonzero(rows["id"] > 0), np.zeros(len(rows), np.int64)
        own = chambers[held] * (rows["owner"][held] == domain.world.rank) * (rows["volume"][held] > 0)
        by_slot[held] = sum_by_id(domain, rows["id"][held], own[:, None])[:, 0]
        a, b, c = rows["anchor"][slots].T
        return by_slot[planes(lattice, lattice.start, lattice.stop)[a - lattice.start, b, c] & SLOT_MASK]

    def pools(
        self, chambers: np.ndarray, also: np.ndarray, but: np.ndarray, givers: np.ndarray
    ) -> tuple[Compartments, np.ndarray]:
        """Return each chamber's particles, with some slots and without others, and the `givers`' numbers."""
        owned, names = self._domain.owned, np.zeros(len(chambers), np.int64)
        takers = np.append(owned[self._domain.bodies.rows["kind"][owned] == FLUID], also)
        names[takers], names[but] = chambers[takers], 0
        found = named(self._domain, np.append(names, givers))
        return Compartments(self._domain, found.numbers[: len(names)], found.keys), found.numbers[
            len(names) :
        ]

    def settle(
        self, loads: np.ndarray, pools: Compartments, numbers: np.ndarray, surpluses: np.ndarray
    ) -> None:
        """Share out `surpluses`, which are by chemical and giver, among the pools with these `numbers`."""
        world, names = self._domain.world, self._domain.model.chemicals
        for name, ledger, values, amounts in zip(names, self._ledgers, loads, surpluses, strict=True):
            is_gone = share_out(pools, values, pools.sums(amounts, numbers))
            swallow(world, ledger, name, amounts[is_gone[numbers]])
