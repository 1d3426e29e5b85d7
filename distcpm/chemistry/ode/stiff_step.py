"""One trial step in one node, by Hochbruck, Ostermann and Schweitzer's exponential Rosenbrock method exprb43.

The linear part of the equations is solved exactly. So fast decay is stable, and fast growth or oscillation is
never damped away, as it is by implicit methods. The error comes from the remainder alone.
"""

import math
from typing import NamedTuple

import numpy as np

from distcpm.chemistry.ode.evaluation import differentiate, evaluate, registers_for
from distcpm.chemistry.ode.exponentials import MOST_DOUBLINGS, apply_phis, exponentiate
from distcpm.chemistry.ode.tape import ABOVE, Tape
from distcpm.jit import inline, kernel

_NOISE = 4e-15  # of the terms of a rate
# The estimate of the error is a difference, and may vanish by chance. This part of the whole nonlinear
# correction is added to it.
_DOUBT = 0.003


class Node(NamedTuple):
    """The state of the node in hand, and room for a step. Most arrays are by value that has a rate."""

    values: np.ndarray
    inflows: np.ndarray
    is_signless: np.ndarray  # it rests at 0, rather than let a negative inflow take it below
    floors: np.ndarray  # smaller values are no more exact than these
    rates: np.ndarray
    noise: np.ndarray  # the rounding error of the rates
    peaks: np.ndarray  # the largest sizes so far
    is_rising: np.ndarray  # from 0, like a power of time
    trial: np.ndarray
    errors: np.ndarray
    remainder: np.ndarray
    slopes: np.ndarray
    ladder: np.ndarray
    phis: np.ndarray  # by stage
    registers: np.ndarray
    before: np.ndarray  # the registers at the `values`
    adjoints: np.ndarray
    widths: np.ndarray  # by instruction: of a switch's ramp
    jumps: np.ndarray  # by instruction: how far a switch's argument went in the trial, if it flipped
    entries: np.ndarray  # by instruction: the stages of the trial that came onto a switch's ramp


def node_for(tape: Tape, is_signless: np.ndarray, floors: np.ndarray) -> Node:
    size, registers = len(tape.rates), registers_for(tape, 1)
    shapes: dict[str, tuple[int, ...]] = {
        **dict.fromkeys(
            ("values", "inflows", "rates", "noise", "peaks", "trial", "errors", "remainder"), (size,)
        ),
        **dict.fromkeys(("before", "adjoints"), (len(registers),)),
        **dict.fromkeys(("widths", "jumps", "entries"), (len(tape.instructions),)),
        "slopes": (size, size),
        "ladder": (MOST_DOUBLINGS + 2, size, size),
        "phis": (3, 9, size),
    }
    arrays = {name: np.zeros(shape) for name, shape in shapes.items()}
    arrays["is_rising"] = np.zeros(size, bool)
    return Node(is_signless=is_signless, floors=floors, registers=registers, **arrays)


@inline
def _rate(tape: Tape, node: Node, row: int) -> float:
    """Return a value's whole rate, from the registers."""
    own = node.registers[tape.rates[row], 0]
    rests = node.is_signless[row] and node.registers[row, 0] == 0 and own >= 0
    return 0.0 if rests and own + node.inflows[row] < 0 else own + node.inflows[row]


@inline
def _evaluate_at(tape: Tape, node: Node, values: np.ndarray) -> None:
    for row in range(len(values)):
        node.registers[row, 0] = values[row]
    evaluate(tape.instructions, node.widths, node.registers, 1)


@kernel
def linearise(tape: Tape, node: Node) -> float:
    """Set the rates, their slopes and their noise. Returns the steepest of the diagonal slopes."""
    steepest = 0.0
    _evaluate_at(tape, node, node.values)
    for register in range(len(node.before)):
        node.before[register] = node.registers[register, 0]
    for row, rate in enumerate(tape.rates):
        node.rates[row] = _rate(tape, node, row)
        terms = differentiate(tape.instructions, node.widths, node.before, rate, node.adjoints)
        is_free = node.rates[row] == node.before[rate] + node.inflows[row]
        for column in range(len(node.values)):
            node.slopes[row, column] = node.adjoints[column] if is_free else 0.0
            terms += abs(node.adjoints[column] * node.values[column])
        node.noise[row] = _NOISE * (terms + abs(node.inflows[row]))
        steepest = max(steepest, abs(node.slopes[row, row]))
    return steepest


