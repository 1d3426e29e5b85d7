"""Formulas as a list of instructions that kernels can run.

Each value has a register: first the inputs, of which those that have a rate lead; then the constants; then
the result of each instruction. Every discontinuity is spelled with ABOVE, AT_LEAST or FLOOR, the switches.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from distcpm.model.schema.expressions import Expression, parse

ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MIN, MAX, ABS, SQRT, IF, BLEND = range(11)
EXP, LOG, LOG10, ASIN, ACOS, ATAN, SINH, COSH, TANH = range(11, 20)
SIN, COS, TAN, ABOVE, AT_LEAST, FLOOR = range(
    20, 26
)  # the waves and the switches, which a step may skip over
# `moves`: it depends on an input that has a rate. `is_shared`: it is the same in all nodes at one time.
INSTRUCTION = np.dtype([("code", "i4"), ("reads", "i4", 3), ("moves", "?"), ("is_shared", "?")], align=True)


class Tape(NamedTuple):
    instructions: np.ndarray
    constants: np.ndarray
    first: int  # the register of the first instruction
    rates: np.ndarray  # the register of each
    watched: np.ndarray  # the instructions that are waves or switches, and that move


def tape_of(
    rates: Sequence[Expression],
    inputs: Sequence[str],
    parameters: Mapping[str, Any],
    shared: Sequence[str] = (),
) -> Tape:
    """Return the tape of the `rates` of the first `inputs`. The `shared` inputs are alike in all nodes."""
    tape, constants = _recorded(tuple(rates), tuple(inputs), tuple(shared))
    return tape._replace(constants=np.array([parameters.get(each, each) for each in constants], float))


class _Recorder:
    """Writes each distinct instruction once."""

    def __init__(self, leaves: list[Any], moving: int, is_shared: list[bool]) -> None:
        self.registers = {leaf: register for register, leaf in enumerate(leaves)}
        self.instructions: list[tuple] = []
        self._moves, self._is_shared = [each < moving for each in range(len(leaves))], is_shared
        self._counts = {self.registers[1.0]}  # the registers that are whole numbers made of comparisons

    def write(self, code: int, *reads: int) -> int:
        if (code, reads) not in self.registers:
            self.registers[code, reads] = register = len(self._moves)
            self._moves.append(any(self._moves[each] for each in reads))
            self._is_shared.append(all(self._is_shared[each] for each in reads))
            self.instructions.append((code, (reads * 3)[:3], self._moves[-1], self._is_shared[-1]))
            keeps_whole = code in (ADD, SUBTRACT, MULTIPLY, MIN, MAX) and self._counts.issuperset(reads)
            if keeps_whole or code in (ABOVE, AT_LEAST):
                self._counts.add(register)
            # A brief pulse in time is written with the square of (t - its middle), so its middle is watched.
            is_even = code in (POWER, ABS, COSH) or (code == MULTIPLY and reads[0] == reads[1])
            if is_even and self._moves[reads[0]] and self._is_shared[reads[0]]:
                self.write(ABOVE, reads[0])
        return self.registers[code, reads]

    def compare(self, code: int, larger: int, smaller: int) -> int:
        return self.write(code, self.write(SUBTRACT, larger, smaller))

    def equal(self, a: int, b: int) -> int:
        return self.write(MULTIPLY, self.compare(AT_LEAST, a, b), self.compare(AT_LEAST, b, a))

    def negative(self, a: int) -> int:
        return self.write(MULTIPLY, a, self.registers[-1.0])

    def sign(self, a: int) -> int:
        return self.write(SUBTRACT, self.write(ABOVE, a), self.write(ABOVE, self.negative(a)))

    def choose(self, test: int, a: int, b: int) -> int:
        return self.write(BLEND if test in self._counts else IF, test, a, b)

    def remainder(self, a: int, b: int) -> int:
        return self.write(SUBTRACT, a, self.write(MULTIPLY, b, self.write(FLOOR, self.write(DIVIDE, a, b))))

    def record(self, rate: Expression) -> int:
        stack: list[int] = []
        for item in rate.program:
            if isinstance(item, str | float):
                stack.append(self.registers[item])
            else:
                spelling, reads = _SPELLING_OF[item], stack[-item.nin :]
                is_code = isinstance(spelling, int)
                stack[-item.nin :] = [self.write(spelling, *reads) if is_code else spelling(self, *reads)]
        return stack[0]


_SPELLINGS: dict[str, int | Callable[..., int]] = {
    "a + b": ADD, "a - b": SUBTRACT, "a * b": MULTIPLY, "a / b": DIVIDE, "a ^ b": POWER, "min(a, b)": MIN,
    "max(a, b)": MAX, "abs(a)": ABS, "sqrt(a)": SQRT, "exp(a)": EXP, "log(a)": LOG, "log10(a)": LOG10,
    "asin(a)": ASIN, "acos(a)": ACOS, "atan(a)": ATAN, "sinh(a)": SINH, "cosh(a)": COSH, "tanh(a)": TANH,
    "sin(a)": SIN, "cos(a)": COS, "tan(a)": TAN, "floor(a)": FLOOR,
    "-a": _Recorder.negative, "if(a, b, c)": _Recorder.choose, "mod(a, b)": _Recorder.remainder,
    "a > b": lambda tape, a, b: tape.compare(ABOVE, a, b),
    "a < b": lambda tape, a, b: tape.compare(ABOVE, b, a),
    "a >= b": lambda tape, a, b: tape.compare(AT_LEAST, a, b),
    "a <= b": lambda tape, a, b: tape.compare(AT_LEAST, b, a),
    "a == b": _Recorder.equal,
    "a != b": lambda tape, a, b: tape.write(SUBTRACT, tape.registers[1.0], tape.equal(a, b)),
    "sign(a)": _Recorder.sign,
}  # fmt: skip
_SPELLING_OF: dict[Any, Any] = {parse(text, "abc").program[-1]: each for text, each in _SPELLINGS.items()}


@lru_cache(maxsize=256)
def _recorded(
    rates: tuple[Expression, ...], inputs: tuple[str, ...], shared: tuple[str, ...]
) -> tuple[Tape, list[Any]]:
    """Return a tape that lacks its constants, and those as numbers or as the names of parameters."""
    leaves = [item for rate in rates for item in rate.program if isinstance(item, str | float)]
    constants = [leaf for leaf in dict.fromkeys([1.0, -1.0, *leaves]) if leaf not in inputs]
    is_shared = [name in shared for name in inputs] + [True] * len(constants)
    recorder = _Recorder([*inputs, *constants], len(rates), is_shared)
    results = np.array([recorder.record(rate) for rate in rates], np.int64)
    instructions = np.array(recorder.instructions, INSTRUCTION)
    watched = np.flatnonzero((instructions["code"] >= SIN) & instructions["moves"])
    return Tape(instructions, np.zeros(0), len(inputs) + len(constants), results, watched), constants
