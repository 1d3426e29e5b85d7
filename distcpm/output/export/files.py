"""Which files an export holds."""

import json
from collections.abc import Callable, Sequence
from functools import partial
from os import PathLike
from pathlib import Path

from distcpm.errors import InputError
from distcpm.keys.values import AXES
from distcpm.model.units.quantities import tidy
from distcpm.output.destination import chosen_folder, file_word, writing
from distcpm.output.export import piff, tables, tiff
from distcpm.output.frame import Frame
from distcpm.output.layout import FORMAT_VERSION
from distcpm.output.reader import Run
from distcpm.output.selection import FrameLike, frame_of, run_of

FORMATS = ("piff", "tiff", "csv")


def export_run(
    source: FrameLike,
    out: str | PathLike[str] | None = None,
    step: int | None = None,
    formats: str | Sequence[str] = FORMATS,
) -> list[Path]:
    """Write one frame as files for other programs.

    Args:
        source: A run, its folder, or a frame.
        out: The folder to write to. Default: `export` in the run's. A frame needs one.
        step: The frame's step. Default: the last.
        formats: Any of "piff", "tiff" and "csv". Default: all.

    Returns:
        The paths of the files.
    """
    formats = [formats] if isinstance(formats, str) else list(formats)
    if not formats or any(name not in FORMATS for name in formats):
        raise InputError(f"The formats are {formats}. Choose one or more of {', '.join(FORMATS)}.")
    run = None if isinstance(source, Frame) else run_of(source)
    frame = frame_of(source if run is None else run, step)
    if out is None:
        if run is None:
            raise InputError("A frame has no folder of its own. Say where to write, with out=.")
        out = run.folder / "export"
    folder, writers = chosen_folder(out), _writers(frame, run, formats)
    for name, write in writers.items():
        with writing(folder / name) as path:
            write(path)
    return [folder / name for name in writers]


def _writers(frame: Frame, run: Run | None, formats: Sequence[str]) -> dict[str, Callable[[Path], None]]:
    writers: dict[str, Callable[[Path], None]] = {}
    when = f"step{frame.step}"
    if "piff" in formats:
        writers[f"cells_{when}.piff"] = partial(piff.write_piff, frame, piff.type_words(frame))
    if "tiff" in formats:
        writers[f"cells_{when}.tif"] = partial(tiff.write_cells, frame)
        if frame.model.particles:
            writers[f"particles_{when}.tif"] = partial(tiff.write_particles, frame)
        for chemical in frame.chemicals:
            name = f"concentration_{file_word(chemical, frame.chemicals)}_{when}.tif"
            writers[name] = partial(tiff.write_field, frame, chemical)
        if frame.has_flow:
            for axis, letter in enumerate(AXES[: frame.model.dim]):
                writers[f"velocity_{letter}_{when}.tif"] = partial(tiff.write_flow, frame, "velocity", axis)
            for name in ("pressure", "wall_shear"):
                writers[f"{name}_{when}.tif"] = partial(tiff.write_flow, frame, name, None)
    if "csv" in formats:
        writers[f"cells_{when}.csv"] = partial(tables.write_cells, frame)
        writers[f"about_{when}.json"] = partial(_write_about, frame)
        if run and frame.chemicals:
            writers["ledger.csv"] = partial(tables.write_ledger, run)
        if run and run.observations:
            writers["observations.csv"] = partial(tables.write_observations, run)
    return writers


def _write_about(frame: Frame, path: Path) -> None:
    """CSV has no place for a version or a shape that other programs would skip."""
    about: dict[str, object] = {
        "format_version": FORMAT_VERSION,
        "step": frame.step,
        "seed": frame.model.seed,
        "shape": frame.shape,
        "periodic": frame.model.lattice.periodic,
        "chemicals": {name: file_word(name, frame.chemicals) for name in frame.chemicals},
    }
    if scale := frame.model.scale:
        about["units"] = scale.units.model_dump(exclude_none=True)
        about["seconds"] = tidy(frame.step * scale.unit("time").factor)
    path.write_text(json.dumps(about, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
