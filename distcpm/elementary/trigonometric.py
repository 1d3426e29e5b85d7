"""The circular functions and their inverses."""

import math
from fractions import Fraction

import numpy as np

from distcpm.elementary.elementwise import Elementwise
from distcpm.elementary.floats import bits_of, exact_sum, in_parts, nearest_whole, pair_product, polynomial
from distcpm.jit import inline_or_python

_PLACES = 1300  # of pi, in binary: enough to find the quadrant of the largest float
_DIGIT, _LOWEST_PLACE = 24, -32
_MASK = (1 << _DIGIT) - 1
_LARGE = 2.0**20  # below it, a count of quarter turns times a part of 33 digits is exact


def _half_pi() -> Fraction:
    """The sum of n! / (1 · 3 ··· (2n + 1))."""
    total, term, n = 0, 1 << _PLACES, 0
    while term:
        total, n = total + term, n + 1
        term = term * n // (2 * n + 1)
    return Fraction(total, 1 << _PLACES)


_HALF_PI = _half_pi()
_QUARTER_TURN, _SHORT_PARTS = in_parts(_HALF_PI, 53, 53), in_parts(_HALF_PI, 33, 33, 33, 53)
_INVERSE = int((1 << _PLACES) / _HALF_PI)
# For each binary place of 2 / pi, the 24 bits that end there.
_INVERSE_DIGITS = np.array([_INVERSE >> (_PLACES - place) & _MASK for place in range(_LOWEST_PLACE, _PLACES)])
_SIN_SERIES = tuple((1 if n % 4 == 1 else -1) / math.factorial(n) for n in range(17, 1, -2))
_COS_SERIES = tuple((1 if n % 4 == 0 else -1) / math.factorial(n) for n in range(16, 0, -2))
# In two halves, as the compiler would not unroll so long a loop.
_ATAN_ADDED, _ATAN_TAKEN = (tuple(1 / n for n in range(last, 1, -4)) for last in (49, 47))


@inline_or_python
def _reduce_large(size: float) -> tuple[int, float, float]:
    """Long multiplication by those digits of 2 / pi that give neither whole turns nor next to nothing."""
    bits = bits_of(size)
    mantissa, first = bits & (2**52 - 1) | 2**52, (bits >> 52) - 1075 - _LOWEST_PLACE
    carry, high, low = 0, 0.0, 0.0
    for column in range(7, -1, -1):
        for i in range(3):
            carry += (mantissa >> _DIGIT * i & _MASK) * int(_INVERSE_DIGITS[first + _DIGIT * (column + i)])
        if column:
            # Digits of either sign, so that the fraction is the one nearest 0, and nothing cancels.
            digit = ((carry + (_MASK >> 1)) & _MASK) - (_MASK >> 1)
            carry = (carry - digit) >> _DIGIT
            high, error = exact_sum(float(digit), high)
            high, low = high / (_MASK + 1), (low + error) / (_MASK + 1)
    high, low = pair_product((high, low), _QUARTER_TURN)
    return carry, high, low


@inline_or_python
def _reduce(size: float) -> tuple[int, float, float]:
    """The nearest count of quarter turns, and the sine and cosine of what is left."""
    if size < _LARGE:
        whole, quarters = nearest_whole(size * (2 / math.pi))
        r, first = exact_sum(size - whole * _SHORT_PARTS[0], -whole * _SHORT_PARTS[1])
        r, second = exact_sum(r, -whole * _SHORT_PARTS[2])
        low = first + second - whole * _SHORT_PARTS[3]
    elif size < math.inf:
        quarters, r, low = _reduce_large(size)
    else:
        quarters, r, low = 0, math.nan, 0.0
    z = r * r
    sine = r + (r * z * polynomial(z, _SIN_SERIES) + low * (1 - z / 2))
    return quarters, sine, 1 + (z * polynomial(z, _COS_SERIES) - low * r)


@Elementwise
def sin(x: float) -> float:
    quarters, sine, cosine = _reduce(abs(x))
    return (cosine if quarters & 1 else sine) * (1 - (quarters & 2)) * math.copysign(1.0, x)


@Elementwise
def cos(x: float) -> float:
    quarters, sine, cosine = _reduce(abs(x))
    return (-sine if quarters & 1 else cosine) * (1 - (quarters & 2))


@Elementwise
def tan(x: float) -> float:
    quarters, sine, cosine = _reduce(abs(x))
    return (-cosine / sine if quarters & 1 else sine / cosine) * math.copysign(1.0, x)


@Elementwise
def atan2(y: float, x: float) -> float:
    """As a count of eighths of a turn, and the series for what is left."""
    is_steep = abs(y) > abs(x)
    near, far = (abs(x), abs(y)) if is_steep else (abs(y), abs(x))
    t = (1.0 if far else 0.0) if near == far else near / (far if far else 1.0)
    eighths, t = (1.0, (t - 1) / (t + 1)) if t > 0.5 else (0.0, t)
    z = t * t
    rest = t + t * z * (z * polynomial(z * z, _ATAN_ADDED) - polynomial(z * z, _ATAN_TAKEN))
    eighths, rest = (2 - eighths, -rest) if is_steep else (eighths, rest)
    eighths, rest = (4 - eighths, -rest) if bits_of(x) < 0 else (eighths, rest)
    angle = eighths / 2 * _QUARTER_TURN[0] + (rest + eighths / 2 * _QUARTER_TURN[1])
    return x if math.isnan(x) else math.copysign(angle, y)


@Elementwise
def atan(x: float) -> float:
    return atan2(x, 1.0)


@inline_or_python
def _other_leg(x: float) -> float:
    return math.sqrt((1 - x) * (1 + x)) if abs(x) <= 1 else math.nan


@Elementwise
def asin(x: float) -> float:
    return atan2(x, _other_leg(x))


@Elementwise
def acos(x: float) -> float:
    return atan2(_other_leg(x), x)
