"""The file that says which frames are finished, and shows them to ParaView as VTKHDF."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import h5py
import numpy as np

from distcpm.model.units.scale import Scale
from distcpm.output import hdf5, layout
from distcpm.output.bundles import Bundles
from distcpm.output.lab_units import array_units

OBSERVATION = np.dtype([("step", np.int64), ("value", np.float64)])


@dataclass(frozen=True)
class Index:
    model: dict[str, Any]  # as stored: see inputs.py
    versions: dict[str, str]
    steps: list[int]
    observations: dict[str, np.ndarray]  # of dtype OBSERVATION


def with_history(known: np.ndarray, history: Sequence[tuple[int, float]], settled: int) -> np.ndarray:
    """An observer's stored series, brought up to date. Its first `settled` entries are those of `history`."""
    fresh = np.array([tuple(pair) for pair in history[settled:]], OBSERVATION)
    # After a resume, what was observed ahead of this step stays as long as its frames do.
    ahead = known[settled:][known["step"][settled:] > (history[-1][0] if history else -1)]
    return np.concatenate([known[:settled], fresh, ahead])


def read_index(folder: Path) -> Index:
    with hdf5.reading(folder / layout.INDEX) as file:
        return Index(
            hdf5.read_json(file, "model"),
            hdf5.read_json(file, "versions"),
            file["steps"][()].tolist(),
            {unquote(name): series[()] for name, series in file["observations"].items()},
        )


def write_index(folder: Path, index: Index, bundles: Bundles) -> None:
    with hdf5.publishing(folder / layout.INDEX) as file:
        file.attrs["seed"] = index.model["seed"]
        hdf5.write_json(file, "model", index.model)
        hdf5.write_json(file, "versions", index.versions)
        file["steps"] = steps = np.array(index.steps, np.int64)
        observations = file.create_group("observations", track_order=True)
        for name, series in index.observations.items():
            observations[layout.escape(name)] = series
        _describe_image(file.create_group("VTKHDF"), bundles.shape, steps, bundles.model.scale)
        paths = _paths_in_image(bundles.lattices, array_units(bundles.model))
        if len(steps) == 1:  # VTK reads one step as a still image, which has no time axis
            for name, path in paths.items():
                file[path] = h5py.ExternalLink(layout.frame_path(index.steps[0]).as_posix(), name)
        else:
            bundles.write_series(file, index.steps, paths)


def _paths_in_image(datasets: Iterable[str], units: dict[str, str]) -> dict[str, str]:
    """ParaView shows only an array's name, so its unit goes there."""
    links: dict[str, str] = {}
    for name in datasets:
        link = name.replace("flow/lab_", "flow/").split("/")[1] + (
            f" ({units[name]})" if name in units else ""
        )
        while link in links.values():  # a chemical keeps its name
            link = f"flow {link}"
        links[name] = link
    return {name: f"VTKHDF/CellData/{link}" for name, link in links.items()}


def _describe_image(
    image: h5py.Group, stored_shape: Sequence[int], steps: np.ndarray, scale: Scale | None
) -> None:
    length, time = (scale.unit(kind).factor if scale else 1.0 for kind in ("length", "time"))
    nx, ny, nz = (*stored_shape[::-1], 0)[:3]
    image.attrs["Version"] = (2, 0)
    image.attrs["Type"] = np.bytes_("ImageData")
    image.attrs["WholeExtent"] = (0, nx, 0, ny, 0, nz)
    image.attrs["Origin"] = np.zeros(3)
    image.attrs["Spacing"] = np.full(3, length)
    image.attrs["Direction"] = np.eye(3).ravel()
    times = image.create_group("Steps")
    times.attrs["NSteps"] = len(steps)
    times["Values"] = steps * time
