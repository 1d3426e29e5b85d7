"""Where pictures and exports go, and under which names."""

import hashlib
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

from distcpm.errors import RunError
from distcpm.output.folder import require_writable
from distcpm.output.layout import UNFINISHED

_LONGEST_WORD = 40


def chosen_folder(out: str | PathLike[str]) -> Path:
    """Checks the folder early. It is made only when a file is written."""
    folder = Path(out).expanduser()
    try:
        require_writable(folder.absolute())
    except RunError as error:
        raise RunError(f"{error} Name another folder with --out (in Python, out=).") from None
    return folder


def file_word(name: str, names: Sequence[str]) -> str:
    """A user's name as part of a file's name: unlike that of the others, even where case is ignored."""
    word = re.sub(r"\W+", "_", name)[:_LONGEST_WORD]
    if word == name and sum(other.casefold() == name.casefold() for other in names) == 1:
        return word
    return f"{word}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Gives a name to write to; the file takes the name `path` only when it is whole."""
    unfinished = path.with_name(f"{path.name}.{os.getpid()}{UNFINISHED}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield unfinished
        unfinished.replace(path)
    except OSError as error:
        raise RunError(
            f"Cannot write {path}: {error.strerror or error}. "
            "Make room, or name another folder with --out (in Python, out=)."
        ) from error
    finally:
        with suppress(OSError):
            unfinished.unlink()
