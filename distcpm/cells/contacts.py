"""Which cells touch what, and by how many faces."""

from collections.abc import Sequence

import numpy as np

from distcpm.fluid.faces import FaceTable, add_faces, clear_faces, filled_entries, new_face_table
from distcpm.jit import inline, kernel
from distcpm.parallel.domain import Domain
from distcpm.potts.bits import lowest_bit, runs_differ, word_at
from distcpm.potts.kinds import FIRST_CELL, FLUID, SLOT_BITS, SLOT_MASK
from distcpm.potts.lattice import Lattice, index_of
from distcpm.potts.motion import first_bits

_NO_BODY = FLUID << SLOT_BITS  # stands for the medium and all the fluid, whose word of 0 a table cannot hold


class Contacts:
    def __init__(self, domain: Domain) -> None:
        self._domain, self._table, self._lines_per_body = domain, new_face_table(0), 1.25

    def of_owned(self, columns: Sequence[np.ndarray] = ()) -> dict[str, np.ndarray]:
        """A row for each owned cell and each body or wall that it touches, in no fixed order. Collective.

        "slot" is the cell's. "id" and "kind" are the other's, and "values" are its entries of the `columns`.
        All of the fluid or the medium counts as one, with the id 0 and the kind FLUID.
        """
        domain, rows = self._domain, self._domain.bodies.rows
        slots, words, faces = self._scan()
        others = words & SLOT_MASK
        found = {"slot": slots, "id": rows["id"].copy()[others], "kind": words >> SLOT_BITS, "faces": faces}
        found["values"] = np.array([column[others] for column in columns]).reshape(len(columns), len(slots)).T
        if domain.world.size == 1:
            return found
        is_foreign = (rows["owner"] != domain.world.rank)[slots]
        fields = [
            (name, each.dtype, each.shape[1:])
            for name, each in found.items()
            if len(columns) or name != "values"
        ]
        sent = np.zeros(np.count_nonzero(is_foreign), fields)
        for name in sent.dtype.names or ():
            sent[name] = found[name][is_foreign]
        owners, sent["slot"] = rows["owner"][sent["slot"]], rows["id"][sent["slot"]]
        arrived = domain.world.route(sent, owners)
        arrived["slot"] = domain.bodies.slots_of(arrived["slot"])
        is_split = np.isin(slots, arrived["slot"])
        parts = np.zeros(np.count_nonzero(is_split), fields)
        for name in parts.dtype.names or ():
            parts[name] = found[name][is_split]
        parts = np.concatenate([parts, arrived])
        _, firsts, groups = np.unique(
            parts["slot"].astype(np.int64) << 32 | parts["id"] & 0x7FFFFFFF, True, True
        )
        whole = parts[firsts]
        whole["faces"] = np.bincount(groups, parts["faces"], len(firsts))
        kept = ~is_foreign & ~is_split
        return {name: np.concatenate([found[name][kept], whole[name]]) for name in whole.dtype.names or ()}

    def _scan(self) -> np.ndarray:
        slots = len(self._domain.bodies.rows)
        while True:
            if len(self._table.further) < slots * self._lines_per_body:
                self._table = new_face_table(int(slots * self._lines_per_body) + 64)
            clear_faces(self._table, slots)
            count = _scan(self._domain.lattice, self._table, self._domain.kinds.wall << SLOT_BITS)
            if self._table.lines_used[0] <= len(self._table.further):
                break
            self._lines_per_body = 1.5 * len(self._table.further) / slots
        entries = np.empty((3, count), np.int64)
        _list(self._table, slots, entries)
        return entries


@inline
def _file(table: FaceTable, word: int, other: int, faces: int, wall_word: int) -> None:
    if FIRST_CELL << SLOT_BITS <= word < wall_word and other < wall_word + (1 << SLOT_BITS):
        add_faces(table, word, other if other >> SLOT_BITS >= FIRST_CELL else _NO_BODY, faces)


@kernel
def _scan(lattice: Lattice, table: FaceTable, wall_word: int) -> int:
    """File the faces on the upper sides of this slab's sites, under both cells. Counts the entries."""
    sites = lattice.sites
    for a in range(lattice.start, lattice.stop):
        for b in range(lattice.size[1]):
            for c in range(0, lattice.size[2], 64):
                start = index_of(lattice, a, b, c)
                for stride in (lattice.plane_stride, lattice.row_stride, 1):
                    unlike = runs_differ(sites, start, start + stride) & first_bits(lattice.size[2] - c)
                    breaks = runs_differ(sites, start, start - 1) | runs_differ(
                        sites, start + stride, start + stride - 1
                    )
                    breaks |= ~unlike | 1
                    firsts = unlike & breaks
                    while firsts:
                        step, firsts = lowest_bit(firsts), firsts & firsts - 1
                        faces = lowest_bit(breaks & -2 << step) - step
                        lower, upper = word_at(sites, start + step), word_at(sites, start + step + stride)
                        _file(table, lower, upper, faces, wall_word)
                        _file(table, upper, lower, faces, wall_word)
    count = 0
    for partner in table.partners:
        count += partner != 0
    return count


@kernel
def _list(table: FaceTable, slots: int, out: np.ndarray) -> None:
    count = 0
    for slot in range(slots):
        line = slot
        while line:
            first, last = filled_entries(table, line)
            for entry in range(first, last):
                out[0, count], out[1, count], out[2, count] = slot, table.partners[entry], table.sums[entry]
                count += 1
            line = table.further[line] & SLOT_MASK
