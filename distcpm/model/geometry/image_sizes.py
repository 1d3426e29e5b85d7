"""Fills in what a model leaves to its images: their scales, and the lattice's shape."""

import math
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from distcpm.errors import InputError, ModelWarning
from distcpm.keys.problems import Key, Problem, dotted, explain
from distcpm.keys.values import LONGEST_AXIS
from distcpm.model.files import locate
from distcpm.model.readers.placement import pixel_width, scales_of, sizes_of
from distcpm.model.readers.selection import Selection, select, squeezed
from distcpm.model.readers.stacks import is_image, open_stack
from distcpm.model.readers.voxels import MICROMETRE
from distcpm.model.schema.image_keys import ImageFile

_SHAPE: Key = ("lattice", "shape")


def size_from_images(tables: dict[str, Any], folder: Path, site_um: float | None = None) -> None:
    """Writes sizes that come from images into a model's tables, before they are validated.

    The model then holds plain numbers, so it loads the same from a checkpoint or from `to_toml`.

    Args:
        tables: The model as it was read. A `lattice.shape` that names an image becomes that image's size.
        folder: Where relative paths start.
        site_um: The edge of one site in µm. With it, each image that records its voxel size, and has no
            `scale`, gets the `scale` at which it has its true size.
    """
    lattice = tables.get("lattice")
    shape: Any = lattice.get("shape") if isinstance(lattice, dict) else None
    if isinstance(shape, dict) or (isinstance(shape, str) and Path(shape).suffix[1:2].isalpha()):
        tables["lattice"]["shape"] = shape = _shape_of(shape, _images(tables), folder, site_um)
    if not site_um:
        return
    known = tuple(shape) if isinstance(shape, list) else ()
    for key, entry in _images(tables):
        with suppress(ValidationError):  # The whole model's validation says what is wrong.
            scale = _measured(key, entry, folder, site_um, known)[0].scale
            if scale and entry.get("scale") is None:
                entry["scale"] = scale
                if key[-1] == "initial_file":
                    tables["chemicals"][key[1]]["initial_file"] = entry


def _images(tables: dict[str, Any]) -> list[tuple[Key, dict[str, Any]]]:
    def listed(entries: Any, *key: str) -> list[tuple[Key, Any]]:
        entries = entries if isinstance(entries, list) else [entries]
        return [((*key, number), entry) for number, entry in enumerate(entries)]

    found = [*listed(tables.get("walls"), "walls"), *listed(tables.get("cells"), "cells")]
    chemicals = tables.get("chemicals")
    for name, chemical in chemicals.items() if isinstance(chemicals, dict) else ():
        if isinstance(chemical, dict):
            first, key = chemical.get("initial_file"), ("chemicals", str(name))
            found.append(((*key, "initial_file"), first if isinstance(first, dict) else {"file": first}))
            found += listed(chemical.get("sources"), *key, "sources")
    return [(key, entry) for key, entry in found if isinstance(entry, dict) and is_image(entry.get("file"))]


def _measured(
    key: Key, entry: dict[str, Any], folder: Path, site_um: float | None, shape: tuple[int, ...] = ()
) -> tuple[ImageFile, Selection]:
    """The entry's keys, with the scale that the site's size gives them, and the pixels that they pick."""
    keys = ImageFile.model_validate({name: entry[name] for name in entry.keys() & ImageFile.model_fields})
    path = locate((*key, "file"), keys.file, folder)
    try:
        with open_stack(path) as stack:
            image = select(stack, keys, shape)
            width = pixel_width(image) if image.unit else None
            fills_lattice = squeezed(image.in_order(image.shape)) == squeezed(shape) and not keys.offset
            if stack.voxel.passed_over or (stack.voxel.is_from_tags and fills_lattice):
                if site_um and keys.scale is None:
                    _warn_of_size(path, stack.voxel.passed_over or width or site_um, site_um)
            elif site_um and keys.scale is None and width:
                if image.unit != MICROMETRE:
                    raise InputError(f'gives its voxel size in "{image.unit}", an unknown unit. Add `scale`.')
                # Files round their sizes, which must not turn a scale of 1 into 0.9999999.
                keys = keys.model_copy(update={"scale": float(f"{width / site_um:.6g}")})
            scales_of(image, keys)  # Checked here, where the message names the file.
    except InputError as error:
        raise InputError(f"{dotted(key)}: {error}") from None
    return keys, image


def _warn_of_size(path: Path, width: float, site_um: float) -> None:
    if not math.isclose(width, site_um, rel_tol=0.01):
        message = (
            f"{path}: its resolution gives pixels of {width:.4g} µm, but each is taken as one site, of "
            f'{site_um:.4g} µm. Give it scale = 1 to keep that, or scale = "{width:.4g} um" for that size.'
        )
        warnings.warn(message, ModelWarning, stacklevel=2)


def _shape_of(
    named: str | dict[str, Any], images: list[tuple[Key, dict[str, Any]]], folder: Path, site_um: float | None
) -> list[int]:
    """A bare name stands for the first entry that reads this file, with its keys."""
    key, entry = _SHAPE, named if isinstance(named, dict) else {"file": named}
    if isinstance(named, str):
        key, entry = next((pair for pair in images if Path(pair[1]["file"]) == Path(named)), (key, entry))
    try:
        if key == _SHAPE:
            ImageFile.model_validate(entry)
        keys, image = _measured(key, entry, folder, site_um)
    except ValidationError as error:
        raise InputError(f"{dotted(key)}: {explain(error)}") from None
    if keys.extrude and not keys.thickness:
        complaint = "an extruded image has no size of its own. Add its thickness, as in thickness = 20."
        raise Problem(_SHAPE, complaint, keys.file)
    sizes = dict(zip(image.axes, sizes_of(image, scales_of(image, keys)), strict=True))
    shape = [sizes.get(axis, keys.thickness or 1) for axis in range(3 if keys.extrude or 2 in sizes else 2)]
    if max(shape) > LONGEST_AXIS:
        complaint = f"would be {shape}, but an axis has at most {LONGEST_AXIS} sites. Give a smaller `scale`."
        raise Problem(_SHAPE, complaint, keys.file)
    return shape
