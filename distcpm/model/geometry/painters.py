"""One painter for each kind of [[cells]] entry. It numbers the entry's cells and draws them in a block."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from distcpm.errors import InputError
from distcpm.keys.problems import shown, undeclared
from distcpm.keys.values import ID_LIMIT, built_in_type
from distcpm.model.readers.images import IMAGE_SUFFIXES, open_image, stored_types
from distcpm.model.readers.piff import BACKGROUND, PIFF_SUFFIXES, WALL, read_piff, type_index
from distcpm.model.schema.lattice import Lattice
from distcpm.model.schema.regions import CellFile, CellGrid, CellKeys
from distcpm.model.schema.shapes import UNBOUNDED, Block, Bounds


class Painter(ABC):
    bounds: Bounds
    ids: range | np.ndarray  # sorted

    @abstractmethod
    def draw(self, block: Block) -> np.ndarray:
        """Cell ids, -1 for wall, and 0 where the entry puts nothing."""

    @abstractmethod
    def types(self, ids: np.ndarray) -> np.ndarray:
        """For some of this painter's ids, the index among the declared types."""

    def owns(self, ids: np.ndarray) -> np.ndarray:
        if isinstance(self.ids, range):
            return (self.ids.start <= ids) & (ids < self.ids.stop)
        return np.isin(ids, self.ids)


class ShapePainter(Painter):
    def __init__(self, cell: CellKeys, lattice: Lattice, declared: Sequence[str], first_id: int) -> None:
        self.bounds, self.ids = cell.bounds(lattice), range(first_id, first_id + 1)
        self._cell, self._lattice, self._type = cell, lattice, declared.index(cell.type)

    def draw(self, block: Block) -> np.ndarray:
        return self._cell.covers(block, self._lattice) * np.int32(self.ids[0])

    def types(self, ids: np.ndarray) -> np.ndarray:
        return np.full(ids.shape, self._type)


class GridPainter(Painter):
    def __init__(
        self, grid: CellGrid, lattice: Lattice, declared: Sequence[str], first_id: int, seed: int | None
    ) -> None:
        self.bounds = list(zip(grid.min, grid.max, strict=True))
        self._period = grid.edge + grid.gap
        self._cubes = [math.ceil((high - low) / self._period) for low, high in self.bounds]
        self._grid, self._lattice, self._seed = grid, lattice, seed
        self._kept = self._in_the_ball(grid.radius) if grid.radius else None  # the cubes' numbers, sorted
        self.ids = range(
            first_id, first_id + (math.prod(self._cubes) if self._kept is None else len(self._kept))
        )
        self._choices = np.array([declared.index(name) for name in grid.types])

    def _in_the_ball(self, radius: float) -> np.ndarray:
        grid = self._grid
        arms = np.ix_(
            *(
                low + self._period * np.arange(count) + grid.edge / 2 - middle
                for low, count, middle in zip(grid.min, self._cubes, grid.center, strict=True)
            )
        )
        kept = np.flatnonzero(sum(arm * arm for arm in arms) < radius * radius)
        if not len(kept):
            raise InputError(
                "no cube of the grid has its centre within `radius` of `center`. Enlarge the ball."
            )
        return kept

    def draw(self, block: Block) -> np.ndarray:
        """The block must lie within the bounds."""
        cube, in_a_cube = np.zeros((), np.int32), np.ones((), bool)
        for axis, indices in enumerate(np.ix_(*block)):
            along, within = np.divmod(
                (indices - self._grid.min[axis]) % self._lattice.shape[axis], self._period
            )
            cube = cube * np.int32(self._cubes[axis]) + along.astype(np.int32)
            in_a_cube = in_a_cube & (within < self._grid.edge)
        if self._kept is not None:
            places = np.searchsorted(self._kept[:-1], cube)
            cube, in_a_cube = places.astype(np.int32), in_a_cube & (self._kept[places] == cube)
        return (cube + np.int32(self.ids[0])) * in_a_cube

    def types(self, ids: np.ndarray) -> np.ndarray:
        if self._seed is None and len(set(self._choices)) > 1:
            raise ValueError("a grid draws its types from the model's seed, which is not set")
        # A hash of seed and cube needs no table, and is the same on every rank.
        draws = _scrambled(_scrambled(np.array([self._seed or 0], np.uint64)) + ids.astype(np.uint64))
        return self._choices[draws % np.uint64(len(self._choices))]