@inline
def _keep_signs(tape: Tape, node: Node, time: float) -> float:
    """Put back to 0 the trial's values that cannot have passed it, and count that as an error.

    Returns the part of the way at which the first of them reached 0, or 1 if only rounding took it below.
    """
    part, has_crossed = 1.0, False
    for row, value in enumerate(node.values):
        crosses = value >= 0 > node.trial[row]
        node.remainder[row], has_crossed = 0.0 if crosses else node.trial[row], has_crossed or crosses
    if has_crossed:
        _evaluate_at(tape, node, node.remainder)
        for row, value in enumerate(node.values):
            if value >= 0 > node.trial[row] and not _rate(tape, node, row) < 0:
                depth, node.trial[row] = -node.trial[row], 0.0
                noise = node.noise[row] * time / (1 + time * abs(node.slopes[row, row]))
                if depth > noise + 1e-6 * node.floors[row]:
                    node.errors[row] += depth
                    part = min(part, 0.95 * value / (value + depth))
    return part


@inline
def _watch(tape: Tape, node: Node, is_last: bool) -> float:
    """Note the switches that have flipped. Returns 1, or else the part of the way to try instead.

    No wave may turn by over a radian, and no step may bounce off a ramp, or it would never come to rest.
    """
    part = 1.0
    for number in tape.watched:
        each, result = tape.instructions[number], tape.first + number
        way = abs(node.registers[each.reads[0], 0] - node.before[each.reads[0]])
        if each.code < ABOVE and way > 1:
            part = min(part, 0.9 / way)
        elif each.code >= ABOVE and (
            node.jumps[number] or abs(node.registers[result, 0] - node.before[result]) >= 1
        ):
            node.jumps[number] = max(node.jumps[number], way)
        elif node.widths[number] > 0 and node.before[result] % 1 == 0:
            is_on_ramp = node.registers[result, 0] % 1 != 0
            node.entries[number] += is_on_ramp
            if is_last and node.entries[number] and not is_on_ramp:
                part = min(part, 0.5)
    return part


@inline
def _find_remainder(tape: Tape, node: Node) -> None:
    """Set what the linear equations miss of the rates at the trial, unless that is only rounding."""
    for row in range(len(node.values)):
        missed, terms = _rate(tape, node, row) - node.rates[row], 0.0
        for column in range(len(node.values)):
            term = node.slopes[row, column] * (node.trial[column] - node.values[column])
            missed, terms = missed - term, terms + abs(term)
        node.remainder[row] = 0.0 if abs(missed) < node.noise[row] + _NOISE * terms else missed


@inline
def _is_lost(node: Node, values: np.ndarray) -> bool:
    """Return whether one of the `values` is not finite, and give it an infinite error."""
    for row, value in enumerate(values):
        if not math.isfinite(value):
            node.errors[row] = np.inf
            return True
    return False


@kernel
def attempt(tape: Tape, node: Node, time: float, may_stop_at_zero: bool) -> float:
    """Set the `trial`, its `errors` and its `jumps`. Returns 1, or the part of the time to try instead."""
    doublings, phis = exponentiate(node.slopes, time, node.ladder), node.phis
    node.errors[:], node.jumps[:], node.entries[:] = 0.0, 0.0, 0.0
    if not doublings:
        return 0.0
    for stage in range(3):
        apply_phis(
            node.ladder, doublings, node.remainder if stage else node.rates, 4 if stage else 1, phis[stage]
        )
        for row, value in enumerate(node.values):
            if stage == 0:
                change = phis[0, 0, row] / 2
            elif stage == 1:
                change = phis[0, 1, row] + phis[1, 1, row]
            else:
                third = 16 * phis[1, 3, row] - 2 * phis[2, 3, row]
                fourth = 12 * phis[2, 4, row] - 48 * phis[1, 4, row]
                change = phis[0, 1, row] + (third + fourth)
                node.errors[row] += time * (abs(fourth) + _DOUBT * abs(third))
            node.trial[row] = value + time * change
        part = _keep_signs(tape, node, time)
        if may_stop_at_zero or part == 1:
            _evaluate_at(tape, node, node.trial)
            part = _watch(tape, node, stage == 2)
        if part < 1:
            return part if stage else part / 2
        _find_remainder(tape, node)
        if _is_lost(node, node.trial) or _is_lost(node, node.remainder):
            return 0.0
    return 1.0
