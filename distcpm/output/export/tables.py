"""Tables as CSV. Numbers keep every digit, and names stay text in a spreadsheet."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from distcpm.output.frame import Frame
from distcpm.output.reader import Run
from distcpm.output.table import flat_columns

_ROWS_AT_ONCE = 2**14


def write_cells(frame: Frame, path: Path) -> None:
    columns = flat_columns(frame.cells)
    _write(path, list(columns), _rows(list(columns.values())))


def write_ledger(run: Run, path: Path) -> None:
    ledgers = {chemical: run.ledger(chemical) for chemical in run.model.chemicals}
    rows = (
        (step, chemical, *amounts)
        for chemical, ledger in ledgers.items()
        for step, *amounts in _rows([np.array(run.steps), *ledger.values()])
    )
    _write(path, ["step", "chemical", *next(iter(ledgers.values()))], rows)


def write_observations(run: Run, path: Path) -> None:
    rows = ((step, name, value) for name, series in run.observations.items() for step, value in series)
    _write(path, ["step", "name", "value"], rows)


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
