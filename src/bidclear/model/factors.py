"""Scales and slopes as fractions. They are not money, so each keeps 12 digits of its own."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bidclear.core.constants import DIGITS, NOISE
from bidclear.model.amounts import Integers, Numbers, decimal_ratio


class Factors(NamedTuple):
    entries: Integers  # fractions, and None for infinity
    distinct: list[Fraction]
    is_rounded: bool  # whether any changed by more than float noise


def read_factors(numbers: Numbers, exact: bool) -> Factors:
    floats, units, denominator = numbers
    absent = [0] * numbers.shape[0]
    cells = list(zip(*(absent if x is None else x.tolist() for x in (floats, units)), strict=True))
    read: dict[tuple[float, int], Fraction | None] = {}
    digits, is_rounded = None if exact else DIGITS, False
    for cell in set(cells):
        if not (number := cell[0]):
            read[cell] = Fraction(cell[1], denominator)
        elif math.isinf(number):
            read[cell] = None
        else:
            top, bottom = decimal_ratio(number, digits)
            read[cell] = Fraction(top, bottom)
            is_rounded |= abs(top / bottom / number - 1) > NOISE
    entries = np.fromiter(map(read.__getitem__, cells), dtype=object, count=len(cells))
    return Factors(entries, [each for each in read.values() if each], is_rounded)
