"""The size of a voxel, as ImageJ and OME record it in a TIFF."""

import math
import re
from dataclasses import dataclass, field
from typing import Any

MICROMETRE = "µm"
_MICROMETRES = {
    **dict.fromkeys(("µm", "μm", "um", "micron", "micrometer", "micrometre"), 1.0),
    **dict.fromkeys(("nm", "nanometer", "nanometre"), 1e-3),
    **dict.fromkeys(("mm", "millimeter", "millimetre"), 1e3),
    **dict.fromkeys(("cm", "centimeter", "centimetre"), 1e4),
    **dict.fromkeys(("m", "meter", "metre"), 1e6),
    **dict.fromkeys(("å", "angstrom"), 1e-4),
    "pm": 1e-6,
}
# Inches come from a printer's dots per inch, which say nothing of the specimen.
_NO_LENGTHS = ("", "pixel", "inch", "in", "reference frame")


@dataclass(frozen=True)
class Voxel:
    sizes: dict[str, float] = field(default_factory=dict)  # by "x", "y" and "z", where the file says
    unit: str = ""  # MICROMETRE, a unit that is not known here, or "" for mere proportions


def voxel_of(tiff: Any) -> Voxel:
    """Of an open tifffile.TiffFile."""
    stated = _ome(tiff.ome_metadata) if tiff.is_ome else _imagej(tiff) if tiff.is_imagej else {}
    sizes, units = {}, set()
    for axis, (text, unit) in stated.items():
        try:
            size = float(text)
        except (TypeError, ValueError):
            continue
        if 0 < size < math.inf:  # An axis that was never calibrated may hold 0.
            name = unit.strip().lower().removesuffix("s")
            sizes[axis] = size * _MICROMETRES.get(name, 1.0)
            units.add(MICROMETRE if name in _MICROMETRES else "" if name in _NO_LENGTHS else unit)
    return Voxel(sizes, min(units, key=lambda unit: (unit == MICROMETRE, unit), default=""))


def _ome(xml: str) -> dict[str, tuple[Any, str]]:
    from defusedxml import ElementTree

    try:
        pixels = ElementTree.fromstring(xml).find(".//{*}Pixels")
    except ElementTree.ParseError:  # tifffile then reads the pages as a plain TIFF's.
        return {}
    stated = {} if pixels is None else pixels.attrib
    return {
        axis.lower(): (stated.get(f"PhysicalSize{axis}"), stated.get(f"PhysicalSize{axis}Unit", MICROMETRE))
        for axis in "XYZ"
    }


def _imagej(tiff: Any) -> dict[str, tuple[Any, str]]:
    notes = tiff.imagej_metadata or {}

    def unit(axis: str) -> str:
        """ImageJ writes µ as \\u00B5."""
        text = str(notes.get(f"{axis}unit", notes.get("unit", "")))
        return re.sub(r"\\u([0-9a-fA-F]{4})", lambda match: chr(int(match[1], 16)), text)

    stated = {}
    for axis in "xy":
        pixels, length = tiff.pages.first.tags.valueof(f"{axis.upper()}Resolution", (1, 1))
        stated[axis] = (length / pixels if pixels else None, unit(axis))
    is_calibrated = unit("z").lower().removesuffix("s") not in _NO_LENGTHS
    if not is_calibrated and "spacing" not in notes and stated["x"] == stated["y"]:
        return {}
    # ImageJ leaves out a spacing of 1.
    return stated | {"z": (notes.get("spacing", 1.0 if is_calibrated else None), unit("z"))}
