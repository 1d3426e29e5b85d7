"""One job to a folder. The kernel drops the lock when its process dies, however it dies."""

import logging
import os
import time
from pathlib import Path

from distcpm.errors import InputError
from distcpm.output.layout import LOCK

_TRIES = 20  # a job that was just killed may take a moment to let go
_PAUSE_SECONDS = 0.05


class FolderLock:
    def __init__(self, folder: Path) -> None:
        import fcntl  # not above: Windows lacks it, and must get as far as the message that says so

        # The file is never deleted: two jobs could then lock two files of one name.
        self._file = os.fdopen(os.open(folder / LOCK, os.O_RDWR | os.O_CREAT, 0o666), "r+b")
        for _ in range(_TRIES):
            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):
                time.sleep(_PAUSE_SECONDS)
                continue
            except OSError as error:
                logging.getLogger("distcpm").warning(
                    "The file system of %s cannot lock (%s): take care to aim no second job at that folder.",
                    folder,
                    error.strerror,
                )
            return
        self.release()
        raise InputError(f"{folder} is in use by another running job. Wait for it, or choose another folder.")

    def release(self) -> None:
        self._file.close()
