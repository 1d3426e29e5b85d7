"""From the expressions of muParser, which CompuCell3D uses, to ours.

Its operators, from the loosest: ?:, ||, &&, the comparisons, + and -, * and /, a sign, and ^.
"""

import math
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple, NoReturn

from distcpm.errors import InputError
from distcpm.keys.problems import shown, suggestion
from distcpm.model.schema.expressions import LONGEST_TEXT

_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|[^\W\d]\w*|&&|\|\||[<>=!]=|\S")
_TEST, _SUM, _PRODUCT, _SIGNED, _POWER, _ATOM = range(6)  # how tightly a piece of our text binds
_LEVELS = [("||",), ("&&",), ("<", "<=", ">", ">=", "==", "!="), ("+", "-"), ("*", "/")]
_DEEPEST = 30
_CONSTANTS = {"_pi": repr(math.pi), "_e": repr(math.e)}
_OF_ONE = {
    name: name + "({0})"
    for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "sqrt", "abs", "sign")
}
_OF_ONE |= {"ln": "log({0})", "log": "log({0})", "log10": "log10({0})", "log2": "(log({0}) / log(2))"}
_OF_ONE |= {"asin": "asin({0})", "acos": "acos({0})", "atan": "atan({0})", "rint": "floor(({0}) + 0.5)"}
_OF_MANY: dict[str, Callable[[list[str]], str]] = {
    "min": lambda parts: f"min({', '.join(parts)})" if parts[1:] else f"({parts[0]})",
    "max": lambda parts: f"max({', '.join(parts)})" if parts[1:] else f"({parts[0]})",
    "sum": lambda parts: f"(({') + ('.join(parts)}))",
    "avg": lambda parts: f"((({') + ('.join(parts)})) / {len(parts)})",
}


class _Piece(NamedTuple):
    text: str
    binding: int

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"

    @property
    def truth(self) -> str:
        """As 1 or 0."""
        return f"({self.text})" if self.binding == _TEST else f"({self.text} != 0)"


def translate(text: str, names: Mapping[str, str]) -> str:
    """`names` holds our text for each of its variables. Raises InputError if it cannot be translated."""
    if len(text) > LONGEST_TEXT:
        raise InputError(f"the expression has {len(text)} characters; shorten it to {LONGEST_TEXT}.")
    return _Translator(text, {**_CONSTANTS, **names}).whole()


def words_of(text: str) -> set[str]:
    return set(_TOKEN.findall(text))


class _Translator:
    def __init__(self, text: str, names: Mapping[str, str]) -> None:
        self._ahead, self._names = ["", *reversed(_TOKEN.findall(text))], names

    def whole(self) -> str:
        piece = self._choice(0)
        if self._ahead[-1]:
            self._expected("an operator")
        return piece.text

    def _take(self, *symbols: str) -> str | None:
        return self._ahead.pop() if self._ahead[-1] in symbols else None

    def _expected(self, wanted: str) -> NoReturn:
        raise InputError(
            f"expected {wanted}, but found {shown(self._ahead[-1]) if self._ahead[-1] else 'the end'}."
        )

    def _require(self, symbol: str) -> None:
        if not self._take(symbol):
            self._expected(symbol)

    def _choice(self, depth: int) -> _Piece:
        condition = self._binary(0, depth)
        if not self._take("?"):
            return condition
        chosen = self._choice(depth + 1)
        self._require(":")
        return _Piece(f"if({condition.text}, {chosen.text}, {self._choice(depth + 1).text})", _ATOM)

    def _binary(self, level: int, depth: int) -> _Piece:
        if level == len(_LEVELS):
            return self._signed(depth)
        left = self._binary(level + 1, depth)
        while symbol := self._take(*_LEVELS[level]):
            right = self._binary(level + 1, depth)
            if symbol == "||":
                left = _Piece(f"{left.truth} + {right.truth} > 0", _TEST)
            elif symbol == "&&":
                left = _Piece(f"{left.truth} * {right.truth} > 0", _TEST)
            else:
                binding = level - 2
                left = _Piece(
                    f"{left.within(max(binding, _SUM))} {symbol} {right.within(binding + 1)}", binding
                )
        return left

    def _signed(self, depth: int) -> _Piece:
        if depth > _DEEPEST:
            raise InputError(f"the expression is nested more than {_DEEPEST} deep; flatten it.")
        if sign := self._take("+", "-"):
            return _Piece(sign + self._signed(depth + 1).within(_POWER), _SIGNED)
        base = self._atom(depth + 1)
        if not self._take("^"):
            return base
        return _Piece(f"{base.within(_ATOM)}^{self._signed(depth + 1).within(_ATOM)}", _POWER)

    def _atom(self, depth: int) -> _Piece:
        if self._take("("):
            inner = self._choice(depth)
            self._require(")")
            return inner
        if re.fullmatch(r"\.?[0-9].*", self._ahead[-1]):
            return _Piece(self._ahead.pop(), _ATOM)
        if not self._ahead[-1].isidentifier():
            self._expected("a number, a name or (")
        word = self._ahead.pop()
        if self._take("("):
            return self._call(word, depth)
        if word not in self._names:
            raise InputError(f"{shown(word)} is not a variable here. {suggestion(word, self._names)}")
        return _Piece(self._names[word], _ATOM)

    def _call(self, name: str, depth: int) -> _Piece:
        parts = [self._choice(depth).text]
        while self._take(","):
            parts.append(self._choice(depth).text)
        self._require(")")
        if name in _OF_MANY:
            return _Piece(_OF_MANY[name](parts), _ATOM)
        if name not in _OF_ONE or len(parts) > 1:
            raise InputError(f"the function {shown(name)}, of {len(parts)} argument(s), is not supported.")
        return _Piece(_OF_ONE[name].format(*parts), _ATOM)
