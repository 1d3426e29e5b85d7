"""Arrays on pages of their own: aligned to cache lines, and given back to the system when freed."""

import mmap
from contextlib import suppress

import numpy as np

_HUGE_TABLE = 1 << 22


def aligned_zeros(count: int, dtype: np.dtype | type) -> np.ndarray:
    """For a table that is read at random, which huge pages speed up."""
    return _on_pages(count, dtype, "MADV_HUGEPAGE")


def spare_room(count: int, dtype: np.dtype | type) -> np.ndarray:
    """For a buffer of which little is used. On small pages, only that part takes memory."""
    return _on_pages(count, dtype, "MADV_NOHUGEPAGE")


def _on_pages(count: int, dtype: np.dtype | type, advice: str) -> np.ndarray:
    length = count * np.dtype(dtype).itemsize
    pages = mmap.mmap(-1, max(length, 1), flags=mmap.MAP_PRIVATE)
    if length >= _HUGE_TABLE and hasattr(mmap, advice):
        with suppress(OSError):
            pages.madvise(getattr(mmap, advice))
    return np.frombuffer(pages, dtype, count)
