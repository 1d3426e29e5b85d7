"""Finds cells that start in pieces or without sites, a few planes at a time."""

import math
from collections.abc import Iterator

import numpy as np

from distcpm.model.geometry.file_painters import FilePainter
from distcpm.model.geometry.image_warnings import image_warnings
from distcpm.model.geometry.layout import Layout
from distcpm.model.geometry.painters import GridPainter, Painter
from distcpm.model.geometry.pieces import connected_groups
from distcpm.model.geometry.population import vanishing_warnings
from distcpm.model.readers.stacks import is_image
from distcpm.model.schema.regions import CellFile, Cells, MaskCell
from distcpm.model.schema.shapes import Block, narrowed

MOST_SITES_SURVEYED = 2**25
_SITES_AT_ONCE = 2**17
_MOST_NAMED = 5


def slices_of(block: Block) -> Iterator[Block]:
    """The block in small parts, in order along x."""
    planes = max(1, _SITES_AT_ONCE // max(1, math.prod(map(len, block[1:]))))
    for start in range(0, len(block[0]), planes):
        yield [block[0][start : start + planes], *block[1:]]


def cell_warnings(layout: Layout) -> list[str]:
    """Messages on doubtful images, and on cells that start in pieces or without sites, or will vanish.

    It paints all the cells, so call it once.
    """
    return [*image_warnings(layout.model), *_piece_warnings(layout), *vanishing_warnings(layout)]


def _piece_warnings(layout: Layout) -> list[str]:
    painters = layout.painters
    if not painters or (
        len(painters) == 1 and isinstance(painters[0], GridPainter) and not layout.model.walls
    ):
        return []
    reaches = [narrowed(layout.everywhere(), painter.bounds, layout.model.lattice) for painter in painters]
    block = [np.unique(np.concatenate(along)) for along in zip(*reaches, strict=True)]
    if math.prod(map(len, block)) > MOST_SITES_SURVEYED:
        from_files = any(isinstance(painter, FilePainter) for painter in painters)
        return ["The cells span too many sites to check that each starts in one piece."] * from_files
    present, pieces = np.unique(_piece_ids(layout, block), return_counts=True)
    broken, warnings = present[pieces > 1], []
    for number, painter in enumerate(painters):
        if isinstance(painter, FilePainter) and painter.is_blank:
            warnings.append(
                f"cells[{number}]: {painter.file} holds no cells and no walls. Is it the right file?"
            )
        if len(split := broken[painter.owns(broken)]):
            warnings.append(
                f"cells[{number}]: {_named(painter, split)} in pieces. Each runs as one cell; "
                f"{_how_to_part(layout.model.cells[number])}"
            )
        # Walls are expected to swallow some of a grid's cubes.
        if isinstance(painter, GridPainter) and painter.owns(present).any():
            continue
        ids = np.asarray(painter.ids)
        if len(lost := ids[np.searchsorted(present, ids) == np.searchsorted(present, ids, side="right")]):
            warnings.append(
                f"cells[{number}]: {_named(painter, lost)} with no sites and will be left out: "
                "covered by walls or later cells, or too small to hold a site's centre."
            )
    if len(warnings) > _MOST_NAMED + 1:
        warnings[_MOST_NAMED:] = [f"There are {len(warnings) - _MOST_NAMED} more such warnings about cells."]
    return warnings


def _how_to_part(entry: Cells) -> str:
    if not isinstance(entry, CellFile | MaskCell) or not is_image(entry.file):
        return "give the pieces their own ids if they are separate cells."
    if entry.split:
        return "it was cut up by `scale`, the lattice's edge, walls or later cells."
    return "give the pieces their own ids, with split = true, if they are separate cells."


def _named(painter: Painter, ids: np.ndarray) -> str:
    shift, origin = (painter.shift, f" of {painter.file}") if isinstance(painter, FilePainter) else (0, "")
    listed = ", ".join(str(label) for label in ids[:_MOST_NAMED] - shift)
    if len(ids) > _MOST_NAMED:
        listed += f" and {len(ids) - _MOST_NAMED} more"
    return f"cell {listed}{origin} starts" if len(ids) == 1 else f"cells {listed}{origin} start"


def _piece_ids(layout: Layout, block: Block) -> np.ndarray:
    """The cell id of each face-connected piece in the block."""
    owners: list[np.ndarray] = []
    joins = [np.zeros((2, 0), np.int64)]
    ends: list[tuple[np.ndarray, np.ndarray, int]] = []
    count = 0
    for part in slices_of(block):
        ids = layout.paint_block(part)
        pieces, piece_owners = _pieces_within(layout, part, ids)
        first, last = ((ids[end].copy(), pieces[end] + count, part[0][end]) for end in (0, -1))
        if ends and _adjacent(layout, 0, ends[-1][2], first[2]):
            joins.append(_joins(*ends[-1][:2], *first[:2]))
        ends = [ends[0] if ends else first, last]
        owners.append(piece_owners)
        count += len(piece_owners)
    if not ends:
        return np.zeros(0, np.int32)
    if _adjacent(layout, 0, ends[-1][2], ends[0][2]):
        joins.append(_joins(*ends[-1][:2], *ends[0][:2]))
    piece_ids = _merge(np.concatenate(owners), joins)[1]
    return piece_ids[piece_ids > 0]


def _pieces_within(layout: Layout, block: Block, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each site's piece, and each piece's id. Runs along the last axis are joined up, not single sites."""
    starts = np.ones(ids.shape, bool)
    starts[..., 1:] = (ids[..., 1:] != ids[..., :-1]) | (np.diff(block[-1]) != 1)
    runs = np.cumsum(starts, dtype=np.int32).reshape(ids.shape) - 1
    joins = []
    for axis, indices in enumerate(block):
        following = np.roll(np.arange(len(indices)), -1)
        here = np.flatnonzero(_adjacent(layout, axis, indices, indices[following]))
        sides = [array.take(side, axis) for side in (here, following[here]) for array in (ids, runs)]
        joins.append(_joins(*sides))
    pieces, owners = _merge(ids[starts], joins)
    return pieces[runs], owners


def _adjacent(layout: Layout, axis: int, index: np.ndarray | int, following: np.ndarray | int) -> np.ndarray:
    lattice = layout.model.lattice
    successor = (index + 1) % lattice.shape[axis] if lattice.periodic[axis] else index + 1
    return np.equal(successor, following)


def _joins(ids: np.ndarray, nodes: np.ndarray, other_ids: np.ndarray, other_nodes: np.ndarray) -> np.ndarray:
    """The pairs of nodes that face each other within one cell."""
    joined = (ids == other_ids) & (ids > 0) & (nodes != other_nodes)
    pairs = np.stack([nodes[joined], other_nodes[joined]])
    return pairs[:, np.diff(pairs, prepend=-1).any(axis=0)]


def _merge(owners: np.ndarray, joins: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Each node's connected group, and each group's owner."""
    count, groups = connected_groups(len(owners), joins)
    group_owners = np.zeros(count, owners.dtype)
    group_owners[groups] = owners
    return groups.astype(np.int64), group_owners
