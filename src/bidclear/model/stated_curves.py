"""From slopes and kinks as they were stated to a market's `Curves`."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bidclear.core.constants import ROUNDED
from bidclear.errors import InputError
from bidclear.model.amounts import Numbers
from bidclear.model.arguments import Term
from bidclear.model.curves import ONE, Curves, Kink
from bidclear.model.factors import Factors, read_factors
from bidclear.model.grid_building import rounded_amounts
from bidclear.model.kink_rows import KinkRows, gather_kinks
from bidclear.model.pairs import Pairs


class Slopes(NamedTuple):
    first: Factors  # from a price of zero
    per_pair: bool
    of_kinks: Factors
    least: Fraction


def read_slopes(term: Term | None, kinks: KinkRows | None, n: int, exact: bool) -> Slopes | None:
    """None for a plain market."""
    if term is None and kinks is None:
        return None
    first = read_factors(Numbers(np.ones(n)) if term is None else term.numbers, exact)
    if kinks is None and all(slope == 1 for slope in first.distinct):
        return None
    of_kinks = read_factors(Numbers(np.zeros(0)) if kinks is None else kinks.slopes, exact)
    least = min([ONE, *first.distinct, *of_kinks.distinct])
    return Slopes(first, term is not None and term.axis == "pair", of_kinks, least)


def refuse_beside_curves(has_scales: bool, has_floors: bool) -> None:
    if has_scales:
        raise InputError(
            "slopes and kinks do not go with scales. Multiply each pair's slopes by its "
            "bidder's scale and its item's, and leave the scales out."
        )
    if has_floors:
        raise InputError(
            "slopes and kinks do not go with reserve prices per bidder. Give one reserve price "
            "for each item."
        )


def build_curves(
    pairs: Pairs, slopes: Slopes, rows: KinkRows | None, tick: Fraction, largest: Fraction | None
) -> tuple[Curves, int]:
    """The curves, and the findings of rounding them.

    Floats are rounded to 12 digits of `largest`. If that is None, they are taken exactly.
    """
    findings = ROUNDED * (slopes.first.is_rounded or slopes.of_kinks.is_rounded)
    if rows is None:
        return Curves(slopes.first.entries, slopes.per_pair, {}), findings
    money = []
    for numbers in (rows.prices, rows.fees):
        stated = numbers.without_floats() if largest is None else numbers
        ticks, found = rounded_amounts(stated, largest or ONE, tick)
        money.append(ticks)
        findings |= ROUNDED * bool(found)
    kinks = list(map(Kink, money[0], slopes.of_kinks.entries.tolist(), money[1]))
    gathered = gather_kinks(rows, kinks, pairs, tick)
    return Curves(slopes.first.entries, slopes.per_pair, gathered), findings
