"""Counter-based random numbers: a draw depends on its stream and its place in it, and on nothing else."""

from enum import IntEnum

import numpy as np

from distcpm.jit import inline, kernel
from distcpm.potts.bits import shift_down, wrapping_product

# The constants of SplitMix64, as signed integers.
INCREMENT = 0x9E3779B97F4A7C15 - 2**64
_FIRST = 0xBF58476D1CE4E5B9 - 2**64
_SECOND = 0x94D049BB133111EB - 2**64


class Purpose(IntEnum):
    SWEEP = 0
    SEEDS = 1
    GROWTH = 2
    NOISE = 3
    DEATH = 4
    ROOM = 5
    NOZZLES = 6
    FEEDING = 7
    BINDING = 8
    UNBINDING = 9
    DIVISION = 10
    DIVISION_AXIS = 11
    CHANGE_OF_TYPE = 12
    RULES = 13
    INSERTION = 14
    HEADINGS = 15


@inline
def scramble(bits: int) -> int:
    bits = wrapping_product(bits ^ shift_down(bits, 30), _FIRST)
    bits = wrapping_product(bits ^ shift_down(bits, 27), _SECOND)
    return bits ^ shift_down(bits, 31)


@inline
def draw(stream: int, counter: int) -> int:
    """64 random bits, which may in turn name a stream."""
    return scramble(stream ^ wrapping_product(counter, INCREMENT))


@inline
def uniform(bits: int) -> float:
    """A number in (0, 1)."""
    return (shift_down(bits, 12) + 0.5) * 2.0**-52


@kernel
def _substream(stream: int, counter: int) -> int:
    return draw(scramble(stream ^ INCREMENT), counter)


def stream_for(seed: int, purpose: Purpose, step: int) -> int:
    return _substream(_substream(seed, int(purpose)), step)


@kernel
def _fill_uniform(stream: int, counters: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(counters)):
        out[i] = uniform(draw(stream, counters[i]))


def uniform_by_id(stream: int, ids: np.ndarray) -> np.ndarray:
    """One number in (0, 1) for each body, whichever rank asks."""
    out = np.empty(len(ids))
    _fill_uniform(stream, ids.astype(np.int64), out)
    return out
