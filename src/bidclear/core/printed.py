"""Read float32 amounts as the decimals that they print as, many at a time.

Floats with one exponent are evenly spaced. Of the powers of ten, take the largest below that
spacing: the nearest multiple of it identifies any of those floats. At most one multiple of the next
power does, and any shorter decimal is that same number. So two candidates are enough.
"""

from typing import Any

import cython
from cython import cast, cfunc, double, exceptval, nogil, pointer, void

if not cython.compiled:
    from bidclear.core.c import INFINITY, NAN, Int, Narrow, Reals, bits_of, cnp, from_bits
    from bidclear.core.memory import Memory, new_array, reals, size_of, writable_reals
    from bidclear.core.wide import decade_of, ten_to

_EXPONENTS = cython.declare(cython.const[Int], 2048)
_RUN = cython.declare(cython.const[Int], 512)  # amounts, whose scratch stays in the cache
# Adding this rounds a float of either sign to a whole number.
_SIGNED_LIFT = cython.declare(cython.const[cython.double], 6755399441055744.0)
_SCALES_MEMORY = cython.declare(Memory, Memory())
_SCALES = cython.declare(Reals, reals(_SCALES_MEMORY, _EXPONENTS))  # by a double's exponent
_UNITS = cython.declare(Reals, reals(_SCALES_MEMORY, _EXPONENTS))  # their reciprocals


@cfunc
def _fill_scales() -> void:
    """From 1e-12 to 1e21, floats hold every power of ten that is needed. NaN marks the rest."""
    for exponent in range(_EXPONENTS):
        least = from_bits(exponent << 52)
        _SCALES[exponent] = _UNITS[exponent] = NAN if 0 < least < INFINITY else 1.0
        if 1e-12 < least < 5e20:
            decade = decade_of(least / 8388609)  # just below the spacing
            _SCALES[exponent], _UNITS[exponent] = ten_to(-decade), ten_to(decade)


_fill_scales()


@cfunc
@nogil
@exceptval(check=False)
def _widen_run(
    narrow: pointer[Narrow], wide: Reals, count: Int, scales: Reals, units: Reals
) -> Int:
    for e in range(count):
        wide[e] = narrow[e]
    for e in range(count):  # apart, since few processors gather from a table quickly
        exponent = bits_of(wide[e]) >> 52 & _EXPONENTS - 1
        scales[e], units[e] = _SCALES[exponent], _UNITS[exponent]
    left: Int = 0
    for e in range(count):
        amount, scale, unit = wide[e], scales[e], units[e]
        longer = amount * scale + _SIGNED_LIFT - _SIGNED_LIFT
        shorter = (amount * scale * 0.1 + _SIGNED_LIFT - _SIGNED_LIFT) * 10
        digits = shorter if cast(double, cast(Narrow, shorter * unit)) == amount else longer
        decimal = digits * max(unit, 1.0) / max(scale, 1.0)
        wide[e] = decimal = decimal if amount else amount
        left += decimal != decimal
    return left


def as_decimals(narrow: Any) -> tuple[Any, bool]:
    """A flat copy in float64, and whether it has a NaN. Extreme amounts come back as NaN."""
    memory, count = Memory(), size_of(narrow)
    source = cast(pointer[Narrow], memory.read(narrow, cnp.NPY_FLOAT, count))
    array, run = new_array(count, cnp.NPY_DOUBLE), min(count, _RUN)
    wide, scales, units = writable_reals(array, count), reals(memory, run), reals(memory, run)
    left: Int = 0
    for block in range((count + _RUN - 1) // _RUN):
        first = block * _RUN
        left += _widen_run(source + first, wide + first, min(_RUN, count - first), scales, units)
    return array, left > 0
