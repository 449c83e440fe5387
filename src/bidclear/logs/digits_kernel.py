"""Take floats apart into digits, in one pass. A log has millions of sales to tidy and add up."""

from __future__ import annotations

import math

import numpy as np

from bidclear.model.amounts import Floats, Indices
from bidclear.model.rounding import MOST_DECIMALS, POWERS_OF_TEN
from bidclear.solvers.compiled.compiling import kernel


@kernel("const float[1], int, int[1], int[1]")
def split_digits(amounts: Floats, count: int, digits: Indices, decimals: Indices) -> None:
    """Each amount's leading `count` digits, and the decimals by which those are shifted."""
    for at in range(amounts.size):
        size = abs(amounts[at]) or 1.0
        binary = (int(np.float64(size).view(np.int64)) >> 52) - 1023
        decade = min(max(math.floor(binary * math.log10(2)), -MOST_DECIMALS), MOST_DECIMALS - 1)
        decade += size >= POWERS_OF_TEN[decade + 1]
        decimals[at] = shift = min(count - 1 - decade, MOST_DECIMALS)
        digits[at] = int(np.rint(amounts[at] * POWERS_OF_TEN[shift]))


@kernel("const int[1], const int[1], const int[1], const int[1], int, int[3]")
def add_digits(
    digits: Indices, decimals: Indices, owners: Indices, kinds: Indices, bits: int, sums: Indices
) -> None:
    """Add to `sums[:, owner, kinds[decimals]]` a count, then the digits' high and low `bits`."""
    for at in range(digits.size):
        owner, kind = owners[at], kinds[decimals[at]]
        sums[0, owner, kind] += 1
        sums[1, owner, kind] += digits[at] >> bits
        sums[2, owner, kind] += digits[at] & ((1 << bits) - 1)
