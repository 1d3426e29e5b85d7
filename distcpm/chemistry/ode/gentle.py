"""Explicit steps of a fixed length, for the nodes that they suit. Blocks of nodes share vector instructions.

A step is judged by differences of its stages. For the equation v' = z v their sizes are sums of powers of
|z|, so no rate can hide. They are compared with the node's own change, so no magnitude or offset can either.
"""

from typing import NamedTuple

import numpy as np

from distcpm.chemistry.ode.evaluation import evaluate, registers_for
from distcpm.chemistry.ode.tape import ABOVE, Tape
from distcpm.jit import inline, kernel

_LANES = 128
_ROUNDING, _UNDERFLOW = 1e-12, 1e-290  # differences below this part of a value, or this size, are noise
# Heun's method is 0.007% off for each factor of e at z = 0.02. A value that settles may be followed more
# coarsely, since its errors die away, if they are small beside the value itself.
_HEUN_LIMIT, _HEUN_SETTLING = 0.02, 4e-4
# The same for Runge and Kutta's: up to z = 0.45 (0.03% for each factor of e), while the change is small.
_COARSE_LIMIT, _SMALL_CHANGE = 0.06, 0.01


class Block(NamedTuple):
    """Room for the nodes that are stepped together. The last axis is the lane."""

    registers: np.ndarray
    widths: np.ndarray  # all 0, for sharp switches
    start: np.ndarray
    inflows: np.ndarray
    changes: np.ndarray  # by stage
    marks: np.ndarray  # what the tape's watched instructions showed at the start
    is_fine: np.ndarray


def block_for(tape: Tape) -> Block:
    (start, inflows), changes = np.empty((2, len(tape.rates), _LANES)), np.empty((4, len(tape.rates), _LANES))
    widths, marks = np.zeros(len(tape.instructions)), np.empty((len(tape.watched), _LANES))
    return Block(registers_for(tape, _LANES), widths, start, inflows, changes, marks, np.empty(_LANES, bool))


@inline
def _load(tape: Tape, block: Block, values: np.ndarray, inflows: np.ndarray, nodes: np.ndarray) -> None:
    block.is_fine[:] = True
    for row in range(len(values)):
        for i in range(len(nodes)):
            block.registers[row, i] = values[row, np.uint64(nodes[i])]
    for row in range(len(tape.rates)):
        for i in range(len(nodes)):
            block.inflows[row, i] = inflows[row, np.uint64(nodes[i])] if len(inflows) else 0.0


@inline
def _store(tape: Tape, block: Block, nodes: np.ndarray, end: np.ndarray, rest: np.ndarray, left: int) -> int:
    """Write the results, and add the nodes that the step did not suit to the `rest`. Returns their number."""
    for row in range(len(tape.rates)):
        for i in range(len(nodes)):
            end[row, np.uint64(nodes[i])] = block.registers[row, i]
    for i in range(len(nodes)):
        rest[left] = nodes[i]
        left += not block.is_fine[i]
    return left


@inline
def _take_stage(tape: Tape, block: Block, stage: int, time: float, count: int) -> None:
    """Find the changes at the registers' values. No switch may have flipped, nor a wave turned a radian."""
    evaluate(tape.instructions, block.widths, block.registers, count)
    for row, rate in enumerate(tape.rates):
        for i in range(count):
            block.changes[stage, row, i] = (block.registers[rate, i] + block.inflows[row, i]) * time
    for number, watched in enumerate(tape.watched):
        each, marks = tape.instructions[watched], block.marks[number]
        shown = block.registers[tape.first + watched if each.code >= ABOVE else each.reads[0]]
        for i in range(count):
            marks[i] = marks[i] if stage else shown[i]
            block.is_fine[i] &= not abs(shown[i] - marks[i]) >= 1


@inline
def _move(block: Block, stage: int, part: float, count: int) -> None:
    for row in range(len(block.start)):
        for i in range(count):
            block.registers[row, i] = block.start[row, i] + part * block.changes[stage, row, i]


@inline
def _begin(block: Block, count: int) -> None:
    for row in range(len(block.start)):
        for i in range(count):
            block.start[row, i] = block.registers[row, i]


@kernel
def heun(
    tape: Tape,
    block: Block,
    values: np.ndarray,
    rates: np.ndarray,
    inflows: np.ndarray,
    time: float,
    nodes: np.ndarray,
    end: np.ndarray,
) -> int:
    """Step the `nodes` from their known `rates`, on a tape that watches nothing.

    The nodes that need a better method are moved to the front. Returns their number.
    """
    left = 0
    for head in range(0, len(nodes), _LANES):
        some = nodes[head : head + _LANES]
        count = len(some)
        _load(tape, block, values, inflows, some)
        _begin(block, count)
        for row in range(len(tape.rates)):
            for i in range(count):
                block.changes[0, row, i] = (rates[row, np.uint64(some[i])] + block.inflows[row, i]) * time
        _move(block, 0, 1.0, count)
        _take_stage(tape, block, 1, time, count)
        for row in range(len(tape.rates)):
            for i in range(count):
                start, first, second = block.start[row, i], block.changes[0, row, i], block.changes[1, row, i]
                block.registers[row, i] = after = start + (first + second) / 2
                bend, size = abs(second - first), abs(start)
                settles = (abs(second) <= abs(first)) & (bend <= min(abs(first), _HEUN_SETTLING * size))
                is_fine = settles | (bend <= _HEUN_LIMIT * abs(first) + _ROUNDING * size + _UNDERFLOW)
                block.is_fine[i] &= is_fine & ((min(start + first, after) >= 0) | (start < 0))
        left = _store(tape, block, some, end, nodes, left)
    return left


@inline
def _finish_step(block: Block, limit: float, count: int) -> None:
    changes = block.changes
    for row in range(len(block.start)):
        for i in range(count):
            start, first, second = block.start[row, i], changes[0, row, i], changes[1, row, i]
            third, fourth = changes[2, row, i], changes[3, row, i]
            block.registers[row, i] = after = start + (first + 2 * (second + third) + fourth) / 6
            bend, size = abs(third - second) + abs(fourth - 2 * third + first), abs(start)
            change = (abs(first) + abs(fourth)) / 2
            allowed = max(limit * change, min(_COARSE_LIMIT * change, limit * _SMALL_CHANGE * size))
            is_fine = (bend <= allowed + _ROUNDING * size + _UNDERFLOW) & (change < np.inf)
            block.is_fine[i] &= is_fine & ((after >= 0) | (start < 0))


@kernel
def runge_kutta(
    tape: Tape,
    block: Block,
    values: np.ndarray,
    inflows: np.ndarray,
    time: float,
    steps: int,
    limit: float,
    nodes: np.ndarray,
    end: np.ndarray,
) -> int:
    """Take so many classical Runge-Kutta steps, which suit a node if z^2 / 4 is under the `limit`.

    The nodes that need a better method are moved to the front. Returns their number.
    """
    left = 0
    for head in range(0, len(nodes), _LANES):
        some = nodes[head : head + _LANES]
        count = len(some)
        _load(tape, block, values, inflows, some)
        for _ in range(steps):
            _begin(block, count)
            for stage in range(4):
                _take_stage(tape, block, stage, time / steps, count)
                if stage < 3:
                    _move(block, stage, 0.5 if stage < 2 else 1.0, count)
            _finish_step(block, limit, count)
            if not block.is_fine[:count].any():
                break
        left = _store(tape, block, some, end, nodes, left)
    return left
