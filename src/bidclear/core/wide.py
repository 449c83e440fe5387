"""Powers of ten, and wide numbers (Dekker's double-doubles), for products past 64 bits."""

import cython
from cython import cast, cfunc, exceptval, nogil, void

from bidclear.core.records import wide_ratio

if not cython.compiled:
    from bidclear.core.c import Int, Reals, Wide, bits_of, floor, fma
    from bidclear.core.constants import MOST_DECIMALS
    from bidclear.core.memory import Memory, reals

_POWERS_MEMORY = cython.declare(Memory, Memory())
_POWERS = cython.declare(Reals, reals(_POWERS_MEMORY, 4 * MOST_DECIMALS + 2) + 2 * MOST_DECIMALS)


@cfunc
def _fill_powers() -> void:
    for e in range(MOST_DECIMALS + 1):
        power = int("1" + "0" * e)
        _POWERS[2 * e], _POWERS[2 * e + 1] = wide_ratio(power, 1)
        _POWERS[-2 * e], _POWERS[1 - 2 * e] = wide_ratio(1, power)


_fill_powers()


@cfunc
@nogil
@exceptval(check=False)
def ten_to(exponent: Int) -> float:
    return _POWERS[2 * exponent]


@cfunc
@nogil
@exceptval(check=False)
def wide_ten_to(exponent: Int) -> Wide:
    return _POWERS[2 * exponent], _POWERS[2 * exponent + 1]


@cfunc
@nogil
@exceptval(check=False)
def decade_of(number: float) -> Int:
    """The exponent of the highest power of ten that is at most this positive number."""
    below = cast(Int, floor(((bits_of(number) >> 52) - 1023) * 0.30102999566398120))
    below = min(max(below, -MOST_DECIMALS), MOST_DECIMALS - 1)
    return below + (number >= ten_to(below + 1))


@cfunc
@nogil
@exceptval(check=False)
def _joined(high: float, low: float) -> Wide:
    """The wide sum of a float and a much smaller one."""
    total = high + low
    return total, low - (total - high)


@cfunc
@nogil
@exceptval(check=False)
def times(a: Wide, b: Wide) -> Wide:
    high = a[0] * b[0]
    low = fma(a[0], b[0], -high) + (a[0] * b[1] + a[1] * b[0])
    return _joined(high, low)


@cfunc
@nogil
@exceptval(check=False)
def over(a: Wide, b: Wide) -> Wide:
    high = a[0] / b[0]
    low = (fma(-high, b[0], a[0]) + (a[1] - high * b[1])) / b[0]
    return _joined(high, low)


@cfunc
@nogil
@exceptval(check=False)
def plus(a: Wide, b: Wide) -> Wide:
    """A sum, to 31 digits of the larger number."""
    high = a[0] + b[0]
    part = high - a[0]
    low = (a[0] - (high - part)) + (b[0] - part) + (a[1] + b[1])
    return _joined(high, low)


@cfunc
@nogil
@exceptval(check=False)
def gap_between(a: Wide, b: Wide) -> float:
    """a - b, which keeps its digits where the two are close."""
    return (a[0] - b[0]) + (a[1] - b[1])


@cfunc
@nogil
@exceptval(check=False)
def split(a: Wide, threshold: float) -> tuple[Int, float]:
    """A whole number and the rest, which lies from `threshold - 1` up to `threshold`."""
    whole = floor(a[0])
    rest = (a[0] - whole) + a[1]
    carry = floor(rest + (1 - threshold))
    return cast(Int, whole) + cast(Int, carry), (a[0] - whole - carry) + a[1]
