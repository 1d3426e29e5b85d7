"""The arithmetic in a model file. The text is never handed to Python, so it cannot run code.

test    = sum [("<" | "<=" | ">" | ">=" | "==" | "!=") sum]
sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = ("+" | "-") signed | atom [("**" | "^") signed]
atom    = number | name | function "(" test {"," test} ")" | "(" test ")"
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import numpy as np

from distcpm import elementary
from distcpm.elementary.elementwise import Elementwise
from distcpm.errors import InputError
from distcpm.keys.problems import shown, suggestion

LONGEST_TEXT = 10_000
DEEPEST_NESTING = 50


@dataclass(frozen=True)
class _Choice:
    """A comparison or a conditional. Unlike numpy's, it gives floats, and does not hide a NaN."""

    choose: Callable[..., Any]
    nin: int

    def __call__(self, first: Any, *rest: Any) -> Any:
        undefined = np.isnan(first) | (self.nin == 2 and np.isnan(rest[0]))
        return np.where(undefined, np.nan, self.choose(first, *rest))[()]


@dataclass(frozen=True)
class _Rewritten:
    """A function of two arguments that stands in for a ufunc."""

    function: Callable[[Any, Any], Any]
    nin = 2

    def __call__(self, first: Any, second: Any) -> Any:
        return self.function(first, second)


# Of 0 and -0, the processor decides which is the greater. Adding 0 makes both 0.
_MAX = _Rewritten(lambda first, second: np.maximum(first, second) + 0.0)
_MIN = _Rewritten(lambda first, second: np.minimum(first, second) + 0.0)
# Squares are common, and need no kernel.
_POWER = _Rewritten(lambda x, y: x * x if np.ndim(y) == 0 and y == 2 else elementary.power(x, y))
_Function = np.ufunc | Elementwise | _Choice | _Rewritten
FUNCTIONS: dict[str, _Function] = {
    "abs": np.abs, "acos": elementary.acos, "asin": elementary.asin, "atan": elementary.atan,
    "cos": elementary.cos, "cosh": elementary.cosh, "exp": elementary.exp, "floor": np.floor,
    "if": _Choice(np.where, 3), "log": elementary.log, "log10": elementary.log10, "max": _MAX, "min": _MIN,
    "mod": np.mod, "sign": np.sign, "sin": elementary.sin, "sinh": elementary.sinh, "sqrt": np.sqrt,
    "tan": elementary.tan, "tanh": elementary.tanh,
}  # fmt: skip
_COMPARISONS = {
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
    "==": np.equal, "!=": np.not_equal,
}  # fmt: skip
_OPERATORS: dict[str, np.ufunc] = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
# What a word processor or a pasted formula makes of the operators.
_TYPESET = {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{MULTIPLICATION SIGN}": "*", "·": "*", "**": "^"}
_TYPESET |= {"≤": "<=", "≥": ">=", "≠": "!="}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)"
    r"|(?P<quoted>`[^`]+`)"
    r"|(?P<symbol>\*\*|[<>=!]=|\S)"
)


def name_of(function: _Function) -> str:
    """The name or sign of a function in an expression's program. All comparisons are "comparison"."""
    named = {**FUNCTIONS, **_OPERATORS, "^": _POWER, "negative": np.negative}
    return next((name for name, each in named.items() if each is function), "comparison")


@dataclass(frozen=True)
class Expression:
    """In postfix order: a number or a name is pushed, and a function replaces its arguments."""

    program: tuple[float | str | _Function, ...]

    @property
    def names(self) -> set[str]:
        """Those that it reads."""
        return {item for item in self.program if isinstance(item, str)}

    @property
    def is_smooth(self) -> bool:
        return not any(
            isinstance(item, _Choice) or item in (np.sign, np.floor, np.mod) for item in self.program
        )

    def evaluate(self, values: Mapping[str, np.ndarray | float]) -> np.ndarray | float:
        """Division by zero and the like give inf or NaN, silently: the caller knows what to say about it."""
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for item in self.program:
                if isinstance(item, _Function):
                    stack[-item.nin :] = [item(*stack[-item.nin :])]
                elif isinstance(item, str):
                    stack.append(np.asarray(values[item], float)[()])
                else:
                    stack.append(item)
        return stack[0]


def parse(text: str | float, names: Iterable[str], sort: str = "a chemical") -> Expression:
    """Raises InputError unless the text is arithmetic on these names. `sort` says what they stand for."""
    if not isinstance(text, str):
        return Expression((float(text),))
    if len(text) > LONGEST_TEXT:
        raise InputError(f"the expression has {len(text)} characters; shorten it to {LONGEST_TEXT}.")
    return _Parser(text, list(names), sort).expression()


