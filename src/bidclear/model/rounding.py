"""Round a market of floats to whole ticks: 12 significant digits of its largest amount.

`round_market` is written for Numba, and runs as plain Python on small markets until Numba is
loaded. So there is one rounding, and a small market waits for no compiler.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from bidclear.model.amounts import Floats, Indices

DIGITS = 12
NOISE = 4e-15  # of the largest amount: what a few float operations can lose
NO_BID = -1

# What `round_market` found, as bits.
INVALID = 1
ROUNDED = 2
VANISHED = 4  # a positive amount became zero
BEYOND = 8  # a finite cap or reserve lies above the largest amount

MOST_DECIMALS = 300
# POWERS_OF_TEN[e] is the float nearest to 10**e, for negative e too.
POWERS_OF_TEN = np.array(
    [float(f"1e{e}") for e in (*range(MOST_DECIMALS + 1), *range(-MOST_DECIMALS, 0))]
)

_INFINITY_BITS = 0x7FF0000000000000
# Adding this rounds a float to a whole number, which its low bits then hold. Only AVX-512 has a
# vector instruction for that conversion.
_LIFT, _LIFT_BITS = 2.0**52, 0x4330000000000000
_LARGEST_FLOAT = sys.float_info.max
_NO_DECIMALS = 1000  # more than any float needs
_PAST_THE_DIGITS = 10.0 ** (DIGITS + 1)  # ticks; an amount above this changes the tick
_GLANCE, _BLOCK = 256, 4096  # values; the glance is at both ends, since rows may be sorted


def round_market(
    values: Floats,
    outside: Floats,
    caps: Floats,
    reserves: Floats,
    value_ticks: Indices,
    outside_ticks: Indices,
    cap_ticks: Indices,
    reserve_ticks: Indices,
) -> tuple[int, int, int]:
    """Fill the four tick arrays, and return (findings, decimals, largest amount in ticks).

    All arrays are flat, and an empty option stands for its default. A tick is `10**-decimals`.
    Caps and reserves above the largest amount become one tick more than it.
    """
    # Positive floats sort as their bits do, and integer maxima vectorise where float ones do not.
    top_bits: Any = 0
    for amounts in (outside, values[:_GLANCE], values[max(values.size - _GLANCE, _GLANCE) :]):
        for e in range(amounts.size):
            top_bits = max(top_bits, np.float64(amounts[e]).view(np.int64))

    # That glance nearly always finds the tick, so that one pass through memory is enough. Blocks
    # are rounded in a circle, until all have been since a larger amount last changed the tick.
    error_bits: Any = 0
    seen_bits, decimals, largest = -1, _NO_DECIMALS, 0.0
    first = left = invalid = vanished = beyond = 0  # counts vectorise better than flags
    while True:
        if top_bits >= _INFINITY_BITS:
            return INVALID, 0, 0
        if top_bits != seen_bits:
            seen_bits, largest = top_bits, float(np.int64(top_bits).view(np.float64))
            needed = DIGITS - 1 - math.floor(math.log10(largest)) if largest > 0 else 0
            if needed != decimals:
                decimals, left, vanished, error_bits = needed, values.size, 0, 0
        scale = float(POWERS_OF_TEN[min(decimals, MOST_DECIMALS)])
        rescale = float(POWERS_OF_TEN[max(decimals - MOST_DECIMALS, 0)])
        if left <= 0:
            break
        block, target = values[first : first + _BLOCK], value_ticks[first : first + _BLOCK]
        ceiling = min(_PAST_THE_DIGITS / scale / rescale, _LARGEST_FLOAT)
        for e in range(block.size):
            value = block[e]
            exact = min(value, ceiling) * scale * rescale if value > 0 else 0.0
            lifted = np.float64(exact + _LIFT)
            ticks = lifted - _LIFT
            target[e] = lifted.view(np.int64) - _LIFT_BITS if value >= 0 else NO_BID
            top_bits = max(top_bits, np.float64(value).view(np.int64))
            error_bits = max(error_bits, np.float64(abs(exact - ticks)).view(np.int64))
            invalid += value != value
            vanished += (value > 0) & (ticks == 0)
        first, left = first + _BLOCK if first + _BLOCK < values.size else 0, left - block.size
    top = np.rint(largest * scale * rescale)
    noise = top * NOISE
    rounded = int(np.int64(error_bits).view(np.float64) > noise)

    for amounts, target, default, limit in (
        (outside, outside_ticks, 0.0, _LARGEST_FLOAT),
        (caps, cap_ticks, top + 1, math.inf),
        (reserves, reserve_ticks, 0.0, _LARGEST_FLOAT),
    ):
        if amounts.size == 0:
            for e in range(target.size):
                target[e] = np.int64(default)
        for e in range(amounts.size):
            amount = amounts[e]
            exact = amount if amount > 0 else 0.0
            exact = top + 1 if exact / 2 > largest else min(exact * scale * rescale, top + 1)
            lifted = np.float64(exact + _LIFT)
            ticks, target[e] = lifted - _LIFT, lifted.view(np.int64) - _LIFT_BITS
            invalid += not (amount >= 0) & (amount <= limit)
            rounded += abs(exact - ticks) > noise
            vanished += (amount > 0) & (ticks == 0)
            beyond += (ticks > top) & (amount < math.inf)
    findings = INVALID * (invalid > 0) | ROUNDED * (rounded > 0)
    findings |= VANISHED * (vanished > 0) | BEYOND * (beyond > 0)
    return int(findings), decimals, int(top)


Rounder = Callable[..., tuple[int, int, int]]

# The `round_market` to use for so many amounts. The model knows of no compiler, so `solvers` puts
# a function here that gives the compiled one wherever that pays.
rounder_for: Callable[[int], Rounder] = lambda size: round_market  # noqa: E731
