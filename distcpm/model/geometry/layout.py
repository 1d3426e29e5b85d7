"""Where the walls and cells of a model stand at step 0, for any part of the lattice."""

import math
from typing import Any

import numpy as np

from distcpm.elementary import power
from distcpm.errors import InputError
from distcpm.keys.values import ID_LIMIT
from distcpm.model.geometry.file_painters import file_painter, mask_painter
from distcpm.model.geometry.painters import GridPainter, Painter, ShapePainter
from distcpm.model.schema.model import Model
from distcpm.model.schema.regions import CellFile, CellGrid, Cells, MaskCell
from distcpm.model.schema.shapes import Block, Bounds, Mask, narrowed


class Layout:
    """Paints 0 for empty, a cell's id, or -(1 + k) for model.walls[k].

    Walls that come from a file of cells stand still, and have k = len(model.walls).
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.last_id = 0
        self.painters: list[Painter] = []
        for group, entries in (("walls", model.walls), ("cells", model.cells)):
            for number, entry in enumerate(entries):
                try:
                    if isinstance(entry, Mask):
                        entry.image(model.lattice)
                    if group == "cells":
                        self._add_cells(model.cells[number])
                except InputError as error:
                    raise InputError(f"{group}[{number}]: {error}") from None
        self._bounds = np.array([painter.bounds for painter in self.painters], float).reshape(
            -1, model.dim, 2
        )

    def paint(self, start: int, stop: int) -> np.ndarray:
        """The planes from start up to stop along the slab axis, indexed [x, y(, z)]."""
        block = self.everywhere()
        block[self.model.slab_axis] = np.arange(start, stop)
        return self.paint_block(block)

    def everywhere(self) -> list[np.ndarray]:
        return [np.arange(length) for length in self.model.lattice.shape]

    def paint_block(self, block: Block) -> np.ndarray:
        canvas = np.zeros([len(indices) for indices in block], np.int32)
        if not canvas.size:
            return canvas
        still_wall = np.int32(-1 - len(self.model.walls))
        for painter in self._painters_near(block):
            if part := self._part(block, painter.bounds):
                place, inner = part
                drawn, below = painter.draw(inner), canvas[place]
                np.copyto(below, drawn, where=(drawn > 0) & (below >= 0))
                np.copyto(below, still_wall, where=drawn < 0)
                canvas[place] = below
        for number, wall in enumerate(self.model.walls):
            if part := self._part(block, wall.bounds(self.model.lattice)):
                place, inner = part
                below = canvas[place]
                np.copyto(below, np.int32(-1 - number), where=wall.covers(inner, self.model.lattice))
                canvas[place] = below
        return canvas

    def cell_types(self, ids: np.ndarray) -> np.ndarray:
        """For each id, its type's index in model.types; -1 for what is not a cell's id."""
        distinct, places = np.unique(ids, return_inverse=True)
        types = np.full(len(distinct), -1, np.int32)
        for painter in self.painters:
            if len(painter.ids):
                low, high = np.searchsorted(distinct, [painter.ids[0], painter.ids[-1] + 1])
                owned = low + np.flatnonzero(painter.owns(distinct[low:high]))
                types[owned] = painter.types(distinct[owned])
        return types[places].reshape(np.shape(ids))

    def is_frozen(self, ids: np.ndarray) -> np.ndarray:
        """For each id, whether it is a frozen cell's."""
        frozen = np.array([*(cell.frozen for cell in self.model.types.values()), False])  # the last: no cell
        return frozen[self.cell_types(ids)] if frozen.any() else np.zeros(np.shape(ids), bool)

    def _add_cells(self, entry: Cells) -> None:
        lattice, declared, first_free = self.model.lattice, list(self.model.types), self.last_id + 1
        painter: Painter
        if isinstance(entry, CellFile):
            painter = file_painter(entry, lattice, declared)
            painter.avoid(lambda ids: any(earlier.owns(ids).any() for earlier in self.painters), first_free)
        elif isinstance(entry, MaskCell) and entry.split:
            painter = mask_painter(entry, lattice, declared)
            painter.avoid(lambda ids: True, first_free)
        elif isinstance(entry, CellGrid):
            painter = GridPainter(entry, lattice, declared, first_free, self.model.seed)
        else:
            painter = ShapePainter(entry, lattice, declared, first_free)
        self.painters.append(painter)
        if len(painter.ids):
            self.last_id = max(self.last_id, int(painter.ids[-1]))
        if self.last_id >= ID_LIMIT:
            raise InputError(
                f"cell ids would reach {self.last_id}, and must stay below {ID_LIMIT}. "
                "Use fewer or larger cells, or smaller ids in files."
            )

    def _painters_near(self, block: Block) -> list[Painter]:
        """One test for all entries, since a script may place thousands of cells one by one."""
        lattice, near = self.model.lattice, np.ones(len(self.painters), bool)
        for axis, indices in enumerate(block):
            low, high = self._bounds[:, axis].T
            first, last, length = indices[0], indices[-1] + 1, lattice.shape[axis]
            if lattice.periodic[axis]:
                near &= np.ceil((first - high) / length) <= np.floor((last - low) / length)
            else:
                near &= (low <= last) & (high >= first)
        return [self.painters[number] for number in np.flatnonzero(near)]

    def _part(self, block: Block, bounds: Bounds) -> tuple[Any, Block] | None:
        """The index into the block's canvas of the part within the bounds, and that part's sites."""
        places = narrowed(block, bounds, self.model.lattice)
        if not all(map(len, places)):
            return None
        inner = [indices[place] for indices, place in zip(block, places, strict=True)]
        if all(place[-1] - place[0] + 1 == len(place) for place in places):
            return tuple(slice(place[0], place[-1] + 1) for place in places), inner
        return np.ix_(*places), inner


def paint_sample(model: Model, most_sites: int) -> tuple[Layout, np.ndarray, int]:
    """The layout, what it paints on about so many evenly spaced sites or fewer, and their stride."""
    layout = Layout(model.model_copy(update={"seed": model.seed or 0}))
    stride = math.ceil(power(math.prod(model.lattice.shape) / most_sites, 1 / model.dim))
    return layout, layout.paint_block([indices[::stride] for indices in layout.everywhere()]), stride
