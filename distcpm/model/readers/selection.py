"""Picks one frame and one channel of a stack, so that only axes of space are left."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from distcpm.errors import InputError
from distcpm.keys.values import AXES
from distcpm.model.readers.pixels import Convert, MappedImage, Pixels, from_parts
from distcpm.model.readers.stacks import Index, Stack
from distcpm.model.schema.image_keys import ImageFile

_KEYS = {"t": "frame", "c": "channel", "z": "plane"}
_ALL = slice(None)


@dataclass(frozen=True)
class Selection:
    """What is left has its axes in the reverse of the stored order, so that a TIFF's x comes first."""

    index: Index
    shape: tuple[int, ...]
    axes: tuple[int, ...]  # 0 for x, 1 for y and 2 for z
    voxel: tuple[float | None, ...]
    unit: str
    warnings: tuple[str, ...]

    def in_order(self, values: Sequence) -> list:
        """Values for the axes, with x first."""
        return [values[place] for place in np.argsort(self.axes)]


def select(stack: Stack, keys: ImageFile, lattice_shape: tuple[int, ...] = ()) -> Selection:
    """Raises InputError, naming the key, where a choice is needed."""
    if 0 in stack.shape or not stack.shape:
        raise InputError("holds no pixels. Is it the right file?")
    axes = _named(stack, keys.axes) if keys.axes else _guessed(stack, keys)
    index: list[int | slice] = [
        _ALL if length > 1 or axis in "xy" else 0 for axis, length in zip(axes, stack.shape, strict=True)
    ]
    for axis, key in _KEYS.items():
        if (number := getattr(keys, key)) is not None:
            place = axes.find("s" if axis == "c" and "c" not in axes else axis)
            count = stack.shape[place] if place >= 0 else 1
            if number >= count:
                raise InputError(
                    f"has no {key} {number}: it has {count}, and they count from 0. {_described(stack, axes)}"
                )
            if place >= 0:
                index[place] = number
    warnings = []
    left = [place for place, chosen in enumerate(index) if chosen == _ALL]
    names = "".join(axes[place] for place in left)
    if set(names) - set("xyz") and _fits_as_space(stack, keys, left, lattice_shape):
        # tifffile stores a plain 3D array as channels or colours, unless it is told better.
        if "c" in names:
            warnings.append(f"its channels are taken for z. {_described(stack, axes)}")
        left = [place for place in left if stack.shape[place] > 1]
        index = [_ALL if place in left else 0 if each == _ALL else each for place, each in enumerate(index)]
        names = "xyz"[: len(left)] if _is_npy(stack) else "zyx"[-len(left) :]
    else:
        _require_space(stack, axes, index)
        left = [place for place, chosen in enumerate(index) if chosen == _ALL]
        names = "".join(axes[place] for place in left)
    if stack.doubt and not keys.axes and "z" in names:
        warnings.append(f"what is taken for z may not be z. {_described(stack, axes)}")
    # A voxel's size stays with its stored axis, even if `axes` turns the image.
    sizes = [
        stack.voxel.sizes.get(stack.axes[place] if stack.axes[place] in "xyz" else name)
        for place, name in zip(left, names, strict=True)
    ]
    shape, along = tuple(stack.shape[place] for place in left), tuple(map(AXES.index, names))
    return Selection(
        tuple(index), shape[::-1], along[::-1], tuple(sizes[::-1]), stack.voxel.unit, tuple(warnings)
    )


def read(stack: Stack, selection: Selection, convert: Convert) -> Pixels:
    if stack.array is not None:
        return MappedImage(stack.array[selection.index].T, convert)
    return from_parts(map(convert, stack.parts(selection.index)), selection.shape)


def squeezed(shape: Sequence[int]) -> list[int]:
    return [length for length in shape if length != 1]


def _is_npy(stack: Stack) -> bool:
    return stack.path.suffix.lower() == ".npy"


