"""Keeping large arrays' memory from one MCS to the next."""

import ctypes
import platform
from functools import cache

LARGE = 2**21  # sites in a slab
_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4  # from glibc's malloc.h


@cache
def reuse_freed_memory() -> None:
    """glibc gives each large array new pages, and clearing those takes a third of an implicit step.

    This holds for the whole process, which may then keep up to 2 GB that it has freed.
    """
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_MAX, 0)
        libc.mallopt(_M_TRIM_THRESHOLD, 2**31 - 1)
