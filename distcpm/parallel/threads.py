"""The threads of one rank. Kernels let go of Python's lock, so they run side by side."""

import ctypes
import math
import operator
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from functools import cache, reduce
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from distcpm.errors import InputError
from distcpm.parallel.world import World, own_cores

T = TypeVar("T")
VARIABLE = "DISTCPM_THREADS"
MOST_THREADS = 1024
_SITES_PER_THREAD = 200_000  # with fewer, starting a thread costs much of what it saves
ITEMS_PER_THREAD = 100_000  # likewise, for one pass over an array
_MOST_SUMS = 8  # threads that each keep their own; more would take as long to add up as they save


def choose_threads(world: World, sites: int, asked: Any = None) -> int:
    """For a rank with so many sites: as asked, or else its share of the cores. Collective."""
    ranks_here, cores = world.on_this_node()[1], world.cores_on_this_node()
    asked, name = (
        (os.environ.get(VARIABLE, "").strip() or None, VARIABLE) if asked is None else (asked, "threads")
    )
    if asked is None:
        return max(1, min(min(cores, _quota()) // ranks_here, len(own_cores()), sites // _SITES_PER_THREAD))
    if not (str(asked).isdecimal() and 1 <= int(asked) <= MOST_THREADS):
        raise InputError(f"{name} must be a whole number from 1 to {MOST_THREADS}, not {asked!r}.")
    return int(asked)


def _quota() -> int:
    """A container may see every core of its host, and be allowed the time of a few."""
    with suppress(OSError, ValueError):
        allowed, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return math.ceil(int(allowed) / int(period))
    return MOST_THREADS


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(MOST_THREADS, "distcpm")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # a child has none of its parent's threads


@cache
def _current_core() -> Callable[[], int] | None:
    return getattr(ctypes.CDLL(None), "sched_getcpu", None) if hasattr(os, "sched_setaffinity") else None


def _other_cores() -> set[int]:
    """Linux tends to wake a thread on the core of the one that woke it, where the two would take turns."""
    current = _current_core()
    return own_cores() - {current()} if current else set()


def _work_on(cores: set[int], work: Callable[[int], T], number: int) -> T:
    if cores and cores != own_cores():
        with suppress(OSError):
            os.sched_setaffinity(0, cores)  # of this thread alone
    return work(number)


def in_threads(count: int, work: Callable[[int], T]) -> list[T]:
    """Call `work` with each number below the count, at once. The caller's own thread takes 0."""
    if count == 1:
        return [work(0)]
    cores = _other_cores()
    others = [_pool().submit(_work_on, cores, work, number) for number in range(1, count)]
    try:
        own = work(0)
    finally:
        wait(others)  # even after an interrupt, none may go on writing
    return [own, *(other.result() for other in others)]


def in_shares(count: int, length: int, work: Callable[[int, int], T]) -> list[T]:
    """Call `work` with the first and the last index of each thread's even share of so many."""
    if count == 1:
        return [work(0, length)]
    return in_threads(count, lambda number: work(number * length // count, (number + 1) * length // count))


def threads_for(count: int, items: int) -> int:
    """Of so many, those that are worth starting for a quick pass over so many numbers."""
    return max(1, min(count, items // ITEMS_PER_THREAD))


def sum_in_shares(
    count: int, length: int, shape: int | tuple[int, ...], work: Callable[[int, int, np.ndarray], None]
) -> np.ndarray:
    """`in_shares`, for work that adds integers into an array. Returns the sum of the threads' arrays."""

    def summed(first: int, last: int) -> np.ndarray:
        sums = np.zeros(shape, np.int64)
        work(first, last, sums)
        return sums

    return reduce(operator.iadd, in_shares(min(count, _MOST_SUMS), length, summed))
