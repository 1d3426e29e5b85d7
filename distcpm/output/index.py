"""The file that says which frames are finished, and shows them to ParaView as VTKHDF."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import h5py
import numpy as np

from distcpm.output import hdf5, layout

OBSERVATION = np.dtype([("step", np.int64), ("value", np.float64)])


@dataclass(frozen=True)
class Index:
    model: dict[str, Any]  # as stored: see inputs.py
    versions: dict[str, str]
    steps: list[int]
    observations: dict[str, np.ndarray]  # of dtype OBSERVATION


def read_index(folder: Path) -> Index:
    with hdf5.reading(folder / layout.INDEX) as file:
        return Index(
            hdf5.read_json(file, "model"),
            hdf5.read_json(file, "versions"),
            file["steps"][()].tolist(),
            {unquote(name): series[()] for name, series in file["observations"].items()},
        )


class IndexWriter:
    """Maps each time to a frame's header, so the index does not grow with the number of ranks."""

    def __init__(self, folder: Path, shape: Sequence[int], lattices: Mapping[str, Any]) -> None:
        self._path = folder / layout.INDEX
        self._shape = tuple(shape)[::-1]
        self._lattices = {name: np.dtype(dtype) for name, dtype in lattices.items()}
        self._mapped_steps: list[int] = []
        self._mappings: dict[str, h5py.h5p.PropDCID] = {}

    def write(self, index: Index) -> None:
        self._map(index.steps)
        with hdf5.publishing(self._path) as file:
            file.attrs["seed"] = index.model["seed"]
            hdf5.write_json(file, "model", index.model)
            hdf5.write_json(file, "versions", index.versions)
            file["steps"] = np.array(index.steps, np.int64)
            observations = file.create_group("observations", track_order=True)
            for name, series in index.observations.items():
                observations[layout.escape(name)] = series
            self._write_image(file.create_group("VTKHDF"), index.steps)

    def _map(self, steps: list[int]) -> None:
        """Keep the mappings from frame to frame: making them is the slow part of a long index."""
        if not self._mappings or steps[: len(self._mapped_steps)] != self._mapped_steps:
            self._mapped_steps = []
            self._mappings = {name: h5py.h5p.create(h5py.h5p.DATASET_CREATE) for name in self._lattices}
        for time in range(len(self._mapped_steps), len(steps)):
            header = hdf5.source_name(layout.frame_path(steps[time]).as_posix())
            for name, mapping in self._mappings.items():
                shape = self._shape + self._lattices[name].shape
                target = h5py.h5s.create_simple((time + 1, *shape))
                target.select_hyperslab((time, *[0] * len(shape)), (1,) * (len(shape) + 1), block=(1, *shape))
                mapping.set_virtual(target, header, hdf5.source_name(name), h5py.h5s.create_simple(shape))
        self._mapped_steps = list(steps)

    def _write_image(self, image: h5py.Group, steps: list[int]) -> None:
        nx, ny, nz = (*self._shape[::-1], 0)[:3]
        image.attrs["Version"] = (2, 0)
        image.attrs["Type"] = np.bytes_("ImageData")
        image.attrs["WholeExtent"] = (0, nx, 0, ny, 0, nz)
        image.attrs["Origin"] = np.zeros(3)
        image.attrs["Spacing"] = np.ones(3)
        image.attrs["Direction"] = np.eye(3).ravel()
        times = image.create_group("Steps")
        times.attrs["NSteps"] = len(steps)
        times["Values"] = np.array(steps, np.float64)
        sites = image.create_group("CellData")
        for name, dtype in self._lattices.items():
            link = name.split("/")[1]
            while link in sites:  # a chemical keeps its name
                link = f"flow {link}"
            if len(steps) == 1:  # VTK reads one step as a still image, which has no time axis
                sites[link] = h5py.ExternalLink(layout.frame_path(steps[0]).as_posix(), name)
            else:
                shape = (len(steps), *self._shape, *dtype.shape)
                sites.create_dataset(link, shape, dtype.base, dcpl=self._mappings[name])
