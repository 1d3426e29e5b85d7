"""The state of a simulation at one step, from a run's folder or from memory."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from distcpm.errors import InputError
from distcpm.model import Model
from distcpm.output import layout
from distcpm.output.blocks import blocks
from distcpm.output.contacts import count_contacts
from distcpm.output.gathered import Gathered
from distcpm.output.records import Snapshot
from distcpm.output.table import cell_table
from distcpm.parallel.world import World

if TYPE_CHECKING:
    import pandas

Region = tuple[int | slice, ...]


class Source(Protocol):
    """Where a frame's data lies. Datasets are named and ordered as in the files."""

    @property
    def model(self) -> Model: ...

    @property
    def notes(self) -> dict[str, Any]: ...

    def read(self, name: str, ranges: Sequence[range] | None = None) -> np.ndarray: ...


class Frame:
    """One step. Arrays are indexed [x, y, z] or [x, y], and are read when first asked for."""

    def __init__(self, step: int, source: Source) -> None:
        self.step = step
        self._source = source

    @classmethod
    def gather(cls, snapshot: Snapshot, model: Model, world: World, lattices: bool = True) -> "Frame":
        """A copy of the whole state on every rank, or without `lattices` of the table alone. Collective."""
        return cls(snapshot.step, Gathered(snapshot, model, world, lattices))

    def __repr__(self) -> str:
        return f"<Frame at step {self.step}>"

    @property
    def model(self) -> Model:
        """The model as it ran, with every automatic value filled in."""
        return self._source.model

    @property
    def shape(self) -> tuple[int, ...]:
        """The lattice's sites along x, y and, in 3D, z."""
        return tuple(self.model.lattice.shape)

    @property
    def type_names(self) -> tuple[str, ...]:
        """The names that `types` indexes, the built-in ones included."""
        return tuple(self._source.notes["type_names"])

    @property
    def chemicals(self) -> tuple[str, ...]:
        """The names of the model's chemicals."""
        return tuple(self._source.notes["chemicals"])

    @property
    def ledger(self) -> dict[str, dict[str, float]]:
        """By chemical: its total, and the signed amounts since step 0 that add up to it."""
        return {chemical: whole_ledger(entries) for chemical, entries in self._source.notes["ledger"].items()}

    @property
    def has_flow(self) -> bool:
        """Whether it holds the mean flow."""
        return self._source.notes.get("flow_since") is not None

    @property
    def flow_since(self) -> int:
        """The step from which its mean flow is taken: the last multiple of `output.every` before its own."""
        self.require_flow()
        return int(self._source.notes["flow_since"])

    def require_flow(self) -> None:
        if self.has_flow:
            return
        fluid = self.model.fluid
        if not (fluid and fluid.viscosity):
            why = "it needs a [fluid] with a viscosity, and not the paper's lambda_viscosity"
        elif isinstance(self._source, Gathered):
            why = "use sim.flow() for a running simulation"
        else:
            why = "the run was begun by release 0.1.0" if self.model.output.flow else "output.flow is false"
        raise InputError(f"The frame at step {self.step} holds no mean flow: {why}.")

    def flow(self, name: str, region: Region | None = None) -> np.ndarray:
        """Read the mean flow since the step `flow_since`.

        Args:
            name: "velocity", "pressure" or "wall_shear".
            region: Integers and slices, such as `np.s_[:, :, 19]`. Default: all sites.

        Returns:
            The value at each site of the region; 0 in solids. The velocity has a last axis for its
            components.
        """
        self.require_flow()
        if name not in layout.FLOW_FIELDS:
            raise InputError(f"A flow has no {name!r}. Choose {', '.join(map(repr, layout.FLOW_FIELDS))}.")
        return self._read(layout.flow_dataset(name), region, len(self.shape) * (name == "velocity"))

    @cached_property
    def ids(self) -> np.ndarray:
        """The cell or fluid particle at every site; 0 is medium and -1 wall."""
        return self.read("ids")

    @cached_property
    def types(self) -> np.ndarray:
        """The type at every site, as an index into `type_names`."""
        return self.read("types")

    def read(self, name: str, region: Region | None = None) -> np.ndarray:
        """Read part of a lattice array, without reading the rest.

        Args:
            name: "ids" or "types".
            region: Integers and slices, such as `np.s_[:, :, 19]`. Default: all sites.

        Returns:
            `ids[region]` or `types[region]`.
        """
        if name not in ("ids", "types"):
            raise InputError(f"read() takes 'ids' or 'types', not {name!r}. For a chemical, use field().")
        return self._read(layout.IDS if name == "ids" else layout.TYPES, region)

    def field(self, name: str, region: Region | None = None) -> np.ndarray:
        """Read a chemical's concentration.

        Args:
            name: The chemical.
            region: Integers and slices, such as `np.s_[:, :, 19]`. Default: all sites.

        Returns:
            The concentration at each site of the region; 0 in cells and walls.
        """
        require_chemical(name, self.chemicals)
        return self._read(layout.field_dataset(name), region)

    def column(self, name: str) -> np.ndarray:
        """The column `name` alone, as stored: the rows unsorted, and "type" as an index into `type_names`."""
        columns = self._source.notes["columns"]
        if name in columns:
            return self._source.read(layout.column_dataset(name))
        if name in self.chemicals:
            return self._source.read(layout.concentration_dataset(name))
        known = ", ".join(map(repr, [*columns, *self.chemicals]))
        raise InputError(f"There is no column {name!r}. The columns: {known}.")

    @cached_property
    def cells(self) -> dict[str, np.ndarray]:
        """Columns with one row for each cell or fluid particle, sorted by id."""
        table = {column: self.column(column) for column in self._source.notes["columns"]}
        table["type"] = np.array(self.type_names)[table["type"]]
        for chemical in self.chemicals:
            column = chemical
            while column in table or (column != chemical and column in self.chemicals):
                column += " concentration"
            table[column] = self._source.read(layout.concentration_dataset(chemical))
        order = np.argsort(table["id"])
        return {column: values[order] for column, values in table.items()}

    def table(self, particles: bool = False, lattice_units: bool = False) -> "pandas.DataFrame":
        """`cells` as a pandas DataFrame, with the columns of `Run.tracks`.

        Args:
            particles: Give fluid particles rows too.
            lattice_units: Keep sites and MCS, even if the model has [units].
        """
        return cell_table([(self.step, self.cells)], particles, None if lattice_units else self.model)

    def contacts(self) -> dict[str, np.ndarray]:
        """The cells that touch: "first" and "second" (ids, first < second), and the "faces" they share."""
        is_cell = ~np.isin(self.type_names, ("medium", "fluid", "wall"))
        labels = (
            self.read("ids", part) * is_cell[self.read("types", part)] for _, part in blocks(self.shape)
        )
        return count_contacts(labels, self.model.lattice.periodic)

    def _read(self, dataset: str, region: Region | None, components: int = 0) -> np.ndarray:
        shape = self.shape
        items = () if region is None else region if isinstance(region, tuple) else (region,)
        if len(items) > len(shape):
            raise IndexError(f"The region {region} has more axes than the lattice, of shape {shape}.")
        ranges: list[range] = []
        finish: list[int | slice] = []
        for axis, length in enumerate(shape):
            item = items[axis] if axis < len(items) else slice(None)
            if isinstance(item, slice):
                indices = range(length)[item]
                direction = slice(None, None, 1 if indices.step > 0 else -1)
                ranges.append(indices[direction])
                finish.append(direction)
            elif -length <= item < length:
                ranges.append(range(item % length, item % length + 1))
                finish.append(0)
            else:
                raise IndexError(f"{'xyz'[axis]} = {item} is outside the lattice, of shape {shape}.")
        if components:
            return np.moveaxis(self._source.read(dataset, [*ranges[::-1], range(components)]).T, 0, -1)[
                tuple(finish)
            ]
        return self._source.read(dataset, ranges[::-1]).T[tuple(finish)]


def whole_ledger(entries: dict[str, float]) -> dict[str, float]:
    """Format 1 knew no openings."""
    return entries | {entry: entries.get(entry, 0.0) for entry in ("inflow", "outflow")}


def require_chemical(name: str, chemicals: Sequence[str]) -> None:
    if name not in chemicals:
        known = ", ".join(map(repr, chemicals)) or "none"
        raise InputError(f"There is no chemical {name!r}. The model's chemicals: {known}.")
