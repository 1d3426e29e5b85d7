"""A frame's cells as flat columns, for CSV files and for pandas."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from distcpm.keys.values import AXES
from distcpm.model import Model
from distcpm.model.units.quantities import tidy
from distcpm.output.lab_units import column_units

if TYPE_CHECKING:
    import pandas

Columns = Mapping[str, np.ndarray]


class FlatColumns:
    """Columns of single values, in lab units if a model with [units] is given."""

    def __init__(self, cells: Columns, model: Model | None) -> None:
        self.values: dict[str, np.ndarray] = {}
        self.units: dict[str, str] = {}  # of the columns that have one
        self._left, self._units = dict(cells), column_units(model, cells) if model else {}

    def take(self, name: str, prefix: str | None = None) -> None:
        """Add a column of the cells. A vector is split, and its components' names start with `prefix`."""
        values, unit = self._left.pop(name), self._units.get(name)
        values = values * np.float64(unit.factor) if unit else values
        if values.ndim == 2:
            prefix = f"{name}_" if prefix is None else prefix
            parts = {prefix + axis: part for axis, part in zip(AXES, values.T, strict=False)}
        else:
            while name in self.values:  # a chemical called position_x, or step
                name += " concentration"
            parts = {name: values}
        self.values |= parts
        self.units |= dict.fromkeys(parts, unit.name) if unit else {}

    def take_the_rest(self) -> None:
        for name in list(self._left):
            self.take(name)


def cell_table(
    frames: Iterable[tuple[int, Columns]], particles: bool, model: Model | None
) -> "pandas.DataFrame":
    """A row for each cell of each frame, given as its step and its `cells`. The model gives the units."""
    import pandas  # takes half a second, which no run should wait for

    tables, units = [], dict[str, str]()
    for step, cells in frames:
        columns = _rows(step, cells, particles, model)
        tables.append(pandas.DataFrame(columns.values))
        units |= columns.units
    whole = pandas.concat([table for table in tables if len(table)] or tables[-1:], ignore_index=True)
    if units:
        whole.attrs["units"] = units
    return whole


def _rows(step: int, cells: Columns, particles: bool, model: Model | None) -> FlatColumns:
    chosen = slice(None) if particles else cells["type"] != "fluid"
    columns = FlatColumns({name: values[chosen] for name, values in cells.items()}, model)
    columns.values["step"] = np.full(len(cells["id"][chosen]), step, np.int64)
    for name in ("id", "type", "volume", "position"):
        columns.take(name, prefix="")
    if model and model.scale:
        seconds, columns.units["time"] = model.scale.unit("time")
        columns.values["time"] = np.full(len(columns.values["id"]), tidy(step * seconds))
    columns.take_the_rest()
    return columns
