"""Printing that cannot end a run."""

import os
from typing import TextIO


def print_line(text: str, stream: TextIO) -> None:
    """Ctrl-C on `distcpm run | tee log` ends the reader first, and the checkpoint must still be written."""
    try:
        stream.write(f"{text}\n")
        stream.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
