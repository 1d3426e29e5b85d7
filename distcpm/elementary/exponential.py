"""Exponentials, logarithms and powers.

Special cases are chosen after the arithmetic, so that loops compile to vector instructions.
"""

import math
from decimal import Context
from fractions import Fraction

from distcpm.elementary.elementwise import Elementwise
from distcpm.elementary.floats import (
    Pair,
    bits_of,
    exact_product,
    exact_sum,
    from_bits,
    in_parts,
    nearest_whole,
    pair_product,
    polynomial,
    times_two_to,
)
from distcpm.jit import inline_or_python

_LN_2 = in_parts(Fraction(Context(40).ln(2)), 42, 53)  # any exponent times the first is exact
_OVER_LN_2 = 1 / sum(_LN_2)
_OVER_LN_10 = in_parts(1 / Fraction(Context(40).ln(10)), 53, 53)
_TWO_THIRDS = in_parts(Fraction(2, 3), 53, 53)
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(14, 1, -1))
_LOG_SERIES = tuple(2 / n for n in range(25, 3, -2))
_ROOT_HALF = bits_of(math.sqrt(0.5))
_SMALLEST_NORMAL = 2.0**-1022
_BEYOND_RANGE = 760.0  # exp has overflowed, or underflowed


@inline_or_python
def _exp_parts(x: float, low: float) -> tuple[int, float, float]:
    """k, r and a small rest, with exp(x + low) = 2 ** k (1 + r + rest). A NaN counts as -inf."""
    x = x if x > -_BEYOND_RANGE else -_BEYOND_RANGE
    x = x if x < _BEYOND_RANGE else _BEYOND_RANGE
    whole, exponent = nearest_whole(x * _OVER_LN_2)
    r, low = exact_sum(x - whole * _LN_2[0], low - whole * _LN_2[1])
    return exponent, r, r * r * polynomial(r, _EXP_SERIES) + low * (1 + r)


@inline_or_python
def _scaled_exp(x: float, low: float, shift: int) -> float:
    """2 ** shift exp(x + low), so near before the last rounding that it is exact where it can be."""
    exponent, r, rest = _exp_parts(x, low)
    high = 1 + r
    result = times_two_to(high + (1 - high + r + rest), exponent + shift)
    return x if math.isnan(x) else result


@Elementwise
def exp(x: float) -> float:
    return _scaled_exp(x, 0.0, 0)


@Elementwise
def expm1(x: float) -> float:
    exponent, r, rest = _exp_parts(x if x > -40 else -40.0, 0.0)
    one = from_bits((1023 - min(exponent, 100)) << 52)
    result = times_two_to(1 - one + r + rest, exponent)
    return result if abs(x) > 0 else x


@Elementwise
def sinh(x: float) -> float:
    if abs(x) > 20:
        return math.copysign(_scaled_exp(abs(x), 0.0, -1), x)
    grown = expm1(abs(x))
    return math.copysign((grown + grown / (grown + 1)) / 2, x)


@Elementwise
def cosh(x: float) -> float:
    half = _scaled_exp(abs(x), 0.0, -1)
    return half + 0.25 / half


@Elementwise
def tanh(x: float) -> float:
    grown = expm1(40.0 if abs(x) > 20 else 2 * abs(x))
    return math.copysign(grown / (grown + 2), x)


@inline_or_python
def _log_parts(x: float) -> Pair:
    """k and f, with |x| = 2 ** k (1 + f), and 1 + f within a factor √2 of 1."""
    is_subnormal = abs(x) < _SMALLEST_NORMAL
    bits = bits_of(abs(x) * (2.0**54 if is_subnormal else 1.0))
    exponent = (bits - _ROOT_HALF) >> 52
    return exponent - (54.0 if is_subnormal else 0.0), from_bits(bits - (exponent << 52)) - 1


@inline_or_python
def _within_domain(x: float, logarithm: float) -> float:
    outside = -math.inf if x == 0 else math.nan if x < 0 else x
    return logarithm if (x > 0) & (x < math.inf) else outside


@Elementwise
def log(x: float) -> float:
    """By ln(1 + f) = 2 (s + s³/3 + s⁵/5 + ...), where s = f / (2 + f), and so 2 s = f - s f."""
    exponent, f = _log_parts(x)
    s = f / (2 + f)
    z = s * s
    rest = s * (f - z * (_TWO_THIRDS[0] + z * polynomial(z, _LOG_SERIES)))
    return _within_domain(x, exponent * _LN_2[0] + (f - (rest - exponent * _LN_2[1])))


@inline_or_python
def _long_log(x: float) -> Pair:
    """ln |x| by the same series, with the first two terms as pairs: a power magnifies its error 700 times."""
    exponent, f = _log_parts(x)
    divisor, divisor_low = exact_sum(2.0, f)
    s = f / divisor
    back, back_low = exact_product(s, divisor)
    s_low = (f - back - back_low - s * divisor_low) / divisor
    z, z_low = exact_product(s, s)
    cube = pair_product((z, z_low + 2 * s * s_low), (s, s_low))
    second, second_low = pair_product(cube, _TWO_THIRDS)
    series, series_low = exact_sum(2 * s, second)
    high, low = exact_sum(exponent * _LN_2[0], series)
    rest = 2 * s_low + second_low + cube[0] * z * polynomial(z, _LOG_SERIES)
    return exact_sum(high, low + series_low + exponent * _LN_2[1] + rest)


@Elementwise
def log10(x: float) -> float:
    """Exact at the powers of ten."""
    high, low = pair_product(_long_log(x), _OVER_LN_10)
    return _within_domain(x, high + low)


@inline_or_python
def _is_whole(size: float) -> bool:
    return (size >= 2.0**52) | (size + 2.0**52 - 2.0**52 == size)


@Elementwise
def power(x: float, y: float) -> float:
    """Exact wherever the result is a float, as 10 ** 3 and 49 ** 0.5 are."""
    high, low = _long_log(x)
    high, low = pair_product((_within_domain(abs(x), high), low), (y, 0.0))
    size = _scaled_exp(high, low if abs(high) < _BEYOND_RANGE else 0.0, 0)
    size = 1.0 if (abs(x) == 1) & (abs(y) > 2.0**53) else size
    is_whole = _is_whole(abs(y))
    result = math.copysign(size, x) if is_whole & (not _is_whole(abs(y) / 2)) else size
    result = math.nan if (x < 0) & (x > -math.inf) & (not is_whole) else result
    result = x * x if y == 2 else result
    return 1.0 if (x == 1) | (y == 0) else result