class _Token(NamedTuple):
    kind: str | None
    text: str
    column: int


class _Parser:
    def __init__(self, text: str, names: list[str], sort: str) -> None:
        tokens = [_Token(m.lastgroup, _TYPESET.get(m[0], m[0]), m.start() + 1) for m in _TOKEN.finditer(text)]
        self._ahead = [_Token("end", "", len(text) + 1), *reversed(tokens)]
        self._names, self._sort = names, sort
        self._program: list[float | str | _Function] = []

    def expression(self) -> Expression:
        self._test(0)
        if self._ahead[-1].kind != "end":
            self._expected("an operator (+ - * / ^)")
        return Expression(tuple(self._program))

    def _take(self, *symbols: str) -> str | None:
        return self._ahead.pop().text if self._ahead[-1].text in symbols else None

    def _expected(self, wanted: str) -> NoReturn:
        token = self._ahead[-1]
        found = "the end" if token.kind == "end" else shown(token.text)
        raise InputError(f"expected {wanted} at character {token.column}, but found {found}.")

    def _test(self, depth: int) -> None:
        self._sum(depth)
        if symbol := self._take(*_COMPARISONS):
            self._sum(depth)
            self._program.append(_Choice(_COMPARISONS[symbol], 2))
            if self._take(*_COMPARISONS):
                raise InputError("comparisons cannot be chained. Multiply them: (1 < u) * (u < 2).")

    def _sum(self, depth: int) -> None:
        self._product(depth)
        while symbol := self._take("+", "-"):
            self._product(depth)
            self._program.append(_OPERATORS[symbol])

    def _product(self, depth: int) -> None:
        self._signed(depth)
        while symbol := self._take("*", "/"):
            self._signed(depth)
            self._program.append(_OPERATORS[symbol])

    def _signed(self, depth: int) -> None:
        if depth > DEEPEST_NESTING:
            raise InputError(f"the expression is nested more than {DEEPEST_NESTING} deep; flatten it.")
        if sign := self._take("+", "-"):
            self._signed(depth + 1)
            if sign == "-":
                self._program.append(np.negative)
            return
        self._atom(depth + 1)
        if self._take("^"):
            self._signed(depth + 1)
            self._program.append(_POWER)

    def _atom(self, depth: int) -> None:
        if self._take("("):
            self._test(depth)
            self._close()
            return
        if self._ahead[-1].kind not in ("number", "name", "quoted"):
            self._expected("a number, a name or (")
        token = self._ahead.pop()
        if token.kind == "number":
            if not math.isfinite(float(token.text)):
                raise InputError(f"the number at character {token.column} is too large; keep it below 1e308.")
            self._program.append(float(token.text))
        elif token.kind == "name" and self._take("("):
            if any(name.startswith(f"{token.text}(") for name in self._names):
                self._name_with_argument(token.text)
            else:
                self._call(token.text, depth)
        else:
            self._name(token.text.strip("`"))

    def _close(self) -> None:
        if not self._take(")"):
            self._expected("an operator or )")

    def _name(self, name: str) -> None:
        if name not in self._names and name != "pi":
            awkward = not all(known.isidentifier() or known.endswith(")") for known in self._names)
            raise InputError(
                f"{shown(name)} is neither {self._sort} nor in [parameters]. {suggestion(name, self._names)}"
                + (" Put a name with spaces or signs in backticks: `Ca2+`." if awkward else "")
            )
        self._program.append(name if name in self._names else math.pi)

    def _name_with_argument(self, word: str) -> None:
        """Such as contact(medium), which is one name."""
        argument = self._ahead.pop().text.strip("`") if self._ahead[-1].kind in ("name", "quoted") else ""
        choices = [name[len(word) + 1 : -1] for name in self._names if name.startswith(f"{word}(")]
        if argument not in choices:
            raise InputError(f"{word}() cannot take {shown(argument)}. {suggestion(argument, choices)}")
        self._close()
        self._program.append(f"{word}({argument})")

    def _call(self, name: str, depth: int) -> None:
        if name not in FUNCTIONS:
            remedy = "To multiply, write *." if name in self._names else suggestion(name, FUNCTIONS)
            raise InputError(f"{shown(name)} is not a function. {remedy}")
        function, arguments = FUNCTIONS[name], 1
        self._test(depth)
        while self._take(","):
            self._test(depth)
            arguments += 1
        self._close()
        takes_many = name in ("min", "max")
        if arguments != function.nin and not (takes_many and arguments > 2):
            wanted = ("one argument", "two arguments", "three arguments")[function.nin - 1]
            raise InputError(
                f"{name} takes {'two or more arguments' if takes_many else wanted}, not {arguments}."
            )
        self._program += [function] * (arguments - function.nin + 1)
