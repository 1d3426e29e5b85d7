"""The keys that say how an image is read, shared by masks, files of cells and chemicals."""

import re
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    StrictBool,
    StrictStr,
    TypeAdapter,
    model_validator,
)

from distcpm.errors import InputError
from distcpm.keys.problems import Problem
from distcpm.keys.values import LONGEST_AXIS, FileName, Integer, Length, Number, Table, Vector


def _either(container: type | tuple[type, ...], if_so: Any, otherwise: Any) -> BeforeValidator:
    """Checks only the form that was written. A union would also complain of the other one."""
    return BeforeValidator(
        lambda value: TypeAdapter(if_so if isinstance(value, container) else otherwise).validate_python(value)
    )


def _axes(text: str) -> str:
    letters = text.lower()
    if not re.fullmatch("[tczyx]+", letters) or len(set(letters)) < len(letters):
        raise ValueError('needs a different letter for each axis, from t, c, z, y and x, as in "tzyx".')
    return letters


def _rising(limits: tuple[float, float]) -> tuple[float, float]:
    if limits[0] > limits[1]:
        raise ValueError("must give the lower limit first.")
    return limits


_PLANES = ("yz", "xz", "xy")
_Index = Annotated[Integer, Field(ge=0)]
_Limits = Annotated[tuple[Number, ...], Field(min_length=2, max_length=2), AfterValidator(_rising)]
_Lengths = Annotated[tuple[Length, ...], Field(min_length=2, max_length=3)]


class ImageFile(Table):
    file: FileName = Field(description="A TIFF, PNG or `.npy` image.")
    frame: _Index | None = Field(default=None, description="The time point to read, counting from 0.")
    channel: _Index | None = Field(
        default=None, description="The channel to read, from 0. Red, green, blue and alpha are 0 to 3."
    )
    plane: _Index | None = Field(default=None, description="Read only this z plane, counting from 0.")
    axes: Annotated[StrictStr, AfterValidator(_axes)] | None = Field(
        default=None, description='What the file\'s axes are, such as "tzyx". Default: what the file says.'
    )
    threshold: Annotated[float | tuple[float, ...], _either((list, tuple), _Limits, Number)] | None = Field(
        default=None, description="Pixels from this value up, or within `[low, high]`, become 1; others 0."
    )
    scale: Annotated[float | tuple[float, ...], _either((list, tuple), _Lengths, Length)] | None = Field(
        default=None,
        description="A pixel's width in sites, or its size along each axis. Default: from the voxel size.",
    )
    offset: Vector | None = Field(
        default=None, description="Where the image's first corner lies. Default: it must fill the lattice."
    )
    extrude: StrictBool = Field(default=False, description="Repeat a 2D image through a 3D lattice.")
    thickness: Annotated[Integer, Field(ge=1, le=LONGEST_AXIS)] | None = Field(
        default=None, description="With `extrude`, the sites through which it repeats. Default: all."
    )

    @model_validator(mode="after")
    def _check_thickness(self) -> Self:
        if self.thickness and not self.extrude:
            raise Problem(("thickness",), "has no effect without extrude = true.", self.thickness)
        return self


class SplitKeys(Table):
    split: StrictBool = Field(default=False, description="Make each connected piece a cell of its own.")
    min_pixels: _Index | None = Field(
        default=None, description="With `split`, leave out the pieces of fewer pixels than this."
    )

    @model_validator(mode="after")
    def _check_split(self) -> Self:
        if self.min_pixels is not None and not self.split:
            raise Problem(("min_pixels",), "has no effect without split = true.", self.min_pixels)
        return self


# A file's name, or a table of the keys above.
FileOrImage = Annotated[str | ImageFile, _either((dict, ImageFile), ImageFile, FileName)]


def image_keys(source: str | ImageFile) -> ImageFile:
    """Only the keys of the image, without those of the wall, cell or source that it belongs to."""
    if isinstance(source, str):
        return ImageFile.model_construct(file=source)
    return ImageFile.model_construct(**{key: getattr(source, key) for key in ImageFile.model_fields})


def flat_axis(source: ImageFile, dim: int) -> int | None:
    """For a file that lists sites by x, y and z: the one that its `axes` leaves out of a 2D lattice."""
    if source.axes is None:
        return None
    if dim != 2 or source.axes not in _PLANES:
        raise InputError('for a list of sites, `axes` names the plane of a 2D lattice: "xy", "xz" or "yz".')
    return _PLANES.index(source.axes)


def given_keys(source: ImageFile) -> list[str]:
    """Those that are not at their defaults, other than `file`."""
    fields = ImageFile.model_fields
    return [key for key in fields if key != "file" and getattr(source, key) != fields[key].default]
