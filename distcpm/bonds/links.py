"""Making and breaking the links between cells' centres, whose energy is in energy/links.py."""

import numpy as np

from distcpm.bonds.pairs import as_notes, from_notes, while_there_is_room
from distcpm.energy.links import NO_RULE
from distcpm.parallel.domain import Domain
from distcpm.parallel.sites import held_among, share_rows
from distcpm.potts.bodies import centres
from distcpm.potts.spans import survey

_LINK = np.dtype([("ends", "<i8", 2), ("kinds", "<i8", 2)])  # the lower id first
_CELL = np.dtype([("id", "i8"), ("kind", "i8"), ("centre", "f8", 3)])


def _are_intact(links: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Mark the links, or the requests for links, whose two cells still exist and have kept their types."""
    ends = cells[np.searchsorted(cells["id"][:-1], links["ends"])]
    return ((ends["id"] == links["ends"]) & (ends["kind"] == links["kinds"])).all(axis=1)


class LinkKeeper:
    """Every rank keeps all the links, and works out the same. Every method is collective."""

    def __init__(self, domain: Domain) -> None:
        self._domain, self.links = domain, np.zeros(0, _LINK)
        self._longest = 0.0  # along the axis of the slabs

    def notes(self) -> str:
        return as_notes(self.links)

    def restore(self, notes: str) -> None:
        """Take up a checkpoint's links, but for any that an earlier release made between the wrong types."""
        links, term = from_notes(notes, _LINK), self._domain.energy.prepared["links"]
        self.links = links[term.rule_between[tuple(links["kinds"].T)] != NO_RULE]
        self._count()

    def update(self) -> None:
        """Drop the links that are too long or have lost an end, and make those that copies asked for."""
        domain, term = self._domain, self._domain.energy.prepared["links"]
        requests, term.requested[0] = domain.world.pool(term.requests[: term.requested[0]]), 0
        requests = requests[np.lexsort((*requests["ends"].T, requests["progress"]))]
        cells = self._gather(np.append(self.links["ends"], requests["ends"]))
        self._break(cells)
        pairs = np.sort(requests["ends"][_are_intact(requests, cells)], axis=1)
        if len(pairs):
            self._form(cells, pairs[np.sort(np.unique(pairs @ (1 << 32, 1), return_index=True)[1])])
            self._break(cells)  # a new link may be too long already
        self._count()

    def _count(self) -> None:
        domain = self._domain
        slots = held_among(domain, self.links["ends"].ravel())[1]
        domain.bodies.table["links"] = np.bincount(slots, minlength=len(domain.bodies.rows))

    def _gather(self, ids: np.ndarray) -> np.ndarray:
        """Those of the cells that still exist, by id, and then an entry that stands for the others."""
        domain, rows = self._domain, self._domain.bodies.rows
        own = rows[domain.owned[np.isin(rows["id"][domain.owned], ids)]]
        cells = np.zeros(len(own), _CELL)
        cells["id"], cells["kind"], cells["centre"] = own["id"], own["kind"], centres(own)
        cells = domain.world.pool(cells)
        return np.append(cells[np.argsort(cells["id"])], np.zeros(1, _CELL))

    def _break(self, cells: np.ndarray) -> None:
        term, period = self._domain.energy.prepared["links"], np.array(self._domain.lattice.period)
        links = self.links
        ends = cells[np.searchsorted(cells["id"][:-1], links["ends"])]
        ways = ends["centre"][:, 1] - ends["centre"][:, 0]
        ways -= period * np.rint(ways / np.maximum(period, 1))
        longest = term.rules["longest"][term.rule_between[tuple(links["kinds"].T)]]
        holds = _are_intact(links, cells) & ((ways * ways).sum(axis=1) <= longest * longest)
        self.links, self._longest = links[holds], np.abs(ways[holds, 0]).max(initial=0)

    def _form(self, cells: np.ndarray, pairs: np.ndarray) -> None:
        term, ids = self._domain.energy.prepared["links"], cells["id"][:-1]
        links = np.append(self.links, np.zeros(len(pairs), _LINK))
        links["ends"][len(self.links) :] = pairs
        places = np.searchsorted(ids, links["ends"])
        links["kinds"] = cells["kind"][places]
        rules, old = term.rule_between[tuple(links["kinds"].T)], len(self.links)
        # A cell has room for each rule, and in a last column for all of them together.
        room = np.column_stack([np.tile(term.rules["most"], (len(cells), 1)), term.most[cells["kind"]]])
        needs = np.hstack([places * room.shape[1] + rules[:, None], (places + 1) * room.shape[1] - 1])
        left = room.ravel() - np.bincount(needs[:old].ravel(), minlength=room.size)
        links = np.append(self.links, links[old:][while_there_is_room(needs[old:], left)])
        self.links = links[np.lexsort(links["ends"].T[::-1])]

    def show(self, to_a_sweep: bool) -> None:
        """List the links by slot, for the energy term."""
        domain = self._domain
        self._break(self._gather(self.links["ends"]))  # finds the longest, which a checkpoint lacks
        reach = self._widen_spans() if to_a_sweep else 0
        ends, (places, held) = (
            np.zeros(self.links["ends"].size, np.int64),
            held_among(domain, self.links["ends"].ravel()),
        )
        ends[places] = held
        order = places[np.argsort(held, kind="stable")]  # each cell's links stay in the order of the ids
        firsts = np.searchsorted(ends[order], np.arange(len(domain.bodies.rows) + 1))
        kinds = self.links["kinds"].ravel()[order ^ 1]
        domain.energy.renew("links", firsts=firsts, partners=ends[order ^ 1], kinds=kinds, reach=reach)

    def _widen_spans(self) -> int:
        """Until a cell is held wherever a partner may change. Returns how far they reached before."""
        domain, term = self._domain, self._domain.energy.prepared["links"]
        rows = domain.bodies.rows
        slots = domain.owned[term.most[rows["kind"][domain.owned]] > 0]
        reach = int(domain.world.max(np.maximum(-rows["low"][slots], rows["high"][slots]).max(initial=0))[0])
        span = min(reach + int(self._longest) + 2, max(domain.lattice.size[0], reach))
        rows["low"][slots], rows["high"][slots] = -span, span
        if domain.world.size > 1:
            domain.choose_peers(survey(rows, domain.owned, domain.interior)[1])
            share_rows(domain, slots)
        return reach
