"""Round a market of floats to whole ticks: 12 significant digits of its largest amount.

The floats may be the caller's own. Each is read once for its tick, and whatever it is by then,
that tick is in range.
"""

from collections.abc import Sequence

import cython
from cython import cast, cclass, cfunc, exceptval, final, nogil

from bidclear.core.records import Floats, Indices

if not cython.compiled:
    from bidclear.core.c import INFINITY, Int, Ints, Reals, bits_of, floor, from_bits, log10, rint
    from bidclear.core.constants import (
        BEYOND,
        DIGITS,
        INVALID,
        LOSSY,
        MOST_DECIMALS,
        NOISE,
        ROUNDED,
        VANISHED,
    )
    from bidclear.core.memory import Memory, fill, size_of, writable_ints
    from bidclear.core.wide import ten_to

LARGEST_BITS = cython.declare(cython.const[Int], 0x7FEFFFFFFFFFFFFF)  # of the largest finite float
# Adding 2**52 rounds a float to a whole number, which its low bits then hold. Only AVX-512 has a
# vector instruction for that conversion.
_LIFT = cython.declare(cython.const[cython.double], 4503599627370496.0)
_GLANCE = cython.declare(cython.const[Int], 256)  # values at each end, since rows may be sorted
_BLOCK = cython.declare(cython.const[Int], 4096)
_EXACT_DECIMALS = cython.declare(cython.const[Int], 22)  # a float holds their power of ten


@final
@cclass
class Amounts:
    """One of a market's terms, and the place for its ticks."""

    floats: Reals
    ticks: Ints
    count: Int
    is_stated: cython.bint
    is_compared: cython.bint  # with its ticks, to find `LOSSY`
    stride: Int  # in a batch, from one market to the next


@cfunc
@nogil
@exceptval(check=False)
def highest_bits(floats: Reals, count: Int) -> Int:
    """Positive floats sort as their bits do, and integer maxima vectorise where floats' do not."""
    top: Int = 0
    for e in range(count):
        top = max(top, bits_of(floats[e]))
    return top


@cfunc
@nogil
@exceptval(check=False)
def _scales(decimals: Int) -> tuple[float, float]:
    """Two factors that make `10**decimals`, which one float may not hold."""
    return ten_to(min(decimals, MOST_DECIMALS)), ten_to(max(decimals - MOST_DECIMALS, 0))


@cfunc
@nogil
@exceptval(check=False)
def _round_values(floats: Reals, ticks: Ints, count: Int, decimals: Int) -> tuple[Int, Int, Int]:
    """Returns the findings, the bits of the largest value, and those of the largest change."""
    scale, rescale = _scales(decimals)
    ceiling = min(ten_to(DIGITS + 1) / scale / rescale, from_bits(LARGEST_BITS))
    top: Int = 0
    error: Int = 0
    invalid: Int = 0  # counts vectorise better than flags
    vanished: Int = 0
    for e in range(count):
        value = floats[e]
        exact = min(value if value > 0 else 0.0, ceiling) * scale * rescale
        lifted = exact + _LIFT
        ticks[e] = bits_of(lifted) - bits_of(_LIFT) | -cast(Int, not value >= 0)  # or `NO_BID`
        top, error = max(top, bits_of(value)), max(error, bits_of(abs(exact - (lifted - _LIFT))))
        invalid += cast(Int, value != value)
        vanished += cast(Int, (value if lifted == _LIFT else 0.0) > 0)
    return INVALID * (invalid > 0) | VANISHED * (vanished > 0), top, error


@cfunc
@nogil
@exceptval(check=False)
def _is_lossy(floats: Reals, ticks: Ints, count: Int, decimals: Int) -> cython.bint:
    """Whether any value differs from its tick over `10**decimals`, or from -inf for no bid."""
    if not 0 <= decimals <= _EXACT_DECIMALS:
        return True
    scale = ten_to(decimals)
    changes: Int = 0
    for e in range(count):
        back = (from_bits(ticks[e] + bits_of(_LIFT)) - _LIFT) / scale
        changes |= bits_of(floats[e]) ^ bits_of(back if back >= 0 else -INFINITY)
    return changes != 0


@cfunc
@nogil
@exceptval(check=False)
def _oddities(floats: Reals, ticks: Ints, count: Int, top: Int, missing: float) -> Int:
    """The findings for an option's amounts that lie at either end of the ticks."""
    limit = max(missing, from_bits(LARGEST_BITS))
    invalid: Int = 0
    vanished: Int = 0
    beyond: Int = 0
    for e in range(count):
        amount = floats[e]
        invalid += cast(Int, not (amount if amount <= limit else -1.0) >= 0)
        vanished += cast(Int, (amount if ticks[e] == 0 else 0.0) > 0)
        beyond += cast(Int, (amount if ticks[e] > top else INFINITY) < INFINITY)
    return INVALID * (invalid > 0) | VANISHED * (vanished > 0) | BEYOND * (beyond > 0)


