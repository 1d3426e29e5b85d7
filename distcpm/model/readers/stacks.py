"""An image file as it is stored: TIFF, PNG or .npy, with all its frames and channels."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from distcpm.errors import InputError
from distcpm.model.readers.pixels import parts_of
from distcpm.model.readers.voxels import Voxel, voxel_of

_TIFF_SUFFIXES = (".tif", ".tiff")
IMAGE_SUFFIXES = (*_TIFF_SUFFIXES, ".png", ".npy")
_TIFFFILE_AS_IMAGEJ = "1.11a"  # the version of ImageJ that tifffile gives in the files that it writes
_SIGNED_IN_IMAGEJ = [0, -32768, 1]  # a straight line, with its offset and slope
_UNCALIBRATED = 20  # ImageJ's number for no function

# For each stored axis, the one position to read, or all of them.
Index = tuple[int | slice, ...]


@dataclass(frozen=True)
class Stack:
    path: Path
    shape: tuple[int, ...]
    axes: str  # x, y, z, t, c, s for the samples of a colour, or ? where the file does not say
    dtype: np.dtype
    array: np.ndarray | None = None  # mapped from the file, if it can be
    pages: list[Any] = field(default_factory=list)  # else these are decoded one by one
    voxel: Voxel = field(default_factory=Voxel)
    has_alpha: bool = False
    doubt: str = ""  # why `axes` may be wrong
    is_lossy: bool = False
    zero: int = 0  # the stored value that stands for 0
    remarks: tuple[str, ...] = ()  # on values that a viewer shows otherwise than they are read

    def parts(self, index: Index) -> Iterator[np.ndarray]:
        """The chosen pixels in the stored order, a few planes at a time."""
        if self.array is not None:
            yield from parts_of(self.array[index])
            return
        outer = next(n for n in range(len(self.shape)) if math.prod(self.shape[:n]) == len(self.pages))
        for number in np.ravel(np.arange(len(self.pages)).reshape(self.shape[:outer])[index[:outer]]):
            yield self.pages[number].asarray().reshape(self.shape[outer:])[index[outer:]]


def is_image(file: object) -> bool:
    """Whether this is a file's name with the ending of an image."""
    return isinstance(file, str) and Path(file).suffix.lower() in IMAGE_SUFFIXES