def _named(stack: Stack, given: str) -> str:
    """A letter for each stored axis. Those of length 1, and a colour's, need none."""
    for skipped in ("", "1", "s", "1s"):
        places = [
            place
            for place, (axis, length) in enumerate(zip(stack.axes, stack.shape, strict=True))
            if not (("1" in skipped and length == 1) or ("s" in skipped and axis == "s"))
        ]
        if len(places) == len(given):
            letters = dict(zip(places, given, strict=True))
            return "".join(
                letters.get(place, "s" if axis == "s" else "?") for place, axis in enumerate(stack.axes)
            )
    raise InputError(
        f'axes = "{given}" names {len(given)} axes, but the file has {len(stack.shape)}, of lengths '
        f"{list(stack.shape)}. Give one letter for each, in this order."
    )


def _guessed(stack: Stack, keys: ImageFile) -> str:
    """Pages that the file does not explain are what the keys pick from, or else z."""
    unknown = [place for place, axis in enumerate(stack.axes) if axis == "?" and stack.shape[place] > 1]
    known = stack.axes.replace("s", "c")
    picked = [axis for axis, key in _KEYS.items() if getattr(keys, key) is not None and axis not in known]
    axis = max(picked, key=lambda axis: getattr(keys, _KEYS[axis]), default="z")
    if len(unknown) != 1 or axis in known:
        return stack.axes
    return stack.axes[: unknown[0]] + axis + stack.axes[unknown[0] + 1 :]


def _fits_as_space(stack: Stack, keys: ImageFile, left: list[int], lattice_shape: tuple[int, ...]) -> bool:
    if keys.axes or keys.extrude or keys.offset or any(stack.axes[place] == "t" for place in left):
        return False
    lengths = squeezed([stack.shape[place] for place in left])
    return (lengths if _is_npy(stack) else lengths[::-1]) == squeezed(lattice_shape)


def _require_space(stack: Stack, axes: str, index: list[int | slice]) -> None:
    """Drops the colours of a grey image from the index, and refuses any other axis that is not space."""
    left = {axis: place for place, axis in enumerate(axes) if index[place] == _ALL}
    if "?" in left:
        example = "xyzt" if _is_npy(stack) else "tzyx"
        raise InputError(
            f"does not say what its axes, of lengths {list(stack.shape)}, are. Name them in this order, as "
            f'in axes = "{example}", and pick a `frame` or `channel`.'
        )
    if needed := [(_KEYS[axis], stack.shape[left[axis]]) for axis in "tc" if axis in left]:
        has = " and ".join(f"{count} {key}s" for key, count in needed)
        add = " and ".join(f"{key} = 0 (up to {count - 1})" for key, count in needed)
        raise InputError(f"has {has}. Choose with {add}. {_described(stack, axes)}")
    if "s" in left:
        _require_grey(stack, tuple(index), left["s"])
        index[left["s"]] = 0


def _require_grey(stack: Stack, index: Index, place: int) -> None:
    def sample(number: int) -> Index:
        return (*index[:place], number, *index[place + 1 :])

    count = stack.shape[place]
    opacities, is_hidden, is_black = set(), False, True
    for grey, *others in zip(*(stack.parts(sample(number)) for number in range(count)), strict=True):
        if stack.has_alpha:
            alpha = others.pop()
            opacities |= {alpha.min(), alpha.max()}
            is_hidden, is_black = is_hidden or grey[alpha == 0].any(), is_black and not grey.any()
        if not all(np.array_equal(grey, other, equal_nan=True) for other in others):
            raise InputError(
                "is a colour image. Choose with channel = 0 (red), 1 (green) or 2 (blue), or save its "
                f"labels as grey values. {_described(stack, stack.axes)}"
            )
    if len(opacities) > 1 and (is_hidden or is_black):
        raise InputError(
            f"is partly transparent. Choose with channel = 0 (its grey values) or {count - 1} (its opacity)."
        )


def _described(stack: Stack, axes: str) -> str:
    words = {"t": "time", "c": "channel", "s": "colour", "?": "unknown"}
    listed = ", ".join(f"{words.get(axis, axis)} ({n})" for axis, n in zip(axes, stack.shape, strict=True))
    example = {2: "yx", 3: "tyx" if "z" in axes else "zyx", 4: "tzyx"}.get(len(axes), "tzcyx")
    example = "xyzt"[: len(axes)] if _is_npy(stack) else example
    doubt = f", but {stack.doubt}" if stack.doubt and axes == stack.axes.replace("?", "z") else ""
    return (
        f'Its axes are read as {listed}{doubt}. `axes` confirms or corrects that, as in axes = "{example}".'
    )
