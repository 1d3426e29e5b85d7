"""The entries of [[walls]], [[cells]] and [[chemicals.NAME.sources]]: a shape, and what it is for."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from distcpm.keys.problems import Problem, suggestion
from distcpm.keys.values import (
    AXES,
    FileName,
    Integer,
    Interval,
    Length,
    Name,
    NonNegative,
    Step,
    Table,
    Vector,
    sized,
)
from distcpm.model.schema.image_keys import ImageFile, SplitKeys
from distcpm.model.schema.lattice import LONGEST_AXIS, Lattice
from distcpm.model.schema.shapes import Box, Cylinder, Mask, Point, Shape, Sphere, Tube, require_ordered

SHAPE_NAMES = ("box", "sphere", "cylinder", "tube", "point", "mask")


class WallKeys(Shape):
    velocity: Vector = Field(
        default=(), description="The velocity at which the surface slides. The wall's sites stay put."
    )

    def fitted(self, lattice: Lattice) -> Self:
        velocity = sized("velocity", self.velocity, lattice.zeros)
        return super().fitted(lattice).model_copy(update={"velocity": velocity})


class CellKeys(Shape):
    type: Name = Field(description="The cell's type, declared under `[types]`.")


class SourceKeys(Shape):
    concentration: NonNegative | None = Field(default=None, description="The value that it sets.")
    rate: NonNegative | None = Field(
        default=None, description="Instead: the amount that it releases in each MCS from `start` to `stop`."
    )
    start: Step = Field(default=0, description="The step whose frame first shows the source.")
    stop: Step | None = Field(default=None, description="The last step at which it acts. Default: none.")
    hold: StrictBool = Field(default=False, description="Act at every step from `start` on, not once.")
    every: Interval | None = Field(default=None, description="Repeat the pulse at this interval.")
    velocity: Vector = Field(default=(), description="Sites per MCS at which it moves, from `start` on.")

    def fitted(self, lattice: Lattice) -> Self:
        velocity = sized("velocity", self.velocity, lattice.zeros)
        return super().fitted(lattice).model_copy(update={"velocity": velocity})

    @model_validator(mode="after")
    def _check_timing(self) -> Self:
        if (self.concentration is None) == (self.rate is None):
            raise Problem(("concentration",), "a source needs either this, or a rate.", self.concentration)
        if self.rate is not None and self.every is not None:
            raise Problem(("every",), "a source with a rate acts at every step; remove `every`.", self.every)
        if self.stop is not None and self.stop < self.start:
            raise Problem(
                ("stop",), f"must be at least start ({self.start}), or the source never acts.", self.stop
            )
        if self.hold and self.every is not None:
            raise Problem(
                ("every",), "a held source acts at every step; remove `every` or `hold`.", self.every
            )
        return self


class BoxWall(Box, WallKeys): ...


class SphereWall(Sphere, WallKeys): ...


class CylinderWall(Cylinder, WallKeys): ...


class TubeWall(Tube, WallKeys): ...


class PointWall(Point, WallKeys): ...


class MaskWall(Mask, WallKeys): ...


class BoxCell(Box, CellKeys): ...


class SphereCell(Sphere, CellKeys): ...


class CylinderCell(Cylinder, CellKeys): ...


class TubeCell(Tube, CellKeys): ...


class PointCell(Point, CellKeys): ...


class MaskCell(SplitKeys, Mask, CellKeys): ...


class BoxSource(Box, SourceKeys): ...


class SphereSource(Sphere, SourceKeys): ...


class CylinderSource(Cylinder, SourceKeys): ...


class TubeSource(Tube, SourceKeys): ...


class PointSource(Point, SourceKeys): ...


class MaskSource(Mask, SourceKeys): ...


_Corner = Annotated[
    tuple[Annotated[Integer, Field(ge=-LONGEST_AXIS, le=2 * LONGEST_AXIS)], ...],
    Field(min_length=2, max_length=3),
]


class CellGrid(Table):
    shape: Literal["grid"] = "grid"
    edge: Annotated[Integer, Field(ge=1, le=LONGEST_AXIS)] = Field(
        description="The edge of each cube, in sites. The last cubes are cut off at `max`."
    )
    types: tuple[Name, ...] = Field(
        min_length=1, description="Each cube draws one of these. Repeat a name to make it more likely."
    )
    min: _Corner = Field(default=(), description="The lower corner, in whole sites. Default: the origin.")
    max: _Corner = Field(default=(), description="The upper corner, excluded. Default: the lattice's.")
    gap: Annotated[Integer, Field(ge=0, le=LONGEST_AXIS)] = Field(
        default=0, description="The sites between one cube and the next."
    )
    radius: Length | None = Field(
        default=None, description="Keep only the cubes whose centres are nearer than this to `center`."
    )
    center: Vector = Field(default=(), description="Of that ball. Default: the lattice's.")

    @model_validator(mode="before")
    @classmethod
    def _accept_one_type(cls, data: Any) -> Any:
        if isinstance(data, dict) and "type" in data and "types" not in data:
            return {key: value for key, value in data.items() if key != "type"} | {"types": [data["type"]]}
        return data

    def fitted(self, lattice: Lattice) -> Self:
        low, high = sized("min", self.min, (0,) * lattice.dim), sized("max", self.max, lattice.shape)
        require_ordered(low, high)
        for axis, length in enumerate(lattice.shape):
            wraps = lattice.periodic[axis] and high[axis] - low[axis] <= length
            if not wraps and (low[axis] < 0 or high[axis] > length):
                raise Problem(
                    (),
                    f"the grid spans {low[axis]} to {high[axis]} along {AXES[axis]}, and the lattice only "
                    f"0 to {length}. Change min and max, or enlarge lattice.shape.",
                )
        center = sized("center", self.center, lattice.middle)
        if center != lattice.middle and not self.radius:
            raise Problem(("center",), "has no effect without a radius.", self.center)
        return self.model_copy(update={"min": low, "max": high, "center": center})


def _label(key: Any) -> int:
    if not re.fullmatch(r"[0-9]{1,18}", str(key)):
        raise ValueError('a key here is a label of the image, as in types = { 1 = "a", 2 = "b" }.')
    return int(key)


class CellFile(SplitKeys, ImageFile):
    shape: Literal["file"] = "file"
    file: FileName = Field(
        description="A PIFF file (`.piff`, `.pif`, `.txt`), or a TIFF, PNG or `.npy` label image."
    )
    type: Name | None = Field(
        default=None, description="Images: the type of every label that `types` leaves out."
    )
    types: dict[Annotated[int, BeforeValidator(_label)], Name] = Field(
        default={}, description="Images: label to type."
    )
    rename: dict[Name, Name] = Field(
        default={}, description="PIFF: a type's name in the file to its name here."
    )

    def fitted(self, lattice: Lattice) -> Self:
        return self


def _shape_chooser(names: tuple[str, ...], for_bare_file: str) -> BeforeValidator:
    def choose(entry: Any) -> Any:
        if not isinstance(entry, dict):
            raise ValueError('must be a table, such as { shape = "sphere", radius = 5 }.')
        if "shape" not in entry and "file" not in entry:
            raise Problem(("shape",), f"is missing. {suggestion('', names)}")
        name = entry.get("shape", for_bare_file)
        if name not in names:
            raise Problem(("shape",), f"unknown shape. {suggestion(str(name), names)}", name)
        return entry | {"shape": name}

    return BeforeValidator(choose)


Wall = Annotated[
    BoxWall | SphereWall | CylinderWall | TubeWall | PointWall | MaskWall,
    Field(discriminator="shape"),
    _shape_chooser(SHAPE_NAMES, "mask"),
]
Cells = Annotated[
    BoxCell | SphereCell | CylinderCell | TubeCell | PointCell | MaskCell | CellGrid | CellFile,
    Field(discriminator="shape"),
    _shape_chooser((*SHAPE_NAMES, "grid", "file"), "file"),
]
Source = Annotated[
    BoxSource | SphereSource | CylinderSource | TubeSource | PointSource | MaskSource,
    Field(discriminator="shape"),
    _shape_chooser(SHAPE_NAMES, "mask"),
]
