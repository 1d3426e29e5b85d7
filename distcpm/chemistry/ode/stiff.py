"""Steps of each node's own length, which keep every value's error in proportion to that value.

A switch is crossed in a short step. One that flickers, because the rates on both sides lead back to it, is
turned into a narrow ramp, on which the values then slide.
"""

import math

import numpy as np

from distcpm.chemistry.ode.stiff_step import Node, attempt, linearise
from distcpm.chemistry.ode.tape import Tape
from distcpm.jit import inline, kernel

_MOST_STEPS = 2_000_000  # some seconds, or thousands of periods of an oscillator
_LEAST_FACTOR, _MOST_FACTOR = 0.1, 8.0  # from one step to the next
# In parts of the whole time: the longest step that may cross a switch; one so short that a value may be born
# or end in it; and one that may cross a switch whatever its error.
_CROSSING, _BRIEF, _INSTANT = 1e-5, 1e-9, 1e-14
_CANCELLATION = 1e-12  # the error of a value that has all but decayed, as a part of what it was
_RISING_TOLERANCE = 3e-4  # a rise from 0 spans many powers of ten, and outgrows its early errors
_FLICKERS = 3  # flips in a row
# For each switch: its flips in a row, its argument at the last one, and how far that jumped.
FLIPS = np.dtype([("count", "i8"), ("argument", "f8"), ("jump", "f8")])


@inline
def _excess(node: Node, time: float, steepest: float, is_brief: bool, tolerance: float) -> float:
    """Return the trial's largest error, over what is allowed."""
    worst = 0.0
    for row, value in enumerate(node.values):
        error, size = node.errors[row], max(abs(node.trial[row]), node.floors[row])
        if is_brief:
            # A value that rises from 0 like a power of time has the same relative error in any first step.
            is_born = abs(value) + time * abs(node.rates[row]) <= 0.01 * (size + error)
            error, size = 0.0 if is_born and time * steepest < 1e-3 else error, max(size, node.peaks[row])
        elif time * steepest > 1:
            error += _CANCELLATION * abs(value)
        else:
            size = max(size, abs(value))
        worst = max(
            worst, error / size / (max(tolerance, _RISING_TOLERANCE) if node.is_rising[row] else tolerance)
        )
    return worst


@inline
def _first_flipped(tape: Tape, node: Node) -> int:
    """Return the register that the first switch to flip in the trial reads, or -1."""
    for number in tape.watched:
        if node.jumps[number] > 0:
            return tape.instructions[number].reads[0]
    return -1


@inline
def _calm_flickering(tape: Tape, node: Node, flips: np.ndarray) -> None:
    for number in tape.watched:
        flip, argument = flips[number], node.registers[tape.instructions[number].reads[0], 0]
        if node.jumps[number] > 0:
            flip.count, flip.argument, flip.jump = flip.count + 1, argument, node.jumps[number]
            if flip.count >= _FLICKERS:
                flip.count, node.widths[number] = 0, max(node.widths[number], 4 * flip.jump)
        elif abs(argument - flip.argument) > 3 * flip.jump:
            flip.count = 0


@inline
def _culprit(node: Node) -> int:
    """Return the value that spoilt the trial: the one with the largest error for its size."""
    worst, culprit = -1.0, 0
    for row, error in enumerate(node.errors):
        excess = error / max(abs(node.values[row]), node.floors[row])
        if not excess <= worst:
            worst, culprit = np.inf if math.isnan(excess) else excess, row
    return culprit


@inline
def _follow(tape: Tape, node: Node, flips: np.ndarray, span: float, tolerance: float) -> int:
    """Advance the node's values. Returns the one that could not be followed, or -1."""
    left, time, instant, steepest, culprit = span, span, _INSTANT * span, 0.0, 0
    has_moved, ahead = True, -1  # the argument of the switch that last turned a step back
    for _ in range(_MOST_STEPS):
        if has_moved:
            steepest = linearise(tape, node)
            for row, rate in enumerate(node.rates):
                node.peaks[row] = max(node.peaks[row], abs(node.values[row]))
                node.is_rising[row] &= (span - left) * abs(rate) >= 1.5 * abs(node.values[row])
                if not math.isfinite(rate):
                    return row
            if not node.rates.any():
                return -1
        is_brief = time <= _BRIEF * span
        factor, flipped, is_good = attempt(tape, node, time, is_brief), _first_flipped(tape, node), False
        if factor == 1:
            excess = (
                0.0
                if flipped >= 0 and time <= instant
                else _excess(node, time, steepest, is_brief, tolerance)
            )
            is_good, factor = excess <= 1, 0.9 / math.sqrt(math.sqrt(excess))
            if flipped >= 0 and time > _CROSSING * span:
                is_good, factor = False, 0.25
        if is_good:
            for row in range(len(node.values)):
                node.values[row] = node.trial[row]
            _calm_flickering(tape, node, flips)
            if flipped >= 0:
                instant, ahead = _INSTANT * span, -1
            elif (
                ahead >= 0 and node.registers[ahead, 0] == node.before[ahead]
            ):  # rounding allows no nearer approach
                instant = min(max(instant, 2 * _MOST_FACTOR * time), _CROSSING * span)
            left -= time
        elif flipped >= 0:
            ahead, factor = flipped, min(factor, 0.25)
        else:
            culprit = _culprit(node)
        time = min(time * min(max(factor, _LEAST_FACTOR), _MOST_FACTOR if has_moved else 1.0), left)
        has_moved = is_good
        if time < 1e-200 * span:
            break
    return culprit if left > 0 else -1


@inline
def _are_alike(array: np.ndarray, one: int, other: int) -> bool:
    differences = 0
    for row in range(len(array)):
        differences += array[row, one] != array[row, other]
    return differences == 0


@kernel
def follow_each(
    tape: Tape,
    node: Node,
    flips: np.ndarray,
    values: np.ndarray,
    inflows: np.ndarray,
    time: float,
    tolerance: float,
    nodes: np.ndarray,
    end: np.ndarray,
) -> None:
    """Set the `end` of each of the `nodes`.

    The first value that cannot be followed is NaN. That ends the run, so later nodes are left as they began.
    """
    size, last, has_failed = len(tape.rates), -1, False
    for each in nodes:
        # Many nodes begin alike, and a start from 0 takes many steps.
        if last < 0 or not (_are_alike(values, each, last) and _are_alike(inflows, each, last)):
            for row in range(len(values)):
                node.registers[row, 0] = values[row, each]
            for row in range(size):
                node.values[row], node.inflows[row] = (
                    values[row, each],
                    inflows[row, each] if len(inflows) else 0.0,
                )
            node.peaks[:], node.widths[:], node.is_rising[:] = 0.0, 0.0, True
            for number in tape.watched:
                flips[number].count = 0
            culprit = -1 if has_failed else _follow(tape, node, flips, time, tolerance)
            if culprit >= 0:
                node.values[culprit], has_failed = np.nan, True
        for row in range(size):
            end[row, each] = node.values[row]
        last = each
