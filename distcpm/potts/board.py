"""A list of tasks that the threads inside a kernel take in turn.

A task may have to wait until all those before some point are done. No thread waits for one that has taken no
task, so a thread that starts late, or loses its core while idle, holds nothing up.
"""

from typing import NamedTuple

import numpy as np

from distcpm.jit import inline
from distcpm.potts.atomics import acquire, release, replace_if, sleep

NONE = -1
# Places among the counters. Tickets count the tasks that have been taken, over all the offers.
_TAKEN, _OFFERED, _SHIFT, _FIRST, NOTE, CLOSED = 0, 8, 9, 10, 11, 12
_LOOKS_BEFORE_A_NAP, _NAP = 400_000, 50  # about a third of a millisecond; microseconds


class Board(NamedTuple):
    counters: np.ndarray
    done: np.ndarray  # by task: 1 more than the ticket under which it was last done


def new_board(tasks: int, offered: int = 0) -> Board:
    counters = np.zeros(16, np.int64)
    counters[_OFFERED] = offered
    return Board(counters, np.zeros(tasks, np.int64))


@inline
def offer(board: Board, first: int, last: int, note: int) -> None:
    """Once the last offer is done. The threads that take its tasks may read the `note`."""
    counters = board.counters
    counters[_SHIFT], counters[_FIRST], counters[NOTE] = counters[_OFFERED] - first, first, note
    release(counters, _OFFERED, counters[_OFFERED] + last - first)


@inline
def take(board: Board) -> int:
    """The next task, or NONE."""
    while True:
        ticket = acquire(board.counters, _TAKEN)
        if ticket >= acquire(board.counters, _OFFERED):
            return NONE
        if replace_if(board.counters, _TAKEN, ticket, ticket + 1):
            return ticket - board.counters[_SHIFT]


@inline
def idle(looks: int) -> int:
    """Between two looks. Naps leave the core to the awaited thread, should they share one."""
    if looks >= _LOOKS_BEFORE_A_NAP:
        sleep(_NAP)
    return looks + 1


@inline
def await_tasks(board: Board, last: int) -> None:
    """Those of this offer that come before `last`."""
    looks = 0
    for task in range(last - 1, board.counters[_FIRST] - 1, -1):
        while acquire(board.done, task) != task + board.counters[_SHIFT] + 1:
            looks = idle(looks)


@inline
def finish(board: Board, task: int) -> None:
    release(board.done, task, task + board.counters[_SHIFT] + 1)
