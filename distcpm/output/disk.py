"""Writing that survives a crash, and failing on all ranks alike."""

import errno
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from distcpm.errors import InputError, RunError
from distcpm.output.layout import UNFINISHED
from distcpm.parallel.world import World

T = TypeVar("T")


def sync(path: Path) -> None:
    """Wait until a file, or a folder's list of names, is on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some file systems cannot sync a folder
            raise
    finally:
        os.close(descriptor)


def make_folder(path: Path) -> None:
    if not path.is_dir():
        make_folder(path.parent)
        path.mkdir(exist_ok=True)
        sync(path.parent)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a name to write to and sync. `path` always holds all of its old content or all of the new."""
    unfinished = path.with_name(path.name + UNFINISHED)
    try:
        yield unfinished
        unfinished.replace(path)
    except OSError:
        with suppress(OSError):
            unfinished.unlink()
        raise
    sync(path.parent)


def replace_file(path: Path, pieces: Iterable[bytes]) -> None:
    with replacing(path) as unfinished, unfinished.open("wb") as file:
        file.writelines(pieces)
        file.flush()
        os.fsync(file.fileno())


def on_every_rank(world: World, path: Path, action: Callable[[], T]) -> list[T]:
    """Every rank's result of an action that writes to `path`; if one fails, all raise the same error."""
    result: T | Exception
    try:
        result = action()
    except (InputError, RunError) as error:
        result = error
    except OSError as error:
        result = RunError(
            f"Cannot write {error.filename or path}: {error.strerror or error}. "
            "The frames and the checkpoint that were finished are intact."
        )
    results = []
    for outcome in world.allgather(result):
        if isinstance(outcome, Exception):
            raise outcome
        results.append(outcome)
    return results


def on_first_rank(world: World, path: Path, action: Callable[[], T]) -> T:
    """Rank 0 acts; every rank gets its result or its error."""
    return on_every_rank(world, path, lambda: [action()] if world.rank == 0 else [])[0][0]
