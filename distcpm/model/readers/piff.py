"""Reads CompuCell3D's PIFF: rows of `id type x0 x1 y0 y1 z0 z1`, with inclusive bounds."""

import re
import unicodedata
from array import array
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from distcpm.errors import InputError
from distcpm.keys.problems import shown, undeclared
from distcpm.keys.values import AXES, ID_LIMIT, built_in_type
from distcpm.model.readers.text import file_version, is_undecoded, read_text, readings

PIFF_SUFFIXES = (".piff", ".pif", ".txt")
BACKGROUND, WALL = -1, -2
_LARGEST_FILE = 2**30
_WHOLE = re.compile(r"[+-]?[0-9]{1,18}(\.0*)?|[+-]?[0-9](\.[0-9]{1,18})?[eE]\+?0?[0-9]")
_COLUMNS = "id type x0 x1 y0 y1 z0 z1"
Renaming = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Piff:
    """One entry per row, in the file's order."""

    ids: np.ndarray
    types: np.ndarray  # an index into the declared types, BACKGROUND or WALL
    bounds: np.ndarray  # (rows, 3, 2), inclusive


def type_index(name: str, declared: Sequence[str]) -> int:
    """The place of a name among the declared types, BACKGROUND or WALL."""
    built_in = built_in_type(name)
    if built_in is None:
        return declared.index(name)
    return WALL if built_in == "wall" else BACKGROUND


def read_piff(
    path: Path,
    shape: tuple[int, ...],
    declared: Sequence[str],
    rename: Renaming = (),
    flat: int | None = None,
) -> Piff:
    """`flat` is the file's axis that a 2D lattice lacks. Default: z, or else one with which the rows fit."""
    return _read_version(path, shape, tuple(declared), rename, flat, file_version(path))


# Cached, because loading a model and building its simulation both need the rows.
@lru_cache(maxsize=4)
def _read_version(
    path: Path,
    shape: tuple[int, ...],
    declared: Sequence[str],
    rename: Renaming,
    flat: int | None,
    version: tuple[int, ...],
) -> Piff:
    lines = read_text(path, _LARGEST_FILE).split("\n")

    def in_plane(flat: int) -> Piff:
        rows = _read_lines(path, lines, (*shape[:flat], 1, *shape[flat:]), declared, rename)
        return replace(rows, bounds=rows.bounds[:, [*(axis for axis in range(3) if axis != flat), flat]])

    if len(shape) == 3:
        return _read_lines(path, lines, shape, declared, rename)
    try:
        return in_plane(2 if flat is None else flat)
    except InputError:
        # CompuCell3D's 2D lattices may lie in the plane of x and z, or of y and z.
        for other in (1, 0) if flat is None else ():
            with suppress(InputError):
                return in_plane(other)
        raise


def _read_lines(
    path: Path, lines: list[str], shape: tuple[int, ...], declared: Sequence[str], rename: Renaming
) -> Piff:
    reader = _RowReader(shape, declared, rename)
    for number, line in enumerate(lines, start=1):
        try:
            reader.read(line.split(), number)
        except InputError as error:
            raise InputError(f"{path}, line {number} ({shown(line.strip())}): {error}") from None
    table = np.array(reader.rows, np.int32).reshape(-1, 8)
    return Piff(table[:, 0], table[:, 1], table[:, 2:].reshape(-1, 3, 2))


