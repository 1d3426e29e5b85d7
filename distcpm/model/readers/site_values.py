"""A number for each site, from an image or from CompuCell3D's rows of `x y z value`."""

import csv
import math
import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from distcpm.errors import InputError
from distcpm.keys.problems import shown
from distcpm.keys.values import AXES
from distcpm.model.readers.images import Image, open_image
from distcpm.model.readers.pixels import MappedImage
from distcpm.model.readers.text import file_version, read_text
from distcpm.model.schema.image_keys import ImageFile, flat_axis, given_keys, image_keys

_TEXT_SUFFIXES = (".txt", ".dat", ".csv", "")
_COLUMNS = (*AXES, "value")
_LARGEST_FILE = 2**30


def open_values(
    file: str | ImageFile, shape: tuple[int, ...], periodic: Sequence[bool] = ()
) -> Image | MappedImage:
    """Indexed [x, y(, z)]. A site that a text file leaves out has 0."""
    keys = image_keys(file)
    path = Path(keys.file)
    if path.suffix.lower() not in _TEXT_SUFFIXES:
        return open_image(keys, shape, whole=False, periodic=periodic)
    for key in sorted({*given_keys(keys)} - {"axes"}):
        raise InputError(f"{path}: `{key}` is for images, and this file lists its sites itself. Remove it.")
    return _read_rows(path, shape, flat_axis(keys, len(shape)), file_version(path))


@lru_cache(maxsize=4)
def _read_rows(path: Path, shape: tuple[int, ...], flat: int | None, version: tuple[int, ...]) -> MappedImage:
    rows, lines = list[list[float]](), list[int]()
    header: list[str] = []
    has_decimal_commas, grouped = False, ""
    for number, line in enumerate(read_text(path, _LARGEST_FILE).split("\n"), start=1):
        fields = _fields(line.partition("#")[0], keep_empty=len(header) > len(_COLUMNS))
        if not any(fields) or (not rows and line.startswith("sep=")):  # Excel's note of its separator
            continue
        if not rows and {"x", "y", "z"} <= {field.casefold() for field in fields}:
            header = [field.casefold() for field in fields]
            continue
        try:
            fields = _ordered(fields, header)
            rows.append(list(map(_number, fields, _COLUMNS)))
        except InputError as error:
            raise InputError(f"{path}, line {number} ({shown(line.strip())}): {error}") from None
        lines.append(number)
        value = fields[-1]
        has_decimal_commas |= "," in value
        if not grouped and re.fullmatch(r"[+-]?[1-9]\d{0,2}\.\d{3}", value):
            grouped = f"{path}, line {number}: the point in {shown(value)}"
    if grouped and has_decimal_commas:
        raise InputError(
            f"{grouped} may mark thousands, as other rows have decimal commas. Remove such marks."
        )
    if not rows:
        raise InputError(f"{path}: holds no row of `x y z value`. Is it the right file?")
    table = np.array(rows)
    places, whole_shape = table[:, :3], list(shape)
    if len(shape) == 2:  # its plane need not be that of x and y
        unused = next((axis for axis in (2, 1, 0) if not places[:, axis].any()), 2)
        whole_shape.insert(unused if flat is None else flat, 1)
    for first in np.flatnonzero(((places < 0) | (places >= whole_shape)).any(axis=1))[:1]:
        raise InputError(
            f"{path}, line {lines[first]}: the site lies outside the lattice, of shape {list(shape)}. "
            "Mend the row, or enlarge lattice.shape."
        )
    values = np.zeros(whole_shape)
    values[tuple(places.astype(np.int64).T)] = table[:, 3]
    return MappedImage(values.reshape(shape))


def _fields(line: str, keep_empty: bool) -> list[str]:
    """Spreadsheets that write decimal commas part their columns with semicolons or tabs."""
    if ";" in line:
        fields = [field.strip('" \t') for field in line.split(";")]
    elif keep_empty and (separator := "\t" if "\t" in line else "," if line.count(",") > 1 else ""):
        fields = [field.strip() for field in next(csv.reader([line], delimiter=separator))]
    elif line.count(",") == 1 and re.search(r"\d,\d", line):
        fields = line.replace('"', " ").split()
    else:
        fields = line.replace('"', " ").replace(",", " ").split()
    return fields if keep_empty else [field for field in fields if field]


def _ordered(fields: list[str], header: list[str]) -> list[str]:
    """x, y, z and the value, in whatever order the header has them."""
    others = [name for name in header if name not in AXES]
    value = "value" if "value" in others else others[0] if len(others) == 1 else None
    if value and len(_COLUMNS) <= len(fields) <= len(header):
        places = [header.index(name) for name in (*AXES, value)]
        fields = [fields[place] if place < len(fields) else "" for place in places]
    elif header and tuple(header[:3]) != AXES:
        raise InputError('it does not match the header. Name the columns "x", "y", "z" and "value".')
    if len(fields) != len(_COLUMNS):
        raise InputError(
            f"a row is `x y z value`, and this one has {len(fields)} columns. Remove titles and other "
            'columns, or start with a header that names "x", "y", "z" and "value".'
        )
    return fields


def _number(field: str, column: str) -> float:
    if "," in field and re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", field):
        raise InputError(f"the comma in {shown(field)} may mark decimals or thousands. Use a decimal point.")
    try:
        number = float(field.replace(",", "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number) or (column in AXES and not number.is_integer()):
        kind = "whole" if column in AXES else "finite"
        raise InputError(f"a row is `x y z value`, and {column} = {shown(field)} is not a {kind} number.")
    return number
