"""Turning SIGUSR1, SIGTERM and Ctrl-C into a request that the run reads between steps."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType

from distcpm.parallel.launcher import is_first_process

# Windows lacks the first.
STOP_SIGNALS = tuple(
    getattr(signal, name) for name in ("SIGUSR1", "SIGTERM", "SIGINT") if hasattr(signal, name)
)
# Wrappers such as `timeout` deliver one Ctrl-C twice, so a second one counts only after this many seconds.
_ECHO = 1.0


class StopRequest:
    """A signal handler. `number` is the first signal that reached this process, or 0."""

    def __init__(self) -> None:
        self.number = 0
        self._interrupted_at: float | None = None

    def __call__(self, number: int, _frame: FrameType | None) -> None:
        self.number = self.number or number
        if number != signal.SIGINT:
            return
        if self._interrupted_at is None:
            self._interrupted_at = time.monotonic()
            if is_first_process():
                with suppress(OSError):  # print() is not safe in a signal handler
                    os.write(2, b"\nSaving a checkpoint first. Press Ctrl-C again to quit at once.\n")
        elif time.monotonic() - self._interrupted_at > _ECHO:
            raise KeyboardInterrupt


@contextmanager
def catch_stop_signals() -> Iterator[StopRequest]:
    """Catch the signals inside the block, then put the old handlers back. Nested blocks share a request."""
    current = signal.getsignal(signal.SIGTERM)
    if isinstance(current, StopRequest):
        yield current
        return
    request = StopRequest()
    catchable = STOP_SIGNALS if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, request) for number in catchable}
    try:
        yield request
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
