"""What every HDF5 file of a run shares: a format version, and errors that name the file."""

import io
import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from distcpm.errors import InputError, RunError
from distcpm.output.disk import replace_file
from distcpm.output.layout import FORMAT_VERSION

# The oldest format with virtual datasets. Its metadata carries checksums.
LIBVER = ("v110", "v110")


def require_file(path: Path, size: int | None = None) -> None:
    try:
        found = path.stat().st_size
    except FileNotFoundError as error:
        raise RunError(f"{path} is missing. Copy or move a run's folder as a whole.") from error
    except OSError as error:
        raise RunError(f"{path} cannot be read: {error.strerror}.") from error
    if size is not None and found != size:
        raise RunError(f"{path} is cut or damaged: it has {found} bytes, and had {size} when written.")


@contextmanager
def reading(path: Path, size: int | None = None) -> Iterator[h5py.File]:
    """Open a finished file, which should be `size` bytes long."""
    require_file(path, size)
    try:
        with _open_unlocked(path) as file:
            version = int(file.attrs["format_version"])
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {version}, from a newer distcpm; this one reads up to "
                    f"version {FORMAT_VERSION}. Upgrade distcpm."
                )
            yield file
    except (InputError, RunError):
        raise
    except (OSError, KeyError, RuntimeError, ValueError) as error:
        raise RunError(f"{path} is damaged or cannot be read: {error}") from error


def _open_unlocked(path: Path) -> h5py.File:
    """Finished files never change, and many cluster file systems cannot lock."""
    try:
        return h5py.File(path, "r", locking=False)
    except (OSError, ValueError):
        # An old HDF5 lacks the option, and any refuses it for a file that the user's script has open.
        return h5py.File(path, "r")


@contextmanager
def publishing(path: Path) -> Iterator[h5py.File]:
    """Build a small file in memory, then put it in place in one atomic move."""
    image = io.BytesIO()
    with h5py.File(image, "w", libver=LIBVER) as file:
        file.attrs["format_version"] = FORMAT_VERSION
        yield file
    replace_file(path, [image.getvalue()])


@contextmanager
def writing(path: Path, mode: str) -> Iterator[tuple[h5py.File, Callable[[], None]]]:
    """Write a large file and sync it. Comes with a function that raises the first write error so far."""
    with _CalmFile(path, mode) as raw:
        try:
            with h5py.File(raw, "w", libver=LIBVER, rdcc_nbytes=0) as file:
                file.attrs["format_version"] = FORMAT_VERSION
                yield file, raw.raise_first_error
        finally:
            raw.raise_first_error()  # also the cause of whatever HDF5 could not read back
        os.fsync(raw.fileno())


def part_name(path: Path) -> str:
    """Relative to its header, and unlike that of any other part."""
    return f"{path.parent.name}/{path.name}"


def stamp_part(file: h5py.File, path: Path) -> None:
    file.attrs["format_version"] = FORMAT_VERSION
    file.attrs["name"] = np.bytes_(part_name(path))


def write_json(file: h5py.File, name: str, value: Any) -> None:
    file[name] = json.dumps(value)


def read_json(file: h5py.File, name: str) -> Any:
    return json.loads(file[name][()])


class _CalmFile(io.FileIO):
    """Keeps write errors from HDF5, which cannot close a file after one and may crash on exit."""

    _error: OSError | None = None

    def write(self, data: Any) -> int:
        remaining = memoryview(data).cast("B")
        size = len(remaining)
        try:
            while remaining and not self._error:
                remaining = remaining[super().write(remaining) :]
        except OSError as error:
            self._error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._error = self._error or error
            return size or 0

    def raise_first_error(self) -> None:
        if self._error:
            raise self._error
