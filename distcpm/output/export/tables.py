"""Tables as CSV. Numbers keep every digit, and names stay text in a spreadsheet."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from distcpm.model.units.dimensions import AMOUNT
from distcpm.model.units.display import shown_unit
from distcpm.model.units.quantities import tidy
from distcpm.output.frame import Frame
from distcpm.output.reader import Run
from distcpm.output.table import FlatColumns

_ROWS_AT_ONCE = 2**14


def write_cells(frame: Frame, path: Path) -> None:
    columns = FlatColumns(frame.cells, frame.model)
    columns.take_the_rest()
    header = [f"{name} ({columns.units[name]})" if name in columns.units else name for name in columns.values]
    _write(path, header, _rows(list(columns.values.values())))


def write_ledger(run: Run, path: Path) -> None:
    ledgers = {chemical: run.ledger(chemical) for chemical in run.model.chemicals}
    scale = run.model.scale
    units = {chemical: shown_unit(scale, AMOUNT, chemical) for chemical in ledgers}
    rows = (
        (
            step,
            chemical,
            *(amount * unit.factor for amount in amounts),
            *[unit.name or "lattice"] * bool(scale),
        )
        for chemical, unit in units.items()
        for step, *amounts in _rows([np.array(run.steps), *ledgers[chemical].values()])
    )
    _write_series(run, path, ["chemical", *next(iter(ledgers.values())), *["unit"] * bool(scale)], rows)


def write_observations(run: Run, path: Path) -> None:
    rows = ((step, name, value) for name, series in run.observations.items() for step, value in series)
    _write_series(run, path, ["name", "value"], rows)


def _write_series(run: Run, path: Path, header: Sequence[str], rows: Iterable[Sequence]) -> None:
    """Each row starts with its step. With [units], the time follows that."""
    if scale := run.model.scale:
        seconds = scale.unit("time")
        header = [seconds.label("time"), *header]
        rows = ((step, tidy(step * seconds.factor), *rest) for step, *rest in rows)
    _write(path, ["step", *header], rows)


def _rows(columns: Sequence[np.ndarray]) -> Iterator[tuple]:
    for first in range(0, len(columns[0]), _ROWS_AT_ONCE):
        yield from zip(*(values[first : first + _ROWS_AT_ONCE].tolist() for values in columns), strict=True)


def _write(path: Path, header: Sequence[str], rows: Iterable[Sequence]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        # Quoting all text also keeps it whole where a spreadsheet splits on semicolons.
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(map(_inert, header))
        writer.writerows([_inert(item) if isinstance(item, str) else item for item in row] for row in rows)


def _inert(text: str) -> str:
    """A leading apostrophe stops a formula. One that was there is doubled, so dropping one undoes this."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@", "'")) else text
