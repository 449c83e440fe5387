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

    invalid = rounded = vanished = beyond = False
    for e in range(values.size):
        value = values[e]
        exact = value * scale * rescale if value > 0 else 0.0
        ticks = np.rint(exact)
        value_ticks[e] = np.int64(ticks) if value >= 0 else NO_BID
        invalid |= value != value
        rounded |= abs(exact - ticks) > noise
        vanished |= (value > 0) & (ticks == 0)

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
            invalid |= not (amount >= 0) & (amount <= limit)
            rounded |= abs(exact - ticks) > noise
            vanished |= (amount > 0) & (ticks == 0)
            beyond |= (ticks > top) & (amount < math.inf)
    findings = INVALID * invalid + ROUNDED * rounded + VANISHED * vanished + BEYOND * beyond
    return int(findings), decimals, int(top)


Rounder = Callable[..., tuple[int, int, int]]

# The `round_market` to use for so many amounts. The model knows of no compiler, so `solvers` puts
# a function here that gives the compiled one wherever that pays.
rounder_for: Callable[[int], Rounder] = lambda size: round_market  # noqa: E731
