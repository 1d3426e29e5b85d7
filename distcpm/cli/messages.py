"""How the program words notes, warnings and failures."""

import logging
import os
import re
import shlex
import shutil
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from distcpm.console import print_line
from distcpm.errors import InputError, ModelWarning, RunError
from distcpm.parallel.launcher import is_first_process

DONE = 0
FAILED = 1
BAD_INPUT = 2
_TYPED = str.maketrans({"µ": "u", "²": "^2", "³": "^3", "é": "e"})


def say(text: str) -> None:
    """Print a result, once however many ranks there are."""
    if is_first_process():
        print_line(_plain_units(text), sys.stdout)


def _plain_units(text: str) -> str:
    """Where the locale lacks µ, units in comments are spelt as one would type them."""
    if (getattr(sys.stdout, "encoding", None) or "utf").lower().startswith("utf"):
        return text
    return re.sub(r'(?m)(?:^|  )# [^"\n]*$', lambda comment: comment[0].translate(_TYPED), text)


def command_line(*words: object) -> str:
    """A command that the user can paste: it starts the program as they did."""
    program = [sys.argv[0]]
    if os.path.basename(sys.argv[0]) == "__main__.py":
        program = [sys.executable, "-m", "distcpm"]
    if shutil.which(name := os.path.basename(program[0])) == program[0]:
        program[0] = name
    elif program[0].startswith(os.getcwd() + os.sep):
        program[0] = os.path.relpath(program[0])
    return shlex.join([*program, *map(str, words)])


def describe_failure(error: BaseException) -> tuple[int, str]:
    """The exit status and the message. Only a fault in the program itself earns a traceback."""
    if isinstance(error, InputError):
        return BAD_INPUT, f"error: {error}\n"
    if isinstance(error, RunError | OSError):
        return FAILED, f"error: {error}\n"
    if isinstance(error, MemoryError):
        return (
            FAILED,
            "error: out of memory. Use a smaller lattice or more nodes; `check` estimates the need.\n",
        )
    if isinstance(error, KeyboardInterrupt):
        return FAILED, "Interrupted.\n"
    return FAILED, "".join(traceback.format_exception(error))


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _note(("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


def _note(text: str) -> None:
    from tqdm import tqdm

    with tqdm.external_write_mode(sys.stderr):  # keeps a progress bar whole
        print_line(text, sys.stderr)


@contextmanager
def plain_messages() -> Iterator[None]:
    """Show the library's notes and warnings as plain lines, without file names and source code."""
    logger, handler = logging.getLogger("distcpm"), _Notes()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", ModelWarning)
            warnings.showwarning = lambda message, *_, **__: _note(f"warning: {message}")
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextmanager
def shown_warnings() -> Iterator[list[str]]:
    """Yields a list that gathers the warnings that are shown meanwhile."""
    show, shown = warnings.showwarning, list[str]()

    def gather(message: Warning | str, *arguments: Any, **named: Any) -> None:
        shown.append(str(message))
        show(message, *arguments, **named)

    warnings.showwarning = gather
    try:
        yield shown
    finally:
        warnings.showwarning = show
