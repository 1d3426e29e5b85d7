"""Claiming disk space before a write that must not fail."""

import ctypes
import errno
import os
import shutil
import sys
from pathlib import Path

_UNSUPPORTED = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP)


def reserve(path: Path, size: int) -> None:
    """Claim `size` bytes for the file, without writing to it. Raises OSError if there is no room.

    Where the file system takes no claims, as on older NFS and Lustre, this only checks that there is room.
    """
    with os.fdopen(os.open(path, os.O_RDWR | os.O_CREAT, 0o666), "r+b") as file:
        while (failure := _fallocate(file.fileno(), size)) == errno.EINTR:
            pass
    if failure in _UNSUPPORTED:
        disk = shutil.disk_usage(path.parent)  # its total is 0 where the size is unknown
        failure = errno.ENOSPC if disk.total and disk.free < size else 0
    if failure:
        raise OSError(failure, os.strerror(failure), str(path))


def _fallocate(descriptor: int, size: int) -> int:
    """Returns the error's number, or 0.

    Not `os.posix_fallocate`: where that is unsupported, glibc writes to every block instead, which is slow
    and can overwrite what another rank is writing.
    """
    if sys.platform != "linux":
        return errno.ENOSYS
    call = ctypes.CDLL(None, use_errno=True).fallocate
    return ctypes.get_errno() if call(descriptor, 0, ctypes.c_int64(0), ctypes.c_int64(size)) else 0
