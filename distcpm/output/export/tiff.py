"""Lattices as TIFF stacks: columns are x, rows y and pages z."""

from collections.abc import Callable, Iterable
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from distcpm.model.units.scale import Unit
from distcpm.output.blocks import blocks
from distcpm.output.frame import Frame, Region
from distcpm.output.lab_units import concentration_unit, flow_unit
from distcpm.output.layout import FORMAT_VERSION
from distcpm.output.selection import cell_kinds, is_fluid

_LARGEST_CLASSIC_TIFF = 2**32 - 2**25  # ImageJ cannot read BigTIFF without a plug-in


def write_cells(frame: Frame, path: Path) -> None:
    """Cells by id, walls as -1 and all else 0. The description gives the types, for reading it back."""

    def labels(region: Region) -> np.ndarray:
        return frame.read("ids", region) * ~is_fluid(frame, frame.read("types", region))

    ids, kinds = frame.column("id"), frame.column("type")
    types = {frame.type_names[kind]: np.sort(ids[kinds == kind]).tolist() for kind in cell_kinds(frame)}
    _write(frame, path, labels, np.int32, types=types)


def write_particles(frame: Frame, path: Path) -> None:
    def labels(region: Region) -> np.ndarray:
        return frame.read("ids", region) * is_fluid(frame, frame.read("types", region))

    _write(frame, path, labels, np.int32)


def write_field(frame: Frame, chemical: str, path: Path) -> None:
    """In single precision, since ImageJ cannot read float64."""
    unit = concentration_unit(frame.model, chemical)
    _write(
        frame,
        path,
        lambda region: (frame.field(chemical, region) * unit.factor).astype(np.float32),
        np.float32,
        unit,
        chemical=chemical,
    )


def write_flow(frame: Frame, name: str, axis: int | None, path: Path) -> None:
    unit = flow_unit(frame.model, name)

    def read(region: Region) -> np.ndarray:
        return unit.factor * (
            frame.flow(name, region) if axis is None else frame.flow(name, region)[..., axis]
        )

    _write(frame, path, read, np.float32, unit, mean_since=frame.flow_since)


def _write(
    frame: Frame,
    path: Path,
    read: Callable[[Region], np.ndarray],
    dtype: type,
    unit: Unit | None = None,
    **notes: Any,
) -> None:
    if frame.model.scale and unit and unit.name:
        notes["value_unit"] = unit.name
    shape = frame.shape[::-1]
    if len(shape) == 2 or 1 in shape:  # one plane, which tifffile may store as one page
        pages: Iterable[np.ndarray] = read(()).T
    else:
        pages = (page for _, region in blocks(frame.shape) for page in read(region).T)
    tifffile.imwrite(
        path,
        pages,
        shape=shape,
        dtype=dtype,
        photometric="minisblack",
        compression="zlib",
        compressionargs={"level": 1},
        bigtiff=prod(shape) * np.dtype(dtype).itemsize > _LARGEST_CLASSIC_TIFF,
        metadata={"format_version": FORMAT_VERSION, "step": frame.step, **notes},
        **_voxel_size(frame),
    )


def _voxel_size(frame: Frame) -> dict[str, Any]:
    """As ImageJ records it. That goes in a second description, since the first holds our JSON."""
    if not frame.model.scale:
        return {}
    site = frame.model.scale.unit("length").factor
    description = f"ImageJ=1.11a\nunit=micron\nspacing={site!r}\n"
    return {
        "resolution": (1 / site, 1 / site),
        "resolutionunit": "NONE",
        "extratags": [("ImageDescription", "s", 0, description, True)],
    }
