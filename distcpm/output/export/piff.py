"""Cells and walls as boxes, in CompuCell3D's rows of `id type x0 x1 y0 y1 z0 z1`."""

import unicodedata
from pathlib import Path

import numpy as np

from distcpm.errors import InputError
from distcpm.keys.values import built_in_type
from distcpm.output.blocks import blocks
from distcpm.output.frame import Frame
from distcpm.output.selection import cell_kinds

_FIRST_BOUND = 2  # a box is a row of id, kind, x0, x1, y0, y1, z0, z1
_ROWS_AT_ONCE = 2**16


def type_words(frame: Frame) -> dict[int, str]:
    """By kind, how to spell each type that is written. PIFF splits rows on blanks."""
    names = {kind: frame.type_names[kind] for kind in cell_kinds(frame)}
    words = {kind: "_".join(name.split()) for kind, name in names.items()}
    plain = [unicodedata.normalize("NFC", word) for word in words.values()]
    for (kind, word), spelling in zip(words.items(), plain, strict=True):
        if word != names[kind] and (built_in_type(word) or plain.count(spelling) > 1):
            raise InputError(
                f"PIFF has no blanks in names, so the type {names[kind]!r} would be {word!r}, like another "
                "type. Rename it, or export with --format tiff --format csv."
            )
    return words | {frame.type_names.index("wall"): "wall"}


def write_piff(frame: Frame, words: dict[int, str], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        for start, region in blocks(frame.shape):
            ids, kinds = (np.atleast_3d(frame.read(name, region)).T for name in ("ids", "types"))
            boxes = _merged(_merged(_runs_along_x(ids, kinds, list(words)), axis=1), axis=2)
            low = _FIRST_BOUND + 2 * (len(frame.shape) - 1)
            boxes[:, low : low + 2] += start
            for first in range(0, len(boxes), _ROWS_AT_ONCE):
                file.writelines(
                    f"{label} {words[kind]} {' '.join(map(str, bounds))}\n"
                    for label, kind, *bounds in boxes[first : first + _ROWS_AT_ONCE].tolist()
                )


def _runs_along_x(ids: np.ndarray, kinds: np.ndarray, wanted: list[int]) -> np.ndarray:
    """Of arrays indexed [z, y, x]."""
    first = np.isin(np.arange(256), wanted)[kinds]
    last = first.copy()
    change = ids[..., 1:] != ids[..., :-1]
    first[..., 1:] &= change
    last[..., :-1] &= change
    z, y, x = np.nonzero(first)
    return np.stack([ids[first], kinds[first], x, np.nonzero(last)[2], y, y, z, z], axis=1, dtype=np.int32)


def _merged(boxes: np.ndarray, axis: int) -> np.ndarray:
    """Joins boxes, one site thick along an axis, that follow each other and are otherwise the same."""
    if not len(boxes):
        return boxes
    low, high = _FIRST_BOUND + 2 * axis, _FIRST_BOUND + 2 * axis + 1
    others = [place for place in range(boxes.shape[1]) if place not in (low, high)]
    boxes = boxes[np.lexsort(boxes[:, [*others, low]].T[::-1])]
    apart = (boxes[1:, others] != boxes[:-1, others]).any(axis=1) | (boxes[1:, low] != boxes[:-1, high] + 1)
    merged = boxes[np.append(True, apart)]
    merged[:, high] = boxes[np.append(apart, True), high]
    return merged
