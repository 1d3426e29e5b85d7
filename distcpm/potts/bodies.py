"""The table of bodies (cells and fluid particles) that one rank holds."""

from typing import Any

import numpy as np

from distcpm.errors import RunError
from distcpm.potts.index import admit_labels, new_index
from distcpm.potts.kinds import SLOT_BITS, SLOT_MASK
from distcpm.potts.memory import aligned_zeros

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


class Bodies:
    """Rows keep their slots, so the lattice never needs renumbering. Free slots are used again."""

    def __init__(self, reserved: np.ndarray, chemicals: int) -> None:
        self.reserved = len(reserved)
        self.rows = self._storage = aligned_zeros(self.reserved, BODY)
        self.rows[:] = reserved
        self.concentrations = np.zeros((chemicals, self.reserved))
        self.parcel = np.dtype([("body", BODY), ("concentration", "f8", (chemicals,))])
        self._raw_parcel = np.dtype([("body", _RAW), ("concentration", "f8", (chemicals,))])
        self._reindex()

    def clear(self) -> None:
        self.rows[self.reserved :].view(np.uint8)[:] = 0
        self.concentrations[:] = 0
        self._reindex()

    def _reindex(self) -> None:
        self.index, self._stale_entries = new_index(self.rows), 0
        self._free = self.reserved + np.flatnonzero(self.rows["id"][self.reserved :] == 0)

    def release(self, slots: np.ndarray) -> None:
        self.rows["id"][slots] = 0
        self._free = np.concatenate([slots, self._free])
        self._stale_entries += len(slots)
        if self._stale_entries > len(self.rows) // 2:
            self._reindex()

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
        self._reindex()

    def admit(self, labels: np.ndarray) -> None:
        """Turn int32 labels into slots, in place, giving a free slot to each id that is new here."""
        while True:
            done, taken = admit_labels(self.rows, self.index, self._free, labels)
            labels, self._free = labels[done:], self._free[taken:]
            if not len(labels):
                return
            self.reserve(len(self.rows) + len(self.rows) // 16 + 64)

    def slots_of(self, ids: np.ndarray) -> np.ndarray:
        slots = np.array(ids, np.int32)
        self.admit(slots)
        return slots.astype(np.int64)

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
