"""The table of bodies (cells and fluid particles) that one rank holds."""

import mmap
from contextlib import suppress
from typing import Any

import numpy as np

from distcpm.errors import RunError
from distcpm.jit import inline, kernel
from distcpm.potts.kinds import SLOT_BITS, SLOT_MASK

Body = Any  # one record of BODY, inside a kernel

BODY = np.dtype(
    [
        # A copy attempt reads the first cache line alone.
        ("volume", "i4"),
        ("surface", "i4"),
        ("offset", "i4", 3),  # the sum over its sites of (site - anchor)
        ("id", "i4"),  # 0 in a free slot
        ("anchor", "i2", 3),  # the site nearest its centre when the MCS began
        ("low", "i2"),  # its span: the planes, counted from the anchor, that it may occupy in this MCS
        ("high", "i2"),
        ("kind", "i2"),
        ("force", "f4", 3),  # all that pushes on its centre in this MCS
        ("target_volume", "f8"),
        ("target_surface", "f8"),
        # The rest is read once per MCS.
        ("fraction", "f8", 3),  # offset / volume when the MCS began
        ("velocity", "f8", 3),
        ("owner", "i4"),  # the rank that holds its anchor, and computes its forces and chemistry
        ("laps", "i4", 3),  # turns round each periodic axis
        ("drive", "f4", 3),  # the force that cancels the lattice's drag
        ("roughness", "f4", 3),  # by how much its neighbours' drives exceed its own
        ("own_force", "f8", 3),  # per site
        ("stiffness", "f4", 3),  # of the paper's viscous term
        ("parent", "i4"),
    ],
    align=True,
)
_RAW = np.dtype((np.void, BODY.itemsize))
_HUGE_TABLE = 1 << 22


def aligned_zeros(count: int, dtype: np.dtype | type) -> np.ndarray:
    """On pages of its own: aligned to cache lines, and given back to the system when freed."""
    length = count * np.dtype(dtype).itemsize
    pages = mmap.mmap(-1, max(length, 1), flags=mmap.MAP_PRIVATE)
    if length >= _HUGE_TABLE and hasattr(mmap, "MADV_HUGEPAGE"):
        with suppress(OSError):
            pages.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(pages, dtype, count)


class Bodies:
    """Rows keep their slots, so the lattice never needs renumbering. Free slots are used again."""

    def __init__(self, reserved: np.ndarray, chemicals: int) -> None:
        self.reserved = len(reserved)
        self.rows = self._storage = aligned_zeros(self.reserved, BODY)
        self.rows[:] = reserved
        self.concentrations = np.zeros((chemicals, self.reserved))
        self.parcel = np.dtype([("body", BODY), ("concentration", "f8", (chemicals,))])
        self._raw_parcel = np.dtype([("body", _RAW), ("concentration", "f8", (chemicals,))])
        self.reindex()

    def clear(self) -> None:
        self.rows[self.reserved :].view(np.uint8)[:] = 0
        self.concentrations[:] = 0
        self.reindex()

    def reindex(self) -> None:
        """Call after freeing slots."""
        self.index = np.zeros(1 << (2 * len(self.rows)).bit_length(), np.int32)
        _index_all(self.rows, self.index)

    def reserve(self, capacity: int) -> None:
        if capacity <= len(self.rows):
            return
        if len(self.rows) > SLOT_MASK:
            raise RunError(f"a rank cannot hold more than {SLOT_MASK:,} cells and particles: use more ranks")
        capacity = min(capacity, SLOT_MASK + 1)
        old_rows, old_concentrations = self.rows, self.concentrations
        if capacity > len(self._storage):
            self._storage = aligned_zeros(4 * capacity, BODY)  # pages take memory only once they are used
            self._storage.view(_RAW)[: len(old_rows)] = old_rows.view(_RAW)
        self.rows = self._storage[:capacity]
        self.concentrations = np.zeros((len(old_concentrations), capacity))
        self.concentrations[:, : len(old_rows)] = old_concentrations
        self.reindex()

    def admit(self, labels: np.ndarray) -> None:
        """Turn int32 labels into slots, in place, giving a free slot to each id that is new here."""
        done = 0
        while (done := _admit(self.rows, self.index, self.reserved, labels, done)) < len(labels):
            self.reserve(len(self.rows) + len(self.rows) // 16 + 64)

    def slots_of(self, ids: np.ndarray) -> np.ndarray:
        slots = np.array(ids, np.int32)
        self.admit(slots)
        return slots

    def words(self) -> np.ndarray:
        """What the lattice holds for each slot."""
        return self.rows["kind"].astype(np.uint32) << SLOT_BITS | np.arange(len(self.rows), dtype=np.uint32)

    def pack(self, slots: np.ndarray) -> np.ndarray:
        """Whole rows, with their concentrations, for another rank or a file."""
        parcels = np.empty(len(slots), self._raw_parcel)
        parcels["body"] = self.rows.view(_RAW).take(slots)
        parcels["concentration"] = self.concentrations[:, slots].T
        return parcels.view(self.parcel)

    def unpack(self, parcels: np.ndarray, slots: np.ndarray) -> None:
        self.rows.view(_RAW)[slots] = parcels.view(self._raw_parcel)["body"]
        self.concentrations[:, slots] = parcels["concentration"].T


def centres(rows: np.ndarray) -> np.ndarray:
    """In the engine's axes, at the end of an MCS. Each lies inside the lattice."""
    return rows["anchor"] + (rows["fraction"] + 0.5)


@inline
def first_place(index: np.ndarray, body_id: int) -> int:
    """Where the search for an id begins. Runs of eight ids, often neighbours, share a cache line."""
    return (((body_id >> 3) * 2654435761 >> 8 << 3) + (body_id & 7)) & (len(index) - 1)


@inline
def _place_in_index(rows: np.ndarray, index: np.ndarray, body_id: int) -> int:
    place = first_place(index, body_id)
    while index[place] != 0 and rows[index[place]].id != body_id:
        place = (place + 1) & (len(index) - 1)
    return place


@inline
def find_slot(rows: np.ndarray, index: np.ndarray, body_id: int) -> int:
    return index[_place_in_index(rows, index, body_id)]


@kernel
def _index_all(rows: np.ndarray, index: np.ndarray) -> None:
    for slot in range(len(rows)):
        if rows[slot].id > 0:
            index[_place_in_index(rows, index, rows[slot].id)] = slot


@kernel
def _admit(rows: np.ndarray, index: np.ndarray, free: int, labels: np.ndarray, done: int) -> int:
    """Returns how many labels are done; fewer than all if the table is full."""
    for i in range(done, len(labels)):
        if labels[i] <= 0:
            labels[i] = -labels[i]
            continue
        place = _place_in_index(rows, index, labels[i])
        if index[place] == 0:
            while free < len(rows) and rows[free].id != 0:
                free += 1
            if free == len(rows):
                return i
            rows[free].id = labels[i]
            index[place] = free
        labels[i] = index[place]
    return len(labels)
