"""Arithmetic on wide numbers (double-doubles), after Dekker, for products past 64 bits."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from bidclear.solvers.compiled.compiling import fused_multiply_add, inlined

Wide = tuple[float, float]  # the nearest float, and what it misses by

_MOST_POWER = 80
_POWERS = [Fraction(10) ** e for e in (*range(_MOST_POWER + 1), *range(-_MOST_POWER, 0))]
_WIDE_POWERS = np.array([(float(x), float(x - Fraction(float(x)))) for x in _POWERS])


@inlined
def power_of_ten(exponent: int) -> Wide:
    return _WIDE_POWERS[exponent, 0], _WIDE_POWERS[exponent, 1]


@inlined
def times(a: Wide, b: Wide) -> Wide:
    high = a[0] * b[0]
    low = fused_multiply_add(a[0], b[0], -high) + (a[0] * b[1] + a[1] * b[0])
    total = high + low
    return total, low - (total - high)


@inlined
def over(a: Wide, b: Wide) -> Wide:
    high = a[0] / b[0]
    low = (fused_multiply_add(-high, b[0], a[0]) + (a[1] - high * b[1])) / b[0]
    total = high + low
    return total, low - (total - high)


@inlined
def plus(a: Wide, b: Wide) -> Wide:
    """A sum, to 31 digits of the larger number."""
    high = a[0] + b[0]
    part = high - a[0]
    low = (a[0] - (high - part)) + (b[0] - part) + (a[1] + b[1])
    total = high + low
    return total, low - (total - high)


@inlined
def split(a: Wide, threshold: float) -> tuple[int, float]:
    """A whole number and the rest, which lies from `threshold - 1` up to `threshold`."""
    whole = np.floor(a[0])
    rest = (a[0] - whole) + a[1]
    carry = np.floor(rest + (1 - threshold))
    return int(whole) + int(carry), (a[0] - whole - carry) + a[1]


@inlined
def decade_of(number: float) -> int:
    """The exponent of the highest power of ten that is at most this positive number."""
    binary = (int(np.float64(number).view(np.int64)) >> 52) - 1023
    below = math.floor(binary * 0.30102999566398120)
    return below + int(number >= _WIDE_POWERS[below + 1, 0])
