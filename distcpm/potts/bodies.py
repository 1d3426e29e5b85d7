"""The table of bodies (cells and fluid particles) that one rank holds."""

from collections.abc import Sequence

import numpy as np

from distcpm.errors import RunError
from distcpm.potts.columns import BODY, Column, kernel_record, place_columns, whole_record
from distcpm.potts.index import admit_labels, new_index
from distcpm.potts.kinds import SLOT_BITS, SLOT_MASK
from distcpm.potts.memory import aligned_zeros


class Bodies:
    """Rows keep their slots, so the lattice never needs renumbering. Free slots are used again.

    `table` has every column that lies in a row. `rows` is a view of the core's alone, for its kernels.
    """

    def __init__(self, reserved: np.ndarray, columns: Sequence[Column] = ()) -> None:
        self.reserved = len(reserved)
        self.table, self.apart = reserved, dict[str, np.ndarray]()
        self.declare(columns)

    def declare(self, columns: Sequence[Column]) -> None:
        """Lay the table out anew. The columns that it had keep their values, and new ones are 0."""
        old, self.columns, self._fields = self.table, tuple(columns), place_columns(columns)
        row, apart = whole_record(self._fields), [column for column in columns if column.apart]
        self._storage = aligned_zeros(len(old), row)
        for name in self._fields.keys() & set(old.dtype.names or ()):
            self._storage[name] = old[name]
        self.apart = {
            each.name: self.apart.get(each.name, np.zeros((*each.type.shape, len(old)))) for each in apart
        }
        tail = [(column.name, column.type) for column in apart]
        self.parcel = np.dtype([*((name, row[name]) for name in row.names or ()), *tail])
        self._raw = np.dtype((np.void, row.itemsize))
        self._raw_parcel = np.dtype([("row", self._raw), *tail])
        self._use_storage(len(old))

    def view(self, names: tuple[str, ...]) -> np.ndarray:
        """The rows with the core's fields and these columns, for a kernel."""
        if names not in self._views:
            # numba mistakes a record for any that it begins with, so each has a first name of its own.
            fields = {f"view of {' '.join(names)}": self._fields["id"]}
            fields |= {name: self._fields[name] for name in (*(BODY.names or ()), *names)}
            self._views[names] = _viewed(self.table, kernel_record(fields))
        return self._views[names]

    def column(self, name: str) -> np.ndarray:
        """A view of any column, with the slot as the first index."""
        return np.moveaxis(self.apart[name], -1, 0) if name in self.apart else self.table[name]

    def clear(self) -> None:
        self.table[self.reserved :].view(np.uint8)[:] = 0
        for values in self.apart.values():
            values[:] = 0
        self._reindex()

    def _use_storage(self, capacity: int) -> None:
        self.table, self._views = self._storage[:capacity], dict[tuple[str, ...], np.ndarray]()
        self.rows = core_of(self.table)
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
        if capacity > len(self._storage):
            # Pages take memory only once they are used.
            self._storage = aligned_zeros(4 * capacity, self.table.dtype)
            self._storage.view(self._raw)[: len(self.table)] = self.table.view(self._raw)
        for name, old in self.apart.items():
            self.apart[name] = np.zeros((*old.shape[:-1], capacity))
            self.apart[name][..., : old.shape[-1]] = old
        self._use_storage(capacity)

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
        """Parcels: records with every column, for another rank or a file."""
        parcels = np.empty(len(slots), self._raw_parcel)
        parcels["row"] = self.table.view(self._raw).take(slots)
        for name in self.apart:
            parcels[name] = self.column(name)[slots]
        return parcels.view(self.parcel)

    def unpack(self, parcels: np.ndarray, slots: np.ndarray) -> None:
        self.table.view(self._raw)[slots] = parcels.view(self._raw_parcel)["row"]
        for name in self.apart:
            self.column(name)[slots] = parcels[name]


def core_of(records: np.ndarray) -> np.ndarray:
    """A view of the core's fields in a table, or in parcels."""
    return _viewed(records, BODY)


def _viewed(records: np.ndarray, record: np.dtype) -> np.ndarray:
    return np.ndarray(len(records), record, records, strides=records.strides)


def centres(rows: np.ndarray) -> np.ndarray:
    """In the engine's axes, at the end of an MCS. Each lies inside the lattice."""
    return rows["anchor"] + (rows["fraction"] + 0.5)
