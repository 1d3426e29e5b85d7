"""What one rank hands over to be written."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from distcpm.output import layout

# Takes global plane numbers start, stop along the slab axis; returns a block indexed [x, y] or [x, y, z].
PlaneReader = Callable[[int, int], np.ndarray]


@dataclass(frozen=True)
class Snapshot:
    """One rank's share of a frame, valid until the next step. Read a few planes at a time."""

    step: int
    start: int  # this rank's planes along the slab axis; start == stop on an idle rank
    stop: int
    ids: PlaneReader  # int32; 0 is medium, -1 wall
    types: PlaneReader  # uint8 index into type_names
    fields: dict[str, PlaneReader]  # float64, by chemical
    type_names: tuple[str, ...]
    # The rows that this rank owns, in any order: id, type (index), volume, surface, position, velocity,
    # target_volume, parent (0: none).
    columns: dict[str, np.ndarray]
    concentrations: dict[str, np.ndarray]  # by chemical, in the same rows
    # The same on every rank. By chemical: total, initial, sources, secretion, uptake, decay, reactions,
    # boundaries, inflow, outflow. They are signed amounts since step 0, and total is the sum of the others.
    ledger: dict[str, dict[str, float]]
    observations: dict[str, list[tuple[int, float]]]  # the whole history; the same on every rank
    # The mean flow since the step `flow_since`, by name. A block of velocity is indexed [component, x, y, z].
    flow: dict[str, PlaneReader] = field(default_factory=dict)
    flow_since: int | None = None

    def lattices(self) -> dict[str, tuple[Any, PlaneReader]]:
        """By dataset: the type of its values, and their reader."""
        fields = {layout.field_dataset(name): (np.float64, planes) for name, planes in self.fields.items()}
        flow = {layout.flow_dataset(name): planes for name, planes in self.flow.items()}
        typed = {name: (layout.flow_types()[name], planes) for name, planes in flow.items()}
        return {layout.IDS: (np.int32, self.ids), layout.TYPES: (np.uint8, self.types), **fields, **typed}

    def table(self) -> dict[str, np.ndarray]:
        """This rank's rows, by dataset."""
        return {layout.column_dataset(name): values for name, values in self.columns.items()} | {
            layout.concentration_dataset(name): values for name, values in self.concentrations.items()
        }

    def notes(self) -> dict[str, Any]:
        """All that a frame holds beside its arrays, fit for JSON."""
        return {
            "type_names": list(self.type_names),
            "chemicals": list(self.fields),
            "columns": list(self.columns),
            "flow_since": self.flow_since,
            "ledger": {
                chemical: {entry: float(amount) for entry, amount in entries.items()}
                for chemical, entries in self.ledger.items()
            },
        }


class ChosenRows:
    """Some rows of columns, as records. They are made a slice at a time, which spares a whole copy."""

    def __init__(self, columns: dict[str, np.ndarray], chosen: np.ndarray) -> None:
        self._columns, self._chosen = columns, chosen
        self.dtype = np.dtype([(name, values.dtype, values.shape[1:]) for name, values in columns.items()])
        self.shape = (len(chosen),)

    def __getitem__(self, part: slice) -> np.ndarray:
        chosen = self._chosen[part]
        records = np.empty(len(chosen), self.dtype)
        for name, values in self._columns.items():
            records[name] = values[chosen]
        return records


Rows = np.ndarray | ChosenRows


@dataclass(frozen=True)
class SavedState:
    """One rank's share of a checkpoint, valid until the next step."""

    step: int
    start: int
    stop: int
    labels: PlaneReader  # int32
    rows: Rows  # structured, with sub-array fields; the rows that this rank owns
    scalars: dict[str, Any]  # fit for JSON (with integers of any size); the same on every rank
    fields: dict[str, tuple[type, PlaneReader]] = field(default_factory=dict)  # on the lattice, by name
