"""Follows units through an expression, to find where it adds, compares or gives unlike quantities.

An expression works on lattice numbers. It is right only if its terms are counted in one and the same unit.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import product

from distcpm.elementary import power
from distcpm.model.schema.expressions import Expression, name_of
from distcpm.model.units.quantities import ONE, Quantity, product_of

_MOST_SIZES = 64  # beyond it, a term counts as unknown
_KEEP_THE_UNIT = ("abs", "negative", "floor")
_JOIN_LIKE_TERMS = ("+", "-", "min", "max", "mod", "if")


@dataclass(frozen=True)
class Term:
    """What is known of the unit of a part of an expression."""

    sizes: tuple[Quantity, ...] = ()  # the lattice units that it may be counted in; none if unknown
    parameters: frozenset[str] = frozenset()  # those in it that were written with a unit
    is_loose: bool = False  # it holds a bare number, which may stand for any unit
    varies: bool = False  # it reads the state of the run
    number: float | None = None  # if it is just a bare number


PURE = Term((ONE,))


def bare(number: float | None = None) -> Term:
    return Term((ONE,), is_loose=True, number=number)


@dataclass(frozen=True)
class Clash:
    """Two terms that should have one unit, and do not."""

    first: Term
    second: Term
    factor: float | None  # that takes the first to the second's unit; None if their dimensions differ
    is_result: bool = False  # the second is the key's own unit


@dataclass
class Findings:
    clashes: list[Clash] = field(default_factory=list)
    agreements: int = 0
    fits_key: bool = False  # its parameters give it the dimension of its key

    def join(self, first: Term, second: Term, is_result: bool = False) -> Term:
        """The unit of two terms that must share one. What is found on the way is recorded."""
        both = _combined(first, second, ())
        alike = [(a, b) for a, b in product(first.sizes, second.sizes) if a.powers == b.powers]
        same = [a for a, b in alike if math.isclose(a.value, b.value, rel_tol=1e-9)]
        self.fits_key = is_result and bool(alike and first.parameters)
        if same:
            self.agreements += bool(both.parameters)
            return replace(both, sizes=_distinct(same), is_loose=first.is_loose and second.is_loose)
        if not (first.sizes and second.sizes):
            return replace(both, sizes=first.sizes or second.sizes, is_loose=True)
        if both.parameters and (alike or not both.is_loose):
            factor = alike[0][0].value / alike[0][1].value if alike else None
            self.clashes.append(Clash(first, second, factor, is_result))
            return both
        told = [term for term in (first, second) if term.sizes != (ONE,)]  # a bare number says nothing
        return replace(both, sizes=_distinct(size for term in told for size in term.sizes), is_loose=True)


def follow(expression: Expression, names: Mapping[str, Term], wanted: Term) -> Findings:
    """Work out the unit of each part of an expression, whose result should be in the unit `wanted`."""
    findings, stack = Findings(), list[Term]()
    for item in expression.program:
        if isinstance(item, str):
            stack.append(names.get(item, Term()))
        elif isinstance(item, float):
            stack.append(bare(item))
        else:
            stack[-item.nin :] = [_applied(name_of(item), stack[-item.nin :], findings)]
    findings.join(stack[0], wanted, is_result=True)
    return findings


def _applied(function: str, arguments: list[Term], findings: Findings) -> Term:
    first, last = arguments[0], arguments[-1]
    if function in _KEEP_THE_UNIT:
        return replace(first, number=-first.number if function == "negative" and first.number else None)
    if function in ("*", "/"):
        sign = 1 if function == "*" else -1
        sizes = (product_of([(a, 1), (b, sign)]) for a, b in product(first.sizes, last.sizes))
        return _combined(first, last, _distinct(sizes))
    if function in ("^", "sqrt"):
        return _raised(first, 0.5 if function == "sqrt" else last.number)
    if function in _JOIN_LIKE_TERMS:
        first, last = arguments[-2:]
        for one, other in ((first, last), (last, first)):
            # As in 1 + (oxygen / half)^2, where the 1 is surely a pure number.
            if function in "+-" and one.number == 1 and other.varies and other.parameters:
                return findings.join(other, PURE)
        return findings.join(first, last)
    if function != "sign":
        findings.join(first, last if function == "comparison" else PURE)
    return PURE


def _raised(base: Term, exponent: float | None) -> Term:
    if exponent is None or abs(exponent) > 8:  # the unit would be unknown, or overflow
        return replace(base, sizes=(ONE,) * (ONE in base.sizes), number=None)
    sizes = (
        Quantity(float(power(size.value, exponent)), tuple(round(exponent * p, 9) for p in size.powers))
        for size in base.sizes
    )
    return replace(base, sizes=_distinct(sizes), number=None)


def _combined(first: Term, second: Term, sizes: tuple[Quantity, ...]) -> Term:
    parameters = first.parameters | second.parameters
    return Term(sizes, parameters, first.is_loose or second.is_loose, first.varies or second.varies)


def _distinct(sizes: Iterable[Quantity]) -> tuple[Quantity, ...]:
    found = {(f"{size.value:.10g}", size.powers): size for size in sizes}
    is_usable = len(found) <= _MOST_SIZES and all(0 < size.value < math.inf for size in found.values())
    return tuple(found.values()) if is_usable else ()
