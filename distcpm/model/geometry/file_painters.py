"""The painters of cells that come from a PIFF file or an image."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from distcpm.errors import InputError
from distcpm.keys.problems import shown, undeclared
from distcpm.keys.values import ID_LIMIT, built_in_type
from distcpm.model.geometry.painters import Painter
from distcpm.model.geometry.pieces import split
from distcpm.model.readers.images import Image, open_image
from distcpm.model.readers.piff import BACKGROUND, PIFF_SUFFIXES, WALL, read_piff, type_index
from distcpm.model.readers.stacks import IMAGE_SUFFIXES, stored_types
from distcpm.model.schema.image_keys import flat_axis, given_keys
from distcpm.model.schema.lattice import Lattice
from distcpm.model.schema.regions import CellFile, MaskCell
from distcpm.model.schema.shapes import UNBOUNDED, Block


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
        for key in [key for key in given_keys(entry) if key != "axes"] + ["split"] * entry.split:
            raise InputError(f"`{key}` is for images, and a PIFF file places its cells itself. Remove it.")
        rename, flat = tuple(entry.rename.items()), flat_axis(entry, lattice.dim)
        self._rows = rows = read_piff(Path(entry.file), lattice.shape, declared, rename, flat)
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
    def __init__(self, entry: CellFile | MaskCell, image: Image, kinds: np.ndarray) -> None:
        """`kinds` has a type's index, BACKGROUND or WALL for each of the image's distinct values."""
        if entry.split:
            groups = np.select([kinds == WALL, kinds == BACKGROUND], [-1, 0], np.arange(1, len(kinds) + 1))
            if isinstance(entry, MaskCell):  # Its labels make one shape together.
                groups = np.where(groups > 0, groups.max(), groups)
            image, origins = split(image, groups, entry.min_pixels or 0)
            kinds = np.concatenate([[WALL, BACKGROUND], kinds[origins - 1]])[image.pixels.values + 1]
        self._image, self._values, self._value_kinds = image, image.pixels.values.astype(np.int64), kinds
        super().__init__(entry.file, self._values, kinds)
        self.bounds = [UNBOUNDED] * len(image.placement.inside)

    def draw(self, block: Block) -> np.ndarray:
        sites = np.ix_(*block)
        places = np.searchsorted(self._values[:-1], self._image.at(sites))
        return self._paints(self._values, self._value_kinds)[places] * self._image.reaches(sites)


def file_painter(entry: CellFile, lattice: Lattice, declared: Sequence[str]) -> FilePainter:
    suffix = Path(entry.file).suffix.lower()
    if suffix in PIFF_SUFFIXES:
        return PiffPainter(entry, lattice, declared)
    if suffix in IMAGE_SUFFIXES:
        if entry.rename:
            raise InputError("`rename` is for PIFF files. An image's labels get their types from `types`.")
        image = open_image(entry, lattice.shape, periodic=lattice.periodic)
        return ImagePainter(entry, image, _label_kinds(entry, image.pixels.values, declared))
    known = ", ".join(PIFF_SUFFIXES + IMAGE_SUFFIXES)
    raise InputError(f"{entry.file}: a file of cells must end in one of {known}. Rename or convert it.")


def mask_painter(entry: MaskCell, lattice: Lattice, declared: Sequence[str]) -> FilePainter:
    """For a mask that is split into cells."""
    image = entry.image(lattice)
    chosen = entry.chooses(image.pixels.values) ^ entry.invert
    return ImagePainter(entry, image, np.where(chosen, declared.index(entry.type), BACKGROUND))


def _label_kinds(entry: CellFile, values: np.ndarray, declared: Sequence[str]) -> np.ndarray:
    for label in (int(values[0]), int(values[-1])):
        if not -1 <= label < ID_LIMIT:
            raise InputError(
                f"{entry.file}: holds the label {label}. Use -1 for wall, 0 for background "
                f"and 1 to {ID_LIMIT - 1} for cells."
            )
    stored = stored_types(entry.file) if entry.type is None and entry.threshold is None else {}
    names = {-1: "wall", 0: "medium"} | stored | entry.types
    labels = values.astype(np.int64).tolist()
    return np.array([_kind(label, names.get(label, entry.type), entry.file, declared) for label in labels])


def _kind(label: int, name: str | None, file: str, declared: Sequence[str]) -> int:
    if name is None:
        raise InputError(
            f'{file}: label {label} has no type. Add type = "NAME" for all labels, or '
            f'types = {{ {label} = "NAME" }}; the name "medium" leaves a label out.'
        )
    if name not in declared and not built_in_type(name):
        raise InputError(f"{file}: label {label} is {shown(name)}: {undeclared('type', name, declared)}")
    return type_index(name, declared)
