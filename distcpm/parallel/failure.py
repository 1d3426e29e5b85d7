"""Ending all ranks, with one message, when any of them fails.

The healthy ranks are busy or blocked, so the failed ones elect a speaker among themselves. Each claims the
floor unless it has already heard a claim, and the lowest claimant speaks. If every rank turns out to have
failed, all exit in the ordinary way; otherwise the speaker aborts the job.
"""

import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from types import TracebackType
from typing import Any

from distcpm.parallel.launcher import find_launcher, is_first_process
from distcpm.parallel.library import LauncherError, start_mpi

WAIT_FOR_OTHERS = 2.0  # seconds
LAST_RESORT = 10


def guard_script() -> None:
    """Under a launcher, catch failures from now on: a rank that dies before MPI starts hangs the rest."""
    if find_launcher():
        _install_excepthook()


@cache
def open_failure_channel() -> Any:
    """A communicator for failures alone, or None on one rank. Collective: open it before any other."""
    comm = start_mpi()
    if comm is None:
        return None
    _install_excepthook()
    return comm.Dup()


def fail_together(error: BaseException, speak: Callable[[], object], status: int) -> None:
    """Have one failed rank call `speak`. Returns only if all ranks are ending; the caller then exits."""
    if isinstance(error, LauncherError) and not is_first_process():
        time.sleep(WAIT_FOR_OTHERS)  # a launcher may kill the first process as soon as another exits
        return
    try:
        not_yet_open = find_launcher() and not open_failure_channel.cache_info().currsize
        with _watchdog(speak) if not_yet_open and hasattr(os, "fork") else nullcontext():
            channel = open_failure_channel()
    except LauncherError:
        channel = None
    if channel is None or sys.modules["mpi4py.MPI"].Is_finalized():
        speak()
    else:
        _elect_speaker(channel, speak, status)


@cache
def _install_excepthook() -> None:
    previous = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        fail_together(error, lambda: previous(kind, error, trace), status=1)

    sys.excepthook = hook


def _elect_speaker(channel: Any, speak: Callable[[], object], status: int) -> None:
    others = [rank for rank in range(channel.size) if rank != channel.rank]
    claims = not any(channel.Iprobe(rank) for rank in others)
    notices = [channel.Isend(b"", rank) for rank in others if claims]
    answer, claimants = bytes([claims]), bytearray(channel.size)
    roll_call = channel.Iallgather(answer, claimants)

    if not _completes(roll_call, WAIT_FOR_OTHERS):
        speaks = claims and not any(channel.Iprobe(rank) for rank in range(channel.rank))
        if speaks or not _completes(roll_call, LAST_RESORT):
            speak()
            _abort(status)

    for rank in others:
        if claimants[rank]:
            channel.Recv(bytearray(), rank)
    for notice in notices:
        notice.Wait()
    if claimants.index(1) == channel.rank:
        speak()
    signal.alarm(LAST_RESORT)  # in case finalising MPI waits for something that the failure left open


def _completes(request: Any, seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not request.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    return True


def _abort(status: int) -> None:
    _let_output_out()
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI would add a message of its own
    sys.modules["mpi4py.MPI"].COMM_WORLD.Abort(status)


@contextmanager
def _watchdog(speak: Callable[[], object]) -> Iterator[None]:
    """Starting MPI waits for ranks that may never come, and stops all threads: so a child keeps the time."""
    parent, child = os.getpid(), os.fork()
    if child == 0:
        try:
            time.sleep(LAST_RESORT)
            speak()
            _let_output_out()
            if os.getppid() == parent:
                os.kill(parent, signal.SIGKILL)
        finally:
            os._exit(1)
    try:
        yield
    finally:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)


def _let_output_out() -> None:
    """A launcher that is ending a job drops the output that it has not yet passed on."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    time.sleep(0.3)
