"""Bundles: files that each show many frames' lattices as one series in time.

HDF5 keeps open every file that a virtual dataset has read, and a process may open only about a thousand.
So the lattices of older frames are copied, still compressed, into bundles of level 0. A bundle of a higher
level only points to those below it, which keeps the index short however many frames there are.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from distcpm.errors import RunError
from distcpm.model import Model
from distcpm.output import hdf5, layout
from distcpm.output.disk import make_folder, replacing
from distcpm.output.flow import writes_flow
from distcpm.output.header import Header
from distcpm.output.virtual import Piece, join, link_to

FILES_PER_BUNDLE = 96  # headers and parts
BUNDLES_PER_BUNDLE = 16
LARGEST_COPY = 16 * 2**20  # bytes in a frame; copying larger ones would cost too much disk and time


class Stretch(NamedTuple):
    """Consecutive frames in one file: a bundle, or a single frame's header."""

    first: int  # steps
    last: int
    frames: int = 1
    level: int | None = None  # None for a header

    @property
    def path(self) -> Path:
        if self.level is None:
            return layout.frame_path(self.first)
        return layout.bundle_path(self.first, self.last, self.level)


class Bundles:
    """The bundles of a run, from its first frame on. Only rank 0 has one."""

    def __init__(self, folder: Path, model: Model) -> None:
        self.model = model
        self._folder, self.shape = folder, tuple(model.lattice.shape)[::-1]
        self.lattices: dict[str, np.dtype] = {
            layout.IDS: np.dtype(np.int32),
            layout.TYPES: np.dtype(np.uint8),
        }
        self.lattices |= dict.fromkeys(map(layout.field_dataset, model.chemicals), np.dtype(np.float64))
        self.lattices |= layout.flow_types(in_lab_units=bool(model.units)) if writes_flow(model) else {}
        self._tops: list[Stretch] = []  # those that are in no other
        self._waiting: list[Stretch] = []  # frames for the next one
        self._waiting_files = 0
        self._paths: set[Path] = set()

    def extend(self, steps: Sequence[int], before: int, reuse: bool = False) -> None:
        """Bundle the frames before this step, which no job will write again.

        With `reuse`, a bundle that an earlier job made of the same frames is kept.
        """
        for step in steps[self._bundled + len(self._waiting) :]:
            if step >= before:
                break
            header = self._header(step)
            self._waiting.append(Stretch(step, step))
            self._waiting_files += 1 + (len(header.parts) if header else 1)
            if self._waiting_files >= FILES_PER_BUNDLE:
                self._tops.append(self._bundle(self._waiting, 0, reuse))
                self._waiting, self._waiting_files = [], 0
                self._merge(reuse)

    def remove_others(self) -> None:
        """Delete what the index no longer leads to."""
        for path in (self._folder / layout.BUNDLES).glob("*"):
            name = path.name.removesuffix(layout.UNFINISHED)
            if layout.BUNDLE_FILE.fullmatch(name) and path not in self._paths:
                path.unlink()

    def write_series(self, index: h5py.File, steps: Sequence[int], paths: Mapping[str, str]) -> None:
        """Show the frames at these steps in the index, with each dataset at its place in `paths`."""
        loose = [Stretch(step, step) for step in steps[self._bundled :]]
        self._join(index, [*self._tops, *loose], paths, Path())

    @property
    def _bundled(self) -> int:
        return sum(top.frames for top in self._tops)

    def _merge(self, reuse: bool) -> None:
        while [top.level for top in self._tops].count(level := self._tops[-1].level) == BUNDLES_PER_BUNDLE:
            merged = self._bundle(self._tops[-BUNDLES_PER_BUNDLE:], (level or 0) + 1, reuse)
            self._tops[-BUNDLES_PER_BUNDLE:] = [merged]

    def _bundle(self, members: Sequence[Stretch], level: int, reuse: bool) -> Stretch:
        bundle = Stretch(members[0].first, members[-1].last, sum(each.frames for each in members), level)
        path = self._folder / bundle.path
        if not (reuse and _holds(path, members)):
            make_folder(path.parent)
            with replacing(path) as unfinished, hdf5.writing(unfinished, "w+") as (file, _):
                file.attrs["members"] = _summary(members)
                self._join(file, members, {name: name for name in self.lattices}, Path(".."), copy=True)
        self._paths.add(path)
        return bundle

    def _join(
        self,
        file: h5py.File,
        stretches: Sequence[Stretch],
        paths: Mapping[str, str],
        to_folder: Path,
        copy: bool = False,
    ) -> None:
        pieces: dict[str, list[Piece]] = {name: [] for name in self.lattices}
        time = 0
        for stretch in stretches:
            copied = self._copy(file, stretch.first) if copy and stretch.level is None else None
            for name, piece in copied or self._point(file, stretch, to_folder):
                pieces[name].append(piece._replace(corner=(time, *piece.corner)))
            time += stretch.frames
        for name, dtype in self.lattices.items():
            join(file, paths[name], (time, *self.shape, *dtype.shape), dtype.base, pieces[name])

    def _point(self, file: h5py.File, stretch: Stretch, to_folder: Path) -> Iterator[tuple[str, Piece]]:
        root = link_to(file, (to_folder / stretch.path).as_posix())
        times = () if stretch.level is None else (stretch.frames,)
        for name, dtype in self.lattices.items():
            shape = self.shape + dtype.shape
            yield name, Piece(f"{root}/{name}", (0,) * len(shape), times + shape)

    def _copy(self, file: h5py.File, step: int) -> list[tuple[str, Piece]] | None:
        """None if the frame is too large, or harmed: the run must go on all the same."""
        header = self._header(step)
        if header is None or sum(part.bytes for part in header.parts) > LARGEST_COPY:
            return None
        pieces = []
        with suppress(RunError):
            for number, part in enumerate(header.parts):
                with header.open_part(part) as source:
                    for name in self.lattices:
                        root = f"copies/{step}/{number}"
                        if piece := header.arrays[name].piece_in(part, root):
                            source.copy(name, file, piece.dataset)
                            pieces.append((name, piece))
            return pieces
        return None

    def _header(self, step: int) -> Header | None:
        with suppress(RunError):
            return Header(self._folder / layout.frame_path(step))
        return None


def _summary(members: Sequence[Stretch]) -> list[list[int]]:
    return [[member.first, member.last, member.frames] for member in members]


def _holds(path: Path, members: Sequence[Stretch]) -> bool:
    with suppress(RunError), hdf5.reading(path) as file:
        return file.attrs["members"].tolist() == _summary(members)
    return False