@contextmanager
def open_stack(path: Path) -> Iterator[Stack]:
    """Whatever goes wrong while it is open becomes an InputError that names the file."""
    suffix = path.suffix.lower()
    if suffix not in IMAGE_SUFFIXES:
        raise InputError(
            f"{path}: an image must end in {', '.join(IMAGE_SUFFIXES)}. Convert it to one of these."
        )
    try:
        if suffix in _TIFF_SUFFIXES:
            import tifffile  # Slow to import, and most models have no image.

            with tifffile.TiffFile(path) as tiff:
                yield _tiff(path, tiff)
        else:
            yield _png(path) if suffix == ".png" else _npy(path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # Damaged files make the decoders raise almost anything.
        raise InputError(
            f"{path}: cannot be read as an image ({error}). Save it again as a TIFF or PNG, "
            "or with numpy.save."
        ) from None


def stored_types(file: str) -> dict[int, str]:
    """Label to type, where a TIFF's description lists {"types": {name: [labels]}} as `export` writes it."""
    if Path(file).suffix.lower() not in _TIFF_SUFFIXES:
        return {}
    import tifffile

    with tifffile.TiffFile(file) as tiff:
        description = tiff.pages.first.description
    try:
        listed = json.loads(description)["types"]
        return {int(label): name for name, labels in listed.items() for label in labels}
    except (ValueError, LookupError, TypeError, AttributeError):
        return {}


def _npy(path: Path) -> Stack:
    array = np.asarray(np.lib.format.open_memmap(path, mode="r"))
    axes = "xyz"[: array.ndim] if array.ndim <= 3 else "?" * array.ndim
    return Stack(path, array.shape, axes, array.dtype, array)


def _png(path: Path) -> Stack:
    import imagecodecs
    from PIL.PngImagePlugin import PngImageFile

    with PngImageFile(path) as png:
        if png.n_frames > 1:
            raise InputError("is an animated PNG. Save one frame of it, or all of them as a TIFF.")
        if len(png.getbands()) > 1:  # Pillow would cut 16-bit colours to 8 bits.
            array = imagecodecs.png_decode(path.read_bytes())
        else:
            array = np.asarray(png)
            if png.mode == "P":
                array = _palette_values(array, np.array(png.getpalette(), np.uint8).reshape(-1, 3))
            elif png.mode == "1":  # Its true values are stored as 255, which numpy does not expect.
                array = array.view(np.uint8) != 0
    has_alpha = array.shape[2:] in ((2,), (4,))
    return Stack(path, array.shape, "yxs"[: array.ndim], array.dtype, array, has_alpha=has_alpha)


def _palette_values(indices: np.ndarray, palette: np.ndarray) -> np.ndarray:
    """The indices are the labels, unless the palette only packs a grey image, in some order of its own."""
    used = palette[np.unique(indices)]
    is_grey = (used == used[:, :1]).all() and len(np.unique(used)) == len(used)
    is_inverting_table = np.array_equal(palette[:, 0], np.arange(256)[::-1])  # as in ImageJ's masks
    return palette[:, 0][indices] if is_grey and not is_inverting_table else indices


def _tiff(path: Path, tiff: Any) -> Stack:
    import tifffile

    series, first = tiff.series[0], tiff.series[0].keyframe
    shape, axes = series.shape, "".join(axis if axis in "xyztcs" else "?" for axis in series.axes.lower())
    # Slices that were appended one by one each come as a series of their own.
    stacked = len(tiff.series) > 1 and all(other.shape == shape for other in tiff.series)
    array, pages, doubt = None, [], ""
    if stacked:
        shape, axes = (len(tiff.series), *shape), "?" + axes
    if not stacked and series.dataoffset is not None:
        array = np.asarray(tifffile.memmap(path, mode="r")).reshape(shape)
    else:
        pages = [page for part in (tiff.series if stacked else [series]) for page in part.pages]
        if sum(page.size for page in pages if page is not None) != math.prod(shape):
            raise InputError("some of its pages are missing. Copy or save it again.")
    notes = tiff.imagej_metadata or {}
    if stacked and tiff.is_ome:
        doubt = "it holds several separate images"
    elif axes.startswith("zc") and notes.get("ImageJ") == _TIFFFILE_AS_IMAGEJ:
        doubt = "tifffile, which saved it, gives these names by default, to time and z too"
    elif notes.get("finterval") and "t" not in axes and "spacing" not in notes:
        doubt = "it records a time between frames, and no distance between planes"
    has_alpha = bool(first.extrasamples) and (
        first.extrasamples[-1] != tifffile.EXTRASAMPLE.UNSPECIFIED
        or first.photometric == tifffile.PHOTOMETRIC.RGB
    )
    is_lossy = "JPEG" in getattr(first.compression, "name", "")
    stack = Stack(path, shape, axes, series.dtype, array, pages, voxel_of(tiff), has_alpha, doubt, is_lossy)
    calibration = [notes.get(key) for key in ("cf", "c0", "c1")]
    is_signed = calibration == _SIGNED_IN_IMAGEJ and series.dtype.newbyteorder("=") == np.uint16
    remarks = []
    if calibration[0] not in (None, _UNCALIBRATED) and calibration != [0, 0, 1] and not is_signed:
        remarks.append(
            "has a calibration of its values, which is not applied: the stored values are read. For the "
            "calibrated ones, convert it to 32-bit in ImageJ."
        )
    if first.photometric == tifffile.PHOTOMETRIC.MINISWHITE:
        remarks.append(
            "shows 0 as white. Its stored values are read, as in ImageJ, so what looks dark is high. If you "
            "mean what looks bright, invert the image, or give `threshold` a range such as [0, 127]."
        )
    return replace(stack, zero=2**15 * is_signed, remarks=tuple(remarks))
