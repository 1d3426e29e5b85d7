"""The one place where the bytes of a text file become text."""

import codecs
import re
from pathlib import Path

from distcpm.errors import InputError

# The UTF-32 marks come first, because one of them starts with a UTF-16 mark.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# Without a mark, the zero bytes of the first two characters, which are ASCII, tell the same.
_ZERO_PATTERNS = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}
_CODE_PAGES = (
    *(f"cp{number}" for number in (*range(1250, 1259), 437, 850, 866, 932, 936, 949, 950)),
    *("mac_roman", "iso8859_2", "iso8859_15", "koi8_r", "euc_jp"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")
_INVISIBLE = re.compile("[\ufeff\u200b]")


def read_text(path: Path, largest: int) -> str:
    """The file's text, with "\\n" line ends.

    A file does not say which legacy code page it is in, so such bytes are kept undecoded. They do no harm in
    a comment; elsewhere see `is_undecoded` and `readings`.
    """
    try:
        if path.stat().st_size > largest:
            raise InputError(f"{path}: is larger than the limit of {largest >> 20} MB. Is it the right file?")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding) if encoding else data.decode("utf-8", "surrogateescape")
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path}: is damaged {encoding} at byte {error.start}. Save it again as UTF-8."
        ) from None
    text = _INVISIBLE.sub("", text).rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(
            f"{path}: is not a text file, since it holds zero bytes. Save it as plain UTF-8 text."
        )
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def file_version(path: Path) -> tuple[int, ...]:
    """Changes when the file does, so that a cache of its contents never goes stale."""
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def is_undecoded(text: str) -> bool:
    return _UNDECODED.search(text) is not None


def readings(text: str) -> set[str]:
    """What text with undecoded bytes says in each common code page."""
    data = text.encode("utf-8", "surrogateescape")
    return {data.decode(page, "replace") for page in _CODE_PAGES}


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    return _ZERO_PATTERNS.get("".join("x" if byte else "0" for byte in data[:4]))
