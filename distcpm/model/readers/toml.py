"""Reading TOML, with a remedy for each common slip."""

import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from distcpm.errors import InputError
from distcpm.keys.problems import shown
from distcpm.model.readers.text import is_undecoded, read_text

_LARGEST_FILE = 2**24
_ODD_BLANKS = re.compile("[\xa0\u2000-\u200a\u202f\u3000]")
# The first pattern that fits the faulty line gives the remedy.
_HINTS = (
    ("^```", "Remove the lines of backticks that were copied with the model."),
    ("^\\s*<", "This looks like XML; a model is TOML (see `distcpm examples`)."),
    ("[\u2018\u2019\u201c\u201d]", 'Use straight quotes (").'),
    ("[\u2212\u2013]", "Use a plain hyphen for minus."),
    (r'"[^"]*\\', "In a path, write / for \\, or use 'single quotes'."),
    (r"\b(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point and no commas."),
    (r"[=\[, ]-?\.\d|\d\.(?!\w)", "A decimal point needs a digit on each side, as in 0.5 and 1.0."),
    (r"=\s*\(", "Write a list in square brackets."),
    (r"^[^=\"'#]*[^\x00-\x7f]", 'Put a name with accents or symbols in quotes, as in [types."é"].'),
    (r"=\s*(?!true|false)[^\W\d]", "Put text in quotes."),
)


def read_toml(path: Path) -> dict[str, Any]:
    text = _with_uniform_accents(read_text(path, _LARGEST_FILE))
    try:
        data = _parsed(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}{_syntax_message(str(error), text)}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path}: holds a number too long or a list nested too deep to read.") from None
    # repr escapes what could not be decoded, and comments are gone from the data.
    if is_undecoded(text) and re.search(r"\\udc[89a-f]", repr(data)):
        lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if is_undecoded(line)]
        number, line = next((pair for pair in lines if is_undecoded(pair[1].partition("#")[0])), lines[0])
        raise InputError(
            f"{path}, line {number} ({shown(line.strip())}): a name is in a legacy code page, "
            "and the file does not say which. Save the file as UTF-8."
        )
    return data


def _with_uniform_accents(text: str) -> str:
    """Text pasted from macOS spells ö as two characters. If a file has both spellings, they must match."""
    spellings = {letter: unicodedata.normalize("NFD", letter) for letter in set(text)}
    is_mixed = any(len(parts) > 1 and parts in text for parts in spellings.values())
    return unicodedata.normalize("NFC", text) if is_mixed else text


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        # Text pasted from a web page is often spaced with no-break blanks.
        return tomllib.loads(_ODD_BLANKS.sub(" ", text))


def _syntax_message(complaint: str, text: str) -> str:
    lines = text.rstrip().split("\n")
    place = re.search(r"at line (\d+)", complaint)
    number = min(int(place[1]), len(lines)) if place else len(lines)
    line, complaint = lines[number - 1].strip(), complaint.rpartition(" (at ")[0]
    if complaint.startswith("Cannot"):
        hint = "Give each key and table once; a table that repeats needs [[double brackets]]."
    elif is_undecoded(line.partition("#")[0]):
        hint = "Save the file as UTF-8, and put names with accents in quotes."
    else:
        hints = (hint for pattern, hint in _HINTS if re.search(pattern, line[:500]))
        hint = next(hints, "Write key = value, and close every quote and bracket.")
    return f", line {number} ({shown(line)}): not valid TOML: {complaint}. {hint}"
