"""Exact operations on floats. A pair (high, low) stands for a sum that has about twice a float's digits."""

import math
import struct
from fractions import Fraction
from typing import Any

from distcpm.jit import inline_or_python, intrinsic_or_python

Pair = tuple[float, float]
_ROUNDER = 1.5 * 2.0**52  # adding it leaves no bits for a fraction
_SPLITTER = 2.0**27 + 1


def _cast(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@intrinsic_or_python(lambda value: struct.unpack("q", struct.pack("d", value))[0])
def bits_of(typer: Any, value: Any) -> Any:
    from numba import float64, int64

    return int64(float64), _cast


@intrinsic_or_python(lambda bits: struct.unpack("d", struct.pack("q", bits))[0])
def from_bits(typer: Any, bits: Any) -> Any:
    from numba import float64, int64

    return float64(int64), _cast


def in_parts(value: Fraction, *digits: int) -> tuple[float, ...]:
    """Floats of so many binary digits each, whose sum is close to the value."""
    parts = []
    for count in digits:
        unit = Fraction(math.ldexp(1, math.frexp(value)[1] - count))
        parts.append(float(round(value / unit) * unit))
        value -= Fraction(parts[-1])
    return tuple(parts)


@inline_or_python
def square(x: Any) -> Any:
    """On a number, `x ** 2` would call the C library's pow."""
    return x * x


@inline_or_python
def nearest_whole(x: float) -> tuple[float, int]:
    """As a float and as an integer, for |x| below 2 ** 51."""
    shifted = x + _ROUNDER
    return shifted - _ROUNDER, bits_of(shifted) - bits_of(_ROUNDER)


@inline_or_python
def times_two_to(x: float, exponent: int) -> float:
    """In two steps, so that the result may be subnormal or infinite."""
    half = exponent >> 1
    return x * from_bits((half + 1023) << 52) * from_bits((exponent - half + 1023) << 52)


@inline_or_python
def exact_sum(a: float, b: float) -> Pair:
    total = a + b
    of_b = total - a
    return total, (a - (total - of_b)) + (b - of_b)


@inline_or_python
def exact_product(a: float, b: float) -> Pair:
    """By halves of 26 digits, as not every processor can fuse a product and a sum."""
    a_high, b_high = a * _SPLITTER - (a * _SPLITTER - a), b * _SPLITTER - (b * _SPLITTER - b)
    a_low, b_low, product = a - a_high, b - b_high, a * b
    return product, a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low


@inline_or_python
def pair_product(a: Pair, b: tuple[float, ...]) -> Pair:
    high, low = exact_product(a[0], b[0])
    return high, low + (a[0] * b[1] + a[1] * b[0])


@inline_or_python
def polynomial(x: float, coefficients: tuple[float, ...]) -> float:
    """The highest power's coefficient comes first."""
    total = coefficients[0]
    for i in range(1, len(coefficients)):
        total = total * x + coefficients[i]
    return total
