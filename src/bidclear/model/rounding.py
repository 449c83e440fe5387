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
_LARGEST_FLOAT = sys.float_info.max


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
    for amounts in (values, outside):
        for e in range(amounts.size):
            top_bits = max(top_bits, np.float64(amounts[e]).view(np.int64))
    if top_bits >= _INFINITY_BITS:
        return INVALID, 0, 0
    largest = float(np.int64(top_bits).view(np.float64))
    decimals = DIGITS - 1 - math.floor(math.log10(largest)) if largest > 0 else 0
    scale = POWERS_OF_TEN[min(decimals, MOST_DECIMALS)]
    rescale = POWERS_OF_TEN[max(decimals - MOST_DECIMALS, 0)]
    top = np.rint(largest * scale * rescale)
    noise = top * NOISE

    # Whole-number findings vectorise at full width, where booleans would not.
    findings = 0
    for e in range(values.size):
        value = values[e]
        exact = value * scale * rescale if value > 0 else 0.0
        ticks = np.rint(exact)
        value_ticks[e] = np.int64(ticks) if value >= 0 else NO_BID
        findings |= INVALID * (value != value) | ROUNDED * (abs(exact - ticks) > noise)
        findings |= VANISHED * ((value > 0) & (ticks == 0))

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
            exact = amount * scale * rescale if (amount > 0) & (amount / 2 <= largest) else 0.0
            exact = top + 1 if (amount > 0) & (amount / 2 > largest) else min(exact, top + 1)
            ticks = np.rint(exact)
            target[e] = np.int64(ticks)
            findings |= INVALID * (not (amount >= 0) & (amount <= limit))
            findings |= ROUNDED * (abs(exact - ticks) > noise)
            findings |= VANISHED * ((amount > 0) & (ticks == 0))
            findings |= BEYOND * ((ticks > top) & (amount < math.inf))
    return int(findings), decimals, int(top)


Rounder = Callable[..., tuple[int, int, int]]

# The `round_market` to use for so many amounts. The model knows of no compiler, so `solvers` puts
# a function here that gives the compiled one wherever that pays.
rounder_for: Callable[[int], Rounder] = lambda size: round_market  # noqa: E731


MANY = 2**21  # values, which no longer stay in the cache from one pass to the next
_BLOCK = 2**15


def round_in_blocks(
    values: Floats, outside: Floats, caps: Floats, reserves: Floats, *ticks: Indices
) -> tuple[int, int, int]:
    """`round_market` in one pass through memory, where it would take two.

    Each block is rounded beside the largest amount so far. It is rounded again if that mattered.
    """
    rounder, none, spare = rounder_for(values.size), np.zeros(0), np.zeros(1, np.int64)
    sample = values[::1009], values[-_BLOCK:], outside  # sorted rows end with their largest
    largest = np.array([max(each.max(initial=0) for each in sample)])

    def block(at: int) -> tuple[int, int, int]:
        own = slice(at, at + _BLOCK)
        return rounder(values[own], largest, none, none, ticks[0][own], spare, spare, spare)

    found, scale = {}, (0, -1)
    for at in range(0, values.size, _BLOCK):
        found[at] = block(at)
        if found[at][0] & INVALID:
            return INVALID, 0, 0
        if found[at][1:] != scale:
            largest[0], scale = max(largest[0], values[at : at + _BLOCK].max()), found[at][1:]
    findings, decimals, top = rounder(largest, outside, caps, reserves, spare, *ticks[1:])
    for at, (own, its_decimals, its_top) in found.items():
        is_unsure = own & ROUNDED and not findings & ROUNDED and its_top != top
        findings |= block(at)[0] if its_decimals != decimals or is_unsure else own
    return findings, decimals, top
