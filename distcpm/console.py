"""Printing that cannot end a run."""

import os
from typing import TextIO


def print_line(text: str, stream: TextIO) -> None:
    """Ctrl-C on `distcpm run | tee log` ends the reader first, and the checkpoint must still be written."""
    try:
        stream.write(f"{_encodable(text, stream)}\n")
        stream.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _encodable(text: str, stream: TextIO) -> str:
    """Letters that the locale lacks become TOML's escapes, so that a printed model keeps its names."""
    encoding, errors = (
        getattr(stream, "encoding", None) or "utf-8",
        getattr(stream, "errors", None) or "strict",
    )

    def spelt(letter: str) -> str:
        try:
            letter.encode(encoding, errors)
        except UnicodeEncodeError:
            return f"\\u{ord(letter):04X}" if ord(letter) <= 0xFFFF else f"\\U{ord(letter):08X}"
        return letter

    return text if text.isascii() else "".join(map(spelt, text))
