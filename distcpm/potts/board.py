"""A list of tasks that the threads inside a kernel share out.

A task has the fields `after` and `apart`. All the tasks before `after` must be done before it begins, and
none within `apart` places of it may run beside it. Each thread starts from a home of its own in the list, so
that it finds its part of the lattice in its cache. No thread waits for one that has no task, so a thread that
starts late holds nothing up.
"""

from typing import NamedTuple

import numpy as np

from distcpm.jit import inline
from distcpm.potts.atomics import acquire, release, replace_if, sleep

NONE = -1
TASK_FIELDS = [("after", "i8"), ("apart", "i8")]
_OFFER, NOTE, CLOSED = range(3)
_WAITING, _RUNNING, _DONE, _STATES = range(4)
_BITS = 21  # for each of an offer's number, its first task and its last, so that they are read at once
_MASK = (1 << _BITS) - 1
_LOOKS_BEFORE_A_NAP, _NAP = 50_000, 50  # about half a millisecond; microseconds


class Board(NamedTuple):
    """As one thread sees it."""

    counters: np.ndarray
    states: np.ndarray  # by task: its offer's number x _STATES + its state. An older number means waiting.
    home: float  # from 0 to 1
    is_alone: bool


def new_boards(tasks: int, threads: int) -> list[Board]:
    """The same board, as each thread sees it."""
    counters, states = np.zeros(3, np.int64), np.zeros(tasks, np.int64)
    return [Board(counters, states, number / threads, threads == 1) for number in range(threads)]


def wipe(board: Board, all_on_offer: bool = False) -> None:
    """Before each use, while no thread is at work."""
    board.counters.fill(0)
    board.states.fill(0)
    board.counters[_OFFER] = (1 << 2 * _BITS | len(board.states)) * all_on_offer


@inline
def _current(board: Board) -> tuple[int, int, int]:
    """The state of the offer's waiting tasks, its first task and its last."""
    packed = acquire(board.counters, _OFFER)
    return (packed >> 2 * _BITS) * _STATES, packed >> _BITS & _MASK, packed & _MASK


@inline
def offer(board: Board, first: int, last: int, note: int) -> None:
    """Once the last offer is done. A thread that holds one of its tasks may read the `note`."""
    board.counters[NOTE] = note
    release(
        board.counters, _OFFER, ((board.counters[_OFFER] >> 2 * _BITS) + 1 << _BITS | first) << _BITS | last
    )


@inline
def _is_crowded(board: Board, task: int, apart: int, base: int, first: int, last: int) -> bool:
    """The list's two ends may be neighbours, across a periodic edge."""
    for step in range(-apart, apart + 1):
        other = first + (task - first + step) % (last - first)
        if other != task and acquire(board.states, other) == base + _RUNNING:
            return True
    return False


@inline
def _claim(board: Board, task: int, apart: int, base: int, first: int, last: int) -> bool:
    state = acquire(board.states, task)
    if state > base or _is_crowded(board, task, apart, base, first, last):
        return False
    if not replace_if(board.states, task, state, base + _RUNNING):
        return False
    if _is_crowded(board, task, apart, base, first, last):  # a neighbour was claimed at the same moment
        release(board.states, task, base + _WAITING)
        return False
    return True


@inline
def idle(looks: int) -> int:
    """Between two looks. Naps leave the core to the awaited thread, should they share one."""
    if looks >= _LOOKS_BEFORE_A_NAP:
        sleep(_NAP)
    return looks + 1


@inline
def next_task(board: Board, tasks: np.ndarray, finished: int) -> int:
    """After the one that this thread has `finished`, or NONE. Returns NONE once all on offer are done."""
    base, first, last = _current(board)
    if board.is_alone:
        task = first if finished == NONE else finished + 1
        return task if task < last else NONE
    if finished != NONE:
        release(board.states, finished, base + _DONE)
    undone, looks = first, 0
    while True:
        while undone < last and acquire(board.states, undone) >= base + _DONE:
            undone += 1
        if undone == last:
            return NONE
        home = max(first + int(board.home * (last - first)), undone) if tasks[undone].apart else undone
        for turn in range(last - undone):
            task = home + turn - (last - undone) * (home + turn >= last)
            if tasks[task].after <= undone:
                if _claim(board, task, tasks[task].apart, base, first, last):
                    return task
            elif home == undone:
                break
        looks = idle(looks)
