"""A number for each site, from an image or from CompuCell3D's rows of `x y z value`."""

import math
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from distcpm.errors import InputError
from distcpm.keys.problems import shown
from distcpm.model.readers.images import Image, open_image
from distcpm.model.readers.pixels import MappedImage
from distcpm.model.readers.text import file_version, read_text
from distcpm.model.schema.image_keys import ImageFile, given_keys, image_keys

_TEXT_SUFFIXES = (".txt", ".dat", ".csv", "")
_LARGEST_FILE = 2**30


def open_values(
    file: str | ImageFile, shape: tuple[int, ...], periodic: Sequence[bool] = ()
) -> Image | MappedImage:
    """Indexed [x, y(, z)]. A site that a text file leaves out has 0."""
    keys = image_keys(file)
    path = Path(keys.file)
    if path.suffix.lower() not in _TEXT_SUFFIXES:
        return open_image(keys, shape, whole=False, periodic=periodic)
    for key in given_keys(keys):
        raise InputError(f"{path}: `{key}` is for images, and this file lists its sites itself. Remove it.")
    return _read_rows(path, shape, file_version(path))


@lru_cache(maxsize=4)
def _read_rows(path: Path, shape: tuple[int, ...], version: tuple[int, ...]) -> MappedImage:
    rows, lines = list[list[float]](), list[int]()
    for number, line in enumerate(read_text(path, _LARGEST_FILE).split("\n"), start=1):
        words = line.partition("#")[0].replace('"', " ").replace(",", " ").split()
        if not words or (not rows and [word.casefold() for word in words[:3]] == ["x", "y", "z"]):
            continue
        try:
            row = [float(word) for word in words]
        except ValueError:
            row = []
        if len(row) != 4 or not all(map(math.isfinite, row)) or not all(x.is_integer() for x in row[:3]):
            raise InputError(
                f"{path}, line {number} ({shown(line.strip())}): a row is `x y z value`: three "
                "whole numbers, "
                "and a number with a decimal point."
            )
        rows.append(row)
        lines.append(number)
    if not rows:
        raise InputError(f"{path}: holds no row of `x y z value`. Is it the right file?")
    table = np.array(rows)
    places, whole_shape = table[:, :3], list(shape)
    if len(shape) == 2:  # its plane need not be that of x and y
        whole_shape.insert(next((axis for axis in (2, 1, 0) if not places[:, axis].any()), 2), 1)
    for first in np.flatnonzero(((places < 0) | (places >= whole_shape)).any(axis=1))[:1]:
        raise InputError(
            f"{path}, line {lines[first]}: the site lies outside the lattice, of shape {list(shape)}. "
            "Mend the row, or enlarge lattice.shape."
        )
    values = np.zeros(whole_shape)
    values[tuple(places.astype(np.int64).T)] = table[:, 3]
    return MappedImage(values.reshape(shape))