class _RowReader:
    def __init__(self, shape: tuple[int, ...], declared: Sequence[str], rename: Renaming) -> None:
        self._rename = dict(rename)
        self.rows = array("i")
        self._shape = shape
        self._declared = declared
        self._clusters = False
        self._types: dict[str, int] = {}
        self._first_rows: dict[int, tuple[int, int]] = {}

    def read(self, words: list[str], number: int) -> None:
        if not words or words[0].startswith("#"):
            return
        if not self.rows and "".join(words).partition("#")[0].casefold() == "includeclusters":
            self._clusters = True
            return
        words = self._columns(words)
        if self._clusters:
            _whole(words.pop(0))
        label, kind, bounds = _whole(words[0]), self._type(words[1]), [_whole(word) for word in words[2:]]
        self._check_bounds(bounds)
        if kind >= 0:
            self._check_cell(label, kind, number)
        self.rows.extend((label if kind >= 0 else 0, kind, *bounds))

    def _columns(self, words: list[str]) -> list[str]:
        """Drops a trailing comment, and joins up a type's name that has spaces."""
        name_at = 1 + self._clusters
        count = name_at + 7
        if len(words) == count and words[-1].isdigit():
            return words
        for place in range(count - 1, len(words)):
            if "#" in words[place] and (
                words[place][0].isdigit() or (words[place][0] == "#" and place >= count)
            ):
                words = [*words[:place], *words[place].partition("#")[0].split()]
                break
        name = " ".join(words[name_at:-6])
        if len(words) == count or (len(words) > count and self._matches(name)):
            return [*words[:name_at], name, *words[-6:]]
        if len(words) > count and not any(_WHOLE.fullmatch(word) for word in words[name_at:-6]):
            self._type(name)
        hint = ""
        if len(words) == count + 1 and not self._clusters and words[1].isdigit():
            hint = ' If the first number is a cluster, start the file with the line "Include Clusters".'
        raise InputError(
            f"a row has {count} columns ({'cluster ' * self._clusters}{_COLUMNS}) separated by blanks, "
            f"and this one has {len(words)}.{hint}"
        )

    def _matches(self, name: str) -> list[str]:
        name = self._rename.get(name, name)
        if name in self._declared or built_in_type(name):
            return [name]
        spellings = {_loosely(text) for text in (readings(name) if is_undecoded(name) else [name])}
        return [known for known in self._declared if _loosely(known) in spellings]

    def _type(self, name: str) -> int:
        if name not in self._types:
            matches = self._matches(name)
            if len(matches) != 1 and is_undecoded(name):
                raise InputError(
                    "the type's name is not UTF-8, and fits no single declared type. Save as UTF-8."
                )
            if len(matches) != 1:
                known = [*self._declared, "Medium"]
                raise InputError(f"{shown(name)}: {undeclared('type', name, known)}")
            self._types[name] = type_index(matches[0], self._declared)
        return self._types[name]

    def _check_bounds(self, bounds: list[int]) -> None:
        for name, length, low, high in zip(AXES, self._shape, bounds[::2], bounds[1::2], strict=True):
            if low > high:
                raise InputError(f"{name} runs backwards, from {low} to {high}. The columns are {_COLUMNS}.")
            if low < 0 or high >= length:
                raise InputError(
                    f"{name} runs from {low} to {high}, outside the lattice's 0 to {length - 1} (bounds are "
                    "inclusive). Mend the row, or enlarge lattice.shape."
                )

    def _check_cell(self, label: int, kind: int, number: int) -> None:
        if not 0 <= label < ID_LIMIT:
            raise InputError(f"a cell's id must be from 0 to {ID_LIMIT - 1}. Renumber it.")
        first_kind, first_line = self._first_rows.setdefault(label, (kind, number))
        if first_kind != kind:
            raise InputError(
                f"cell {label} has type {shown(self._declared[first_kind])} on line {first_line}. "
                "Give it one type, or give this row another id."
            )


def _loosely(name: str) -> str:
    """PIFF splits on blanks, so writers put underscores for them; macOS decomposes accents."""
    return "_".join(unicodedata.normalize("NFC", name).split())


def _whole(word: str) -> int:
    if len(word) < 19 and word.isascii() and word.isdigit():
        return int(word)
    if not _WHOLE.fullmatch(word) or not float(word).is_integer():
        raise InputError(f"{shown(word)} is not a whole number. The columns are {_COLUMNS}.")
    return int(float(word))
