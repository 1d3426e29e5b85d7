"""Which files in a folder are a run's own, and removing them. Nothing else is ever deleted."""

import os
import re
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from distcpm.errors import InputError, RunError
from distcpm.output import layout
from distcpm.output.header import Header
from distcpm.output.index import read_index


def require_writable(folder: Path) -> None:
    existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not os.path.isdir(existing):
        raise InputError(f"Cannot write output to {folder}: {existing} is not a folder. Choose another name.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise RunError(f"Cannot write to {existing}: permission denied, or a read-only file system.")


def require_no_run(folder: Path) -> None:
    if _holds_results(folder):
        raise InputError(
            f"{folder} already holds a run. Choose another folder, go on with `distcpm resume`, "
            "or overwrite it with --force (in Python, force=True)."
        )


def _holds_results(folder: Path) -> bool:
    """A job that died before its first frame left nothing to protect."""
    if (folder / layout.CHECKPOINT).exists() or frame_files(folder):
        return True
    try:
        return (folder / layout.INDEX).exists() and bool(read_index(folder).steps)
    except (InputError, RunError):
        return True


def frame_files(folder: Path) -> dict[int, Path]:
    return {int(found[1]): path for path, found in _matching(folder / layout.FRAMES, layout.FRAME_FILE)}


def remove_inputs(folder: Path, keep: Collection[Path]) -> None:
    for path, _ in _matching(folder / layout.INPUTS, layout.INPUT_FILE):
        if path not in keep:
            path.unlink()


def tidy(folder: Path, steps: Collection[int]) -> None:
    """Remove what belongs neither to the frames of these steps nor to the checkpoint."""
    kept = set(steps)
    for step, path in frame_files(folder).items():
        if step not in kept:
            path.unlink()
    for name, pattern in ((layout.FRAMES, layout.FRAME_FILE), (layout.INPUTS, layout.INPUT_FILE)):
        for path, _ in _matching(folder / name, re.compile(pattern.pattern + re.escape(layout.UNFINISHED))):
            path.unlink()
    for name in (layout.INDEX, layout.CHECKPOINT):
        (folder / (name + layout.UNFINISHED)).unlink(missing_ok=True)

    by_header = defaultdict(list)
    for path, found in _matching(folder / layout.FRAMES, layout.PARTS_FOLDER):
        by_header[folder / layout.frame_path(int(found[1]))].append(path)
    for path, _ in _matching(folder / layout.CHECKPOINTS, layout.PARTS_FOLDER):
        by_header[folder / layout.CHECKPOINT].append(path)
    for header, candidates in by_header.items():
        if not header.exists():
            remove_parts(*candidates)
        elif len(candidates) > 1 and (used := parts_of(header)):
            remove_parts(*(path for path in candidates if path != used))


def parts_of(header: Path) -> Path | None:
    """The folder of a header's parts; None if the header is absent or damaged."""
    try:
        parts = Header(header).parts_folder
    except RunError:
        return None
    return parts if layout.PARTS_FOLDER.fullmatch(parts.name) else None


def remove_parts(*folders: Path | None) -> None:
    """Best effort: what stays behind is in no frame, and the next resume tries again."""
    for folder in filter(None, folders):
        with suppress(OSError):
            for path, _ in _matching(folder, layout.PART_FILE):
                path.unlink()
            folder.rmdir()


def _matching(folder: Path, pattern: re.Pattern[str]) -> list[tuple[Path, re.Match[str]]]:
    paths = sorted(folder.iterdir()) if folder.is_dir() else []
    return [(path, found) for path in paths if (found := pattern.fullmatch(path.name))]