class FilePainter(Painter):
    """Keeps the file's own labels as ids, unless `shift` is set."""

    def __init__(self, file: str, labels: np.ndarray, kinds: np.ndarray) -> None:
        self.file, self.shift = file, 0
        self.labels, self._kinds = labels[kinds >= 0].astype(np.int64), kinds[kinds >= 0]
        self.ids = self.labels
        self.is_blank = bool((kinds == BACKGROUND).all())

    def avoid(self, clashes: Callable[[np.ndarray], bool], first_free: int) -> None:
        if len(self.labels) and (self.labels[0] == 0 or clashes(self.labels)):
            self.shift = first_free - int(self.labels[0])
            self.ids = self.labels + self.shift

    def types(self, ids: np.ndarray) -> np.ndarray:
        return self._kinds[np.searchsorted(self.ids, ids)]

    def _paints(self, labels: np.ndarray, kinds: np.ndarray) -> np.ndarray:
        return np.select([kinds == WALL, kinds == BACKGROUND], [-1, 0], labels + self.shift).astype(np.int32)


class PiffPainter(FilePainter):
    def __init__(self, entry: CellFile, lattice: Lattice, declared: Sequence[str]) -> None:
        if entry.type is not None or entry.types:
            raise InputError("a PIFF file names the type of each cell itself; remove `type` and `types`.")
        self._rows = rows = read_piff(Path(entry.file), lattice.shape, declared)
        labels, first = np.unique(np.where(rows.types >= 0, rows.ids, rows.types), return_index=True)
        super().__init__(entry.file, labels, rows.types[first])
        self.bounds = [
            (rows.bounds[:, axis, 0].min(initial=length), rows.bounds[:, axis, 1].max(initial=0) + 1)
            for axis, length in enumerate(lattice.shape)
        ]

    def draw(self, block: Block) -> np.ndarray:
        rows = self._rows
        near = np.arange(len(rows.ids))
        for axis, indices in enumerate(block):
            near = near[
                (rows.bounds[near, axis, 0] <= indices[-1]) & (rows.bounds[near, axis, 1] >= indices[0])
            ]
        spans = [
            np.searchsorted(indices, rows.bounds[near, axis] + [0, 1]) for axis, indices in enumerate(block)
        ]
        slices = [map(slice, span[:, 0].tolist(), span[:, 1].tolist()) for span in spans]
        canvas = np.zeros([len(indices) for indices in block], np.int32)
        paints = self._paints(rows.ids[near], rows.types[near]).tolist()
        for paint, box in zip(paints, zip(*slices, strict=True), strict=True):
            canvas[box] = paint
        return canvas


class ImagePainter(FilePainter):
    def __init__(self, entry: CellFile, lattice: Lattice, declared: Sequence[str]) -> None:
        self._image = open_image(entry.file, lattice.shape)
        values = self._image.values
        for label in (int(values[0]), int(values[-1])):
            if not -1 <= label < ID_LIMIT:
                raise InputError(
                    f"{entry.file}: holds the label {label}. Use -1 for wall, 0 for background "
                    f"and 1 to {ID_LIMIT - 1} for cells."
                )
        self._values = values.astype(np.int64)
        names = (
            {-1: "wall", 0: "medium"} | (stored_types(entry.file) if entry.type is None else {}) | entry.types
        )
        self._value_kinds = np.array(
            [
                self._kind(label, names.get(label, entry.type), entry.file, declared)
                for label in self._values.tolist()
            ]
        )
        super().__init__(entry.file, self._values, self._value_kinds)
        self.bounds = [UNBOUNDED] * lattice.dim

    @staticmethod
    def _kind(label: int, name: str | None, file: str, declared: Sequence[str]) -> int:
        if name is None:
            raise InputError(
                f'{file}: label {label} has no type. Add type = "NAME" for all labels, or '
                f'types = {{ {label} = "NAME" }}; the name "medium" leaves a label out.'
            )
        if name not in declared and not built_in_type(name):
            raise InputError(f"{file}: label {label} is {shown(name)}: {undeclared('type', name, declared)}")
        return type_index(name, declared)

    def draw(self, block: Block) -> np.ndarray:
        places = np.searchsorted(self._values, self._image.at(np.ix_(*block)))
        return self._paints(self._values, self._value_kinds)[places]


def file_painter(entry: CellFile, lattice: Lattice, declared: Sequence[str]) -> FilePainter:
    suffix = Path(entry.file).suffix.lower()
    if suffix in PIFF_SUFFIXES:
        return PiffPainter(entry, lattice, declared)
    if suffix in IMAGE_SUFFIXES:
        return ImagePainter(entry, lattice, declared)
    known = ", ".join(PIFF_SUFFIXES + IMAGE_SUFFIXES)
    raise InputError(f"{entry.file}: a file of cells must end in one of {known}. Rename or convert it.")


def _scrambled(counters: np.ndarray) -> np.ndarray:
    """The SplitMix64 generator's output at these counters."""
    bits = (counters + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
