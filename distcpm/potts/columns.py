"""The numbers that a feature keeps for each body, and where they lie in a row of the table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from distcpm.potts.axes import Axes

Body = Any  # one row, inside a kernel

_CACHE_LINE = 64
_SHAPE = [
    ("volume", "i4"),
    ("surface", "i4"),
    ("offset", "i4", 3),  # the sum over its sites of (site - anchor)
    ("id", "i4"),  # 0 in a free slot
    ("anchor", "i2", 3),  # the site nearest its centre when the MCS began
    ("low", "i2"),  # its span: the planes, counted from the anchor, that it may occupy in this MCS
    ("high", "i2"),
    ("kind", "i2"),
]
_MOTION = [
    ("fraction", "f8", 3),  # offset / volume when the MCS began
    ("velocity", "f8", 3),
    ("owner", "i4"),  # the rank that holds its anchor, and computes its forces and chemistry
    ("laps", "i4", 3),  # turns round each periodic axis
]

Fields = dict[str, tuple[np.dtype, int]]  # by name: the type and the offset


@dataclass(frozen=True)
class Column:
    """A number, or a few, for each body. Replicas, checkpoints, division and output follow this."""

    name: str
    dtype: str
    shape: tuple[int, ...] = ()
    vector: bool = False  # one entry for each of the engine's axes, in place of `shape`
    hot: bool = False  # read in every copy attempt, so kept in the first cache line if there is room
    apart: bool = False  # kept in an array of its own, of float64, with the slot as the last index

    # A body starts with the last of these that applies. So does one from a checkpoint that lacks the column.
    default: float = 0
    starts_as: str | None = None  # another column
    type_key: str | None = None  # a key of the cell's type
    fluid_key: str | None = None  # a key of [fluid], for a particle

    daughters_get: float = 1  # times the parent's value
    amount: bool = False  # its successors share it: daughters, or a retiring particle's neighbours
    size_power: Callable[[int], float] | None = None  # by dimension: it scales as this power of target_volume
    stops_when_frozen: bool = False
    counted: bool = False  # an integer that a term's `count_site` adds up over the body's sites
    from_owner: bool = False  # only the owner computes it, and the copies get it at the end of the MCS
    output: bool = False  # a column of `frame.cells`
    shown: Callable[[Axes, np.ndarray], np.ndarray] | None = None  # turns its values into the output's

    @property
    def type(self) -> np.dtype:
        return np.dtype((self.dtype, (3,) if self.vector else self.shape))


def _placed(fields: list[Any], start: int) -> Fields:
    packed = np.dtype(fields, align=True)
    return {name: (kind, start + offset) for name, (kind, offset, *_) in (packed.fields or {}).items()}


_CORE = _placed(_SHAPE, 0) | _placed(_MOTION, _CACHE_LINE)


def _rounded_up(length: int, unit: int) -> int:
    return -(-length // unit) * unit


def _end(fields: Fields) -> int:
    return max(offset + kind.itemsize for kind, offset in fields.values())


def place_columns(columns: Sequence[Column]) -> Fields:
    """The core's fields, and those of the columns that lie in a row. A later cold one moves no other."""
    fields, spare = dict(_CORE), _CACHE_LINE
    for column in sorted(columns, key=lambda column: not column.hot):
        if column.name in fields:
            raise ValueError(f"Two features declare the column {column.name!r}.")
        if column.apart:
            continue
        unit = max(column.type.alignment, 4)  # copies between ranks go by words
        offset = (spare - column.type.itemsize) // unit * unit
        if offset >= _end(_placed(_SHAPE, 0)):
            spare = offset
        else:
            offset = _rounded_up(_end(fields), unit)
        fields[column.name] = column.type, offset
    return fields


def kernel_record(fields: Fields) -> np.dtype:
    """These fields alone. Kernels are compiled for it, and so do not depend on what else a row holds."""
    kinds, offsets = zip(*fields.values(), strict=True)
    layout = {"names": list(fields), "formats": kinds, "offsets": offsets}
    return np.dtype({**layout, "itemsize": _rounded_up(_end(fields), 8), "aligned": True})  # type: ignore[call-overload]


def whole_record(fields: Fields) -> np.dtype:
    """A row of whole cache lines. Its gaps are fields too, or numpy would close them when it joins arrays."""
    length = _rounded_up(_end(fields), _CACHE_LINE)
    parts: list[tuple[str, Any]] = []
    reached = 0
    for name, (kind, offset) in sorted(fields.items(), key=lambda field: field[1][1]):
        parts += [(f"gap {reached}", f"V{offset - reached}")] * (offset > reached) + [(name, kind)]
        reached = offset + kind.itemsize
    return np.dtype(parts + [(f"gap {reached}", f"V{length - reached}")] * (length > reached))


BODY = kernel_record(_CORE)
