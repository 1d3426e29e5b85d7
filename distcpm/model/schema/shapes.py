"""The shapes that walls, cells and sources share. A site is in a shape if its centre is."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, StrictBool, model_validator

from distcpm.keys.problems import Problem
from distcpm.keys.values import AXES, Integer, Length, Table, Vector, sized
from distcpm.model.readers.images import Image, open_image
from distcpm.model.schema.image_keys import ImageFile
from distcpm.model.schema.lattice import Lattice

# One array per axis. They broadcast against each other, so a block of sites needs no list of points.
Coordinates = Sequence[np.ndarray]
Bounds = list[tuple[float, float]]
# The sites at every combination of these sorted indices, one array per axis.
Block = Sequence[np.ndarray]

UNBOUNDED = (-math.inf, math.inf)


class Shape(Table):
    shape: str
    invert: StrictBool = Field(default=False, description="Take everything outside the shape instead.")

    def contains(self, points: np.ndarray, lattice: Lattice, shift: Any = None) -> np.ndarray:
        """Which of the (n, dim) points lie in the shape after it has moved by `shift`."""
        points = np.asarray(points, float) - (0.0 if shift is None else np.asarray(shift, float))
        return np.broadcast_to(self._holds(list(points.T), lattice), len(points)) ^ self.invert

    def covers(self, block: Block, lattice: Lattice) -> np.ndarray:
        """Which sites of the block lie in the shape, as a read-only array."""
        held = self._holds([indices + 0.5 for indices in np.ix_(*block)], lattice)
        return np.broadcast_to(held ^ self.invert, [len(indices) for indices in block])

    def bounds(self, lattice: Lattice) -> Bounds:
        """For each axis an interval, not wrapped, that holds the shape."""
        return [UNBOUNDED] * lattice.dim if self.invert else self._bounds(lattice)

    def fitted(self, lattice: Lattice) -> Self:
        """A copy with the defaults that depend on the lattice filled in."""
        shape = self.model_copy(update=self._defaults(lattice))
        for axis, (low, high) in enumerate(shape.bounds(lattice)):
            if high <= 0 or low >= lattice.shape[axis]:
                raise Problem(
                    (),
                    f"lies off the lattice: it spans {low:g} to {high:g} along {AXES[axis]}, "
                    f"and the lattice 0 to {lattice.shape[axis]}. Move it, or enlarge lattice.shape.",
                )
        return shape

    def _defaults(self, lattice: Lattice) -> dict[str, Any]:
        return {}

    def _bounds(self, lattice: Lattice) -> Bounds:
        return [UNBOUNDED] * lattice.dim

    @abstractmethod
    def _holds(self, coordinates: Coordinates, lattice: Lattice) -> np.ndarray: ...


class Box(Shape):
    shape: Literal["box"] = "box"
    min: Vector = Field(default=(), description="The lower corner, included. Default: the origin.")
    max: Vector = Field(default=(), description="The upper corner, excluded. Default: the lattice's.")

    def _defaults(self, lattice: Lattice) -> dict[str, Any]:
        low = sized("min", self.min, lattice.zeros)
        high = sized("max", self.max, tuple(map(float, lattice.shape)))
        require_ordered(low, high)
        return {"min": low, "max": high}

    def _bounds(self, lattice: Lattice) -> Bounds:
        return list(zip(self.min, self.max, strict=True))

    def _holds(self, coordinates: Coordinates, lattice: Lattice) -> np.ndarray:
        return _within(coordinates, self._bounds(lattice), lattice)


class Point(Shape):
    shape: Literal["point"] = "point"
    at: Vector = Field(description="A position; the shape is the one site that holds it.")

    def _defaults(self, lattice: Lattice) -> dict[str, Any]:
        return {"at": sized("at", self.at, lattice.zeros)}

    def _bounds(self, lattice: Lattice) -> Bounds:
        return [(math.floor(position), math.floor(position) + 1) for position in self.at]

    def _holds(self, coordinates: Coordinates, lattice: Lattice) -> np.ndarray:
        return _within(coordinates, self._bounds(lattice), lattice)


class _Round(Shape):
    center: Vector = Field(default=(), description="The centre. Default: the lattice's.")
    radius: Length = Field(description="The radius, in sites.")

    def _defaults(self, lattice: Lattice) -> dict[str, Any]:
        return {"center": sized("center", self.center, lattice.middle)}

    def _bounds(self, lattice: Lattice) -> Bounds:
        return [(middle - self.radius, middle + self.radius) for middle in self.center]

    def _within_radius(
        self, coordinates: Coordinates, lattice: Lattice, along: int | None = None
    ) -> np.ndarray:
        squared = np.zeros(())
        for axis, (positions, middle) in enumerate(zip(coordinates, self.center, strict=True)):
            if axis != along:
                offset = positions - middle
                if lattice.periodic[axis]:
                    offset -= lattice.shape[axis] * np.round(offset / lattice.shape[axis])
                squared = squared + offset * offset
        return squared <= self.radius * self.radius


class Sphere(_Round):
    shape: Literal["sphere"] = "sphere"

    def _holds(self, coordinates: Coordinates, lattice: Lattice) -> np.ndarray:
        return self._within_radius(coordinates, lattice)


class _Axial(_Round):
    axis: Literal["x", "y", "z"] | None = Field(
        default=None, description='"x", "y" or "z". Default: z for a cylinder, the longest axis for a tube.'
    )
    length: Length | None = Field(
        default=None, description="The extent along the axis, about the centre. Default: endless."
    )

    @property
    def _along(self) -> int:
        return AXES.index(self.axis or "z")

    def _with_ends(self, across: Bounds) -> Bounds:
        half = math.inf if self.length is None else self.length / 2
        return [
            (middle - half, middle + half) if axis == self._along else across[axis]
            for axis, middle in enumerate(self.center)
        ]

    def _between_ends(self, coordinates: Coordinates, lattice: Lattice) -> np.ndarray:
        return _within(coordinates, self._with_ends([UNBOUNDED] * lattice.dim), lattice)


class Cylinder(_Axial):
    shape: Literal["cylinder"] = "cylinder"

    def _defaults(self, lattice: Lattice) -> dict[str, Any]:
        return super()._defaults(lattice) | {"axis": self.axis or "z"}

    def _bounds(self, lattice: Lattice) -> Bounds:
        return self._with_ends(super()._bounds(lattice))

    def _holds(self, coordinates: Coordinates, lattice: Lattice) -> np.ndarray:
        return self._within_radius(coordinates, lattice, self._along) & self._between_ends(
            coordinates, lattice
        )


class Tube(_Axial):
    """The solid around a cylindrical bore."""

    shape: Literal["tube"] = "tube"

    def _defaults(self, lattice: Lattice) -> dict[str, Any]:
        return super()._defaults(lattice) | {"axis": self.axis or AXES[lattice.longest_axis]}

    def _bounds(self, lattice: Lattice) -> Bounds:
        return self._with_ends([UNBOUNDED] * lattice.dim)

    def _holds(self, coordinates: Coordinates, lattice: Lattice) -> np.ndarray:
        return ~self._within_radius(coordinates, lattice, self._along) & self._between_ends(
            coordinates, lattice
        )


class Mask(ImageFile, Shape):
    shape: Literal["mask"] = "mask"
    labels: Annotated[tuple[Integer, ...], Field(min_length=1)] | None = Field(
        default=None, description="The pixel values that belong to the shape. Default: all but 0."
    )

    @model_validator(mode="after")
    def _check_labels(self) -> Self:
        if self.threshold is not None and not set(self.labels or ()) <= {0, 1}:
            raise Problem(("labels",), "a threshold leaves only 0 and 1. Remove one of the two.", self.labels)
        return self

    def image(self, lattice: Lattice) -> Image:
        return open_image(self, lattice.shape, periodic=lattice.periodic)

    def chooses(self, values: np.ndarray) -> np.ndarray:
        """Which of these pixel values belong to the shape, before `invert`."""
        return values != 0 if self.labels is None else np.isin(values, self.labels)

    def _holds(self, coordinates: Coordinates, lattice: Lattice) -> np.ndarray:
        sites = [
            np.floor(positions).astype(np.int64) % length
            for positions, length in zip(coordinates, lattice.shape, strict=True)
        ]
        image = self.image(lattice)
        chosen = self.chooses(image.at(sites)) & image.reaches(sites)
        return chosen & _within(coordinates, [(0, length) for length in lattice.shape], lattice)


def require_ordered(low: Sequence[float], high: Sequence[float]) -> None:
    for name, first, last in zip(AXES, low, high, strict=False):
        if last <= first:
            raise Problem(
                ("max",),
                f"must be above min ({first:g}) along {name}, since max itself is excluded. "
                "To cross a periodic edge, let max run past the lattice.",
                high,
            )


def narrowed(block: Block, bounds: Bounds, lattice: Lattice) -> list[np.ndarray]:
    """For each axis, the positions in the block of the sites that may lie within the bounds."""
    return [
        np.flatnonzero(_in_interval(indices + 0.5, low - 0.25, high + 0.25, lattice, axis))
        for axis, (indices, (low, high)) in enumerate(zip(block, bounds, strict=True))
    ]


def _within(coordinates: Coordinates, bounds: Bounds, lattice: Lattice) -> np.ndarray:
    inside = np.ones((), bool)
    for axis, (positions, (low, high)) in enumerate(zip(coordinates, bounds, strict=True)):
        if (low, high) != UNBOUNDED:
            inside = inside & _in_interval(positions, low, high, lattice, axis)
    return inside


def _in_interval(positions: np.ndarray, low: float, high: float, lattice: Lattice, axis: int) -> np.ndarray:
    if not lattice.periodic[axis]:
        return (low <= positions) & (positions < high)
    if high - low >= lattice.shape[axis]:
        return np.ones(positions.shape, bool)
    return (positions - low) % lattice.shape[axis] < high - low
