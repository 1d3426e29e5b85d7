"""A frame's cells as flat columns, for CSV files and for pandas."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from distcpm.keys.values import AXES

if TYPE_CHECKING:
    import pandas

Columns = Mapping[str, np.ndarray]


def flat_columns(cells: Columns, first: Columns | None = None) -> dict[str, np.ndarray]:
    """The columns `first`, and then those of `cells`, with each vector split into its components."""
    columns = dict(first or {})
    for name, values in cells.items():
        if values.ndim == 2:
            columns |= {f"{name}_{axis}": part for axis, part in zip(AXES, values.T, strict=False)}
        else:
            while name in columns:  # a chemical called position_x, or step
                name += " concentration"
            columns[name] = values
    return columns


def cell_table(frames: Iterable[tuple[int, Columns]], particles: bool) -> "pandas.DataFrame":
    """A row for each cell of each frame, given as its step and its `cells`."""
    import pandas  # takes half a second, which no run should wait for

    tables = [pandas.DataFrame(_rows(step, cells, particles)) for step, cells in frames]
    return pandas.concat([table for table in tables if len(table)] or tables[-1:], ignore_index=True)


def _rows(step: int, cells: Columns, particles: bool) -> dict[str, np.ndarray]:
    chosen = slice(None) if particles else cells["type"] != "fluid"
    rest = {name: values[chosen] for name, values in cells.items()}
    first = {"step": np.full(len(rest["id"]), step, np.int64)}
    first |= {name: rest.pop(name) for name in ("id", "type", "volume")}
    first |= dict(zip(AXES, rest.pop("position").T, strict=False))
    return flat_columns(rest, first)