@cfunc
@nogil
@exceptval(check=False)
def _round_option(option: Amounts, largest: float, decimals: Int, missing: float) -> Int:
    """Returns the findings. Amounts above the largest become one tick more than it."""
    scale, rescale = _scales(decimals)
    top = rint(largest * scale * rescale)
    if not option.is_stated:
        fill(option.ticks, option.count, cast(Int, min(missing, top + 1)))
        return 0
    if not largest:  # every positive amount is above it
        scale = rescale = ten_to(MOST_DECIMALS)
    findings: Int = 0
    error: Int = 0
    for block in range((option.count + _BLOCK - 1) // _BLOCK):
        floats, ticks = option.floats + block * _BLOCK, option.ticks + block * _BLOCK
        count = min(_BLOCK, option.count - block * _BLOCK)
        ends: Int = 0  # negative once a tick is 0 or above the top
        for e in range(count):
            amount = floats[e]
            exact = min((amount if amount > 0 else 0.0) * scale * rescale, top + 1)
            lifted = exact + _LIFT
            ticks[e] = tick = bits_of(lifted) - bits_of(_LIFT)
            error |= bits_of(top * NOISE) - bits_of(abs(exact - (lifted - _LIFT)))
            ends |= (tick - 1) | (cast(Int, top) - tick)
        if ends < 0:
            findings |= _oddities(floats, ticks, count, cast(Int, top), missing)
    return findings | ROUNDED * (error < 0)


@cfunc
@nogil
@exceptval(check=False)
def round_amounts(
    values: Amounts, outside: Amounts, caps: Amounts, reserves: Amounts
) -> tuple[Int, Int, Int]:
    """Fill in the ticks. Returns the findings, a tick's decimals, and the largest amount in it."""
    floats, count, glance = values.floats, values.count, min(values.count, _GLANCE)
    top = highest_bits(outside.floats, outside.count if outside.is_stated else 0)
    top = max(top, highest_bits(floats, glance))
    top = max(top, highest_bits(floats + (count - glance), glance if count > glance else 0))

    # That glance nearly always finds the tick, so that one pass through memory is enough. Blocks
    # are rounded in a circle, until all have been since a larger amount last changed the tick.
    decimals: Int = 2 * MOST_DECIMALS  # more than any float needs
    seen: Int = -1
    largest = 0.0
    first: Int = 0
    left: Int = 0
    findings: Int = 0
    error: Int = 0
    while True:
        if top > LARGEST_BITS:
            return INVALID, 0, 0
        if top != seen:
            seen, largest = top, from_bits(top)
            needed = DIGITS - 1 - cast(Int, floor(log10(largest))) if top else 0
            if needed != decimals:
                decimals, left, findings, error = needed, count, 0, 0
        if left <= 0:
            break
        size = min(_BLOCK, count - first)
        found, highest, change = _round_values(floats + first, values.ticks + first, size, decimals)
        findings, top, error = findings | found, max(top, highest), max(error, change)
        if values.is_compared and not findings & LOSSY:
            findings |= LOSSY * _is_lossy(floats + first, values.ticks + first, size, decimals)
        first, left = first + size if first + size < count else 0, left - size
    scale, rescale = _scales(decimals)
    top_ticks = rint(largest * scale * rescale)
    findings |= ROUNDED * (from_bits(error) > top_ticks * NOISE)
    findings |= _round_option(outside, largest, decimals, 0.0)
    findings |= _round_option(caps, largest, decimals, INFINITY)
    findings |= _round_option(reserves, largest, decimals, 0.0)
    return findings, decimals, cast(Int, top_ticks)


@cfunc
def _amounts_of(floats: Floats, ticks: Indices, memory: Memory) -> Amounts:
    amounts = Amounts()
    amounts.count, amounts.is_stated = size_of(ticks), size_of(floats) > 0
    amounts.floats = memory.read_reals(floats, amounts.count * amounts.is_stated)
    amounts.ticks = writable_ints(ticks, amounts.count)
    return amounts


def round_market(
    floats: Sequence[Floats], ticks: Sequence[Indices], compares: bool
) -> tuple[Int, Int, Int]:
    """`round_amounts` for four flat arrays. An empty option stands for its default."""
    memory = Memory()
    values = _amounts_of(floats[0], ticks[0], memory)
    values.is_compared = compares
    outside = _amounts_of(floats[1], ticks[1], memory)
    caps = _amounts_of(floats[2], ticks[2], memory)
    reserves = _amounts_of(floats[3], ticks[3], memory)
    if values.count and not values.is_stated:
        raise ValueError("the core got no values")
    with nogil:
        rounded = round_amounts(values, outside, caps, reserves)
    return rounded
