"""The size of a voxel, as ImageJ, OME or the plain tags record it in a TIFF."""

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
_INCH, _CENTIMETRE = 2, 3  # values of the tag ResolutionUnit
_TAG_MICROMETRES = {_INCH: 25400.0, _CENTIMETRE: 1e4}
_COARSEST_OF_A_MICROSCOPE = 10.0  # µm; a larger pixel in the plain tags may be a printer's
_USUAL_DOTS_PER_INCH = (1, 3, 72, 96, 100, 120, 144, 150, 200, 300, 600, 1200)


@dataclass(frozen=True)
class Voxel:
    sizes: dict[str, float] = field(default_factory=dict)  # by "x", "y" and "z", where the file says
    unit: str = ""  # MICROMETRE, a unit that is not known here, or "" for mere proportions
    is_from_tags: bool = False  # from the resolution alone, which any program may have written
    passed_over: float | None = None  # a width in µm that the tags give, and that is too large to trust


def voxel_of(tiff: Any) -> Voxel:
    """Of an open tifffile.TiffFile."""
    stated = _ome(tiff.ome_metadata) if tiff.is_ome else _imagej(tiff) if tiff.is_imagej else {}
    is_in_inches = str((tiff.imagej_metadata or {}).get("unit")).startswith("inch")
    if not tiff.is_ome and (is_in_inches or not tiff.is_imagej) and (plain := _plain(tiff)):
        return plain
    sizes, units = {}, set()
    for axis, (text, unit) in stated.items():
        try:
            size = abs(float(text))  # A stack that was taken downwards may have a negative spacing.
        except (TypeError, ValueError):
            continue
        if 0 < size < math.inf:  # An axis that was never calibrated may hold 0.
            name = unit.strip().lower().removesuffix("s")
            sizes[axis] = size * _MICROMETRES.get(name, 1.0)
            units.add(MICROMETRE if name in _MICROMETRES else "" if name in _NO_LENGTHS else unit)
    return Voxel(sizes, min(units, key=lambda unit: (unit == MICROMETRE, unit), default=""))


def _pixel_size(tiff: Any, axis: str) -> float | None:
    """In the unit of the file's resolution."""
    pixels, length = tiff.pages.first.tags.valueof(f"{axis.upper()}Resolution", (1, 1))
    return length / pixels if pixels else None


def _plain(tiff: Any) -> Voxel | None:
    unit = _TAG_MICROMETRES.get(tiff.pages.first.tags.valueof("ResolutionUnit", _INCH), 0)
    sizes = {axis: unit * (_pixel_size(tiff, axis) or 0) for axis in "xy"}
    if not all(sizes.values()) or round(_TAG_MICROMETRES[_INCH] / sizes["x"]) in _USUAL_DOTS_PER_INCH:
        return None
    if sizes["x"] > _COARSEST_OF_A_MICROSCOPE * (1 + 1e-6):
        return Voxel(passed_over=sizes["x"])
    return Voxel(sizes, MICROMETRE, is_from_tags=True)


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

    stated, has_tags_in_cm = {}, tiff.pages.first.tags.valueof("ResolutionUnit") == _CENTIMETRE
    for axis in "xy":
        size = _pixel_size(tiff, axis)
        # Under "um", ImageJ goes by tags in cm. Under other spellings, no pixel is below a nanometre.
        is_in_cm = size and has_tags_in_cm and (unit(axis) == "um" or size <= 1e-3)
        is_micrometre = _MICROMETRES.get(unit(axis).lower().removesuffix("s")) == 1
        stated[axis] = (size, "cm" if is_in_cm and is_micrometre else unit(axis))
    is_calibrated = unit("z").lower().removesuffix("s") not in _NO_LENGTHS
    if not is_calibrated and "spacing" not in notes and stated["x"] == stated["y"]:
        return {}
    # ImageJ leaves out a spacing of 1.
    return stated | {"z": (notes.get("spacing", 1.0 if is_calibrated else None), unit("z"))}
