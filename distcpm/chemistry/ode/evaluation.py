"""Running a tape: forwards for the rates of many nodes at once, and backwards for their exact slopes."""

import math

import numpy as np

from distcpm.chemistry.ode.tape import (
    ABOVE,
    ABS,
    ACOS,
    ADD,
    ASIN,
    AT_LEAST,
    ATAN,
    BLEND,
    COS,
    COSH,
    DIVIDE,
    EXP,
    FLOOR,
    IF,
    LOG,
    LOG10,
    MAX,
    MIN,
    MULTIPLY,
    POWER,
    SIN,
    SINH,
    SQRT,
    SUBTRACT,
    TAN,
    TANH,
    Tape,
)  # fmt: skip
from distcpm.elementary import acos, asin, atan, cos, cosh, exp, log, log10, power, sin, sinh, tan, tanh
from distcpm.jit import inline, kernel

_LOG_OF_TEN = 2.302585092994046


def registers_for(tape: Tape, lanes: int) -> np.ndarray:
    """Return room, by register and lane, for so many nodes at once, with the constants in place."""
    registers = np.zeros((tape.first + len(tape.instructions), lanes))
    registers[tape.first - len(tape.constants) : tape.first] = tape.constants[:, None]
    return registers


@inline
def _switch(code: int, x: float, width: float) -> tuple[float, float]:
    """Return a switch's value and slope. With a `width` it is a ramp, which keeps the value at the jump."""
    below = np.floor(x) if code == FLOOR else 0.0
    past = x - below - 1 if code == FLOOR else x
    if width > 0:
        part = past / width + (code != ABOVE)
        if 0 <= part <= 1:
            return below + part, 1 / width
    return below + (past > 0 or (past == 0 and code == AT_LEAST)), 0.0


@inline
def _power(x: float, y: float) -> float:
    if y == 2 or y == 3 or y == 4:  # Hill's usual exponents, at a twentieth of the cost
        return x * x * (1.0 if y == 2 else x if y == 3 else x * x)
    return power(x, y)


@kernel
def _function(code: int, x: float, y: float) -> float:
    if code == POWER:
        return _power(x, y)
    if code == EXP:
        return exp(x)
    if code == LOG:
        return log(x)
    if code == LOG10:
        return log10(x)
    if code == ASIN:
        return asin(x)
    if code == ACOS:
        return acos(x)
    if code == ATAN:
        return atan(x)
    if code == SINH:
        return sinh(x)
    if code == COSH:
        return cosh(x)
    if code == TANH:
        return tanh(x)
    if code == SIN:
        return sin(x)
    return cos(x) if code == COS else tan(x)


@inline
def _piecewise(code: int, x: float, y: float, z: float, width: float) -> float:
    if math.isnan(x):
        return x
    if code == MIN:
        return x if x <= y else y
    if code == MAX:
        return x if x >= y else y
    if code == ABS:
        return abs(x)
    if code == SQRT:
        return math.sqrt(x)
    if code == BLEND and 0 < x < 1:
        return x * y + (1 - x) * z
    if code <= BLEND:
        return y if x != 0 else z
    return _switch(code, x, width)[0]


@kernel
def evaluate(instructions: np.ndarray, widths: np.ndarray, registers: np.ndarray, count: int) -> None:
    """Run the instructions in the first `count` lanes. `widths` are those of the switches' ramps."""
    first = len(registers) - len(instructions)
    for number, each in enumerate(instructions):
        code, lanes, out = each.code, 1 if each.is_shared else count, registers[first + number]
        x, y, z = registers[each.reads[0]], registers[each.reads[1]], registers[each.reads[2]]
        if code == MULTIPLY:
            for i in range(lanes):
                out[i] = x[i] * y[i]
        elif code == ADD:
            for i in range(lanes):
                out[i] = x[i] + y[i]
        elif code == SUBTRACT:
            for i in range(lanes):
                out[i] = x[i] - y[i]
        elif code == DIVIDE:
            for i in range(lanes):
                out[i] = x[i] / y[i]
        elif code == POWER or EXP <= code <= TAN:
            for i in range(lanes):
                out[i] = _function(code, x[i], y[i])
        else:
            for i in range(lanes):
                out[i] = _piecewise(code, x[i], y[i], z[i], widths[number])
        out[lanes:count] = out[0]


@inline
def _slope(code: int, x: float, result: float, width: float) -> float:
    """Return the slope of a function of one argument."""
    if code >= ABOVE:
        return _switch(code, x, width)[1]
    if code == ABS:
        return 1.0 if x >= 0 else -1.0
    if code == SQRT:
        return 0.5 / result
    if code == EXP:
        return result
    if code in (LOG, LOG10):
        return 1 / (x if code == LOG else x * _LOG_OF_TEN)
    if code in (ASIN, ACOS):
        return (1 if code == ASIN else -1) / math.sqrt(1 - x * x)
    if code == ATAN:
        return 1 / (1 + x * x)
    if code in (TAN, TANH):
        return 1 + result * (result if code == TAN else -result)
    if code in (SINH, COSH):
        return _function(SINH + COSH - code, x, x)
    return _function(SIN + COS - code, x, x) * (1 if code == SIN else -1)


@inline
def _slopes(
    code: int, x: float, y: float, z: float, result: float, width: float
) -> tuple[float, float, float]:
    """Return the slopes of an instruction's result along the three registers that it reads."""
    if code <= SUBTRACT:
        return 1.0, 1.0 if code == ADD else -1.0, 0.0
    if code == MULTIPLY:
        return y, x, 0.0
    if code == DIVIDE:
        return 1 / y, -result / y, 0.0
    if code == POWER:
        return y * result / x if x != 0 else 1.0 * (y == 1), result * _function(LOG, x, x), 0.0
    if code in (MIN, MAX):
        return 1.0 * (result == x), 1.0 * (result != x), 0.0
    if code == BLEND and 0 <= x <= 1:
        return y - z, x, 1 - x
    if code in (IF, BLEND):
        return 0.0, 1.0 * (x != 0), 1.0 * (x == 0)
    return _slope(code, x, result, width), 0.0, 0.0


@kernel
def differentiate(
    instructions: np.ndarray, widths: np.ndarray, values: np.ndarray, rate: int, slopes: np.ndarray
) -> float:
    """Set the `slopes` of the register `rate` along all registers, whose `values` are one node's.

    Returns the sum of the terms that make the rate, to which its rounding error is in proportion. A slope
    that is not finite, like that of a root at 0, counts as 0.
    """
    first, terms = len(values) - len(instructions), 0.0
    slopes[:] = 0.0
    slopes[rate] = 1.0
    for register in range(rate, first - 1, -1):
        each, weight = instructions[register - first], slopes[register]
        if weight != 0 and each.moves:
            reads, result = each.reads, values[register]
            x, y, z = values[reads[0]], values[reads[1]], values[reads[2]]
            parts = _slopes(each.code, x, y, z, result, widths[register - first])
            for i in range(3):
                if math.isfinite(weight * parts[i]):
                    slopes[reads[i]] += weight * parts[i]
            if math.isfinite(weight * result):
                terms += abs(weight * result)
    return terms
