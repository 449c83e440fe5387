"""`Lineup`: the ads of any number of auctions, in the one form that every way in arrives at."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from bidclear.model.amounts import Floats, Indices, Numbers, is_decimal, read_numbers, to_float
from bidclear.model.pairs import NO_INDICES
from bidclear.model.rounding import DIGITS

Flags = NDArray[np.bool_]

# The terms of an auction, in the order of `Lineup.floats`.
BIDS, CAPS, FLOORS, QUALITY, RATES, RESERVES = range(6)
MISSING = (-math.inf, math.inf, 0.0, 1.0, 0.0, 0.0)  # what an empty entry of each stands for

# How a term's floats are to be read. A form of zero or more is the decimals of exact numbers.
FLOAT = -1  # to 12 digits
NARROW = -2  # as the float32 prints
FRACTION = -3  # exact, but no decimal: the floats serve only to shortlist
EXTREME = -4  # exact, and too large or small for floats to stand for

# What the kernel is to do: a mechanism, by its place in `MECHANISMS`, only the shortlist,
# or only apply the budgets.
EQUILIBRIUM, GSP, VCG, FIRST_PRICE, SHORTLIST, ENTER = range(6)
INVALID = -1  # what the kernel returns for NaN, or a negative or infinite amount
UNSETTLED = -2  # as every winner of an auction that the kernel hands back

# The columns of a ledger: the budget that is left, as a wide number, then two floats.
LEFT, MULTIPLIER, EXPECTED, LEDGER_COLUMNS = 0, 2, 3, 4
# What a budget did to an ad, as bits: scaled its bid, lowered its cap, or kept it out.
PACED, HELD_BACK, OUT = 1, 2, 4

PROFIT_ONLY: Flags = np.zeros(1, dtype=bool)
ALL_ELIGIBLE: Flags = np.zeros(0, dtype=bool)

_LEAST, _MOST = 1e-100, 1e100


class ExactEntries(Protocol):
    def take(self, indices: Indices) -> Numbers: ...


class Stated(NamedTuple):
    """One term, flat. It has an entry for all, for each auction, or for each ad.

    Rates and reserves have k entries where the others have one. One reserve may serve all slots.
    """

    floats: Floats  # each entry's nearest
    form: int = FLOAT
    low_bits: Indices = NO_INDICES  # of each exact entry times `10**form`
    exact: ExactEntries | None = None
    per_auction: bool = False


DEFAULTS = tuple(Stated(np.array([x])) for x in MISSING)


class Limits(NamedTuple):
    """The budgets that a lineup is cleared under. The kernel writes to the last two."""

    accounts: Indices  # each row's row of the ledger, or -1; empty once they have been applied
    ledger: Floats
    entered: Floats  # for each row the bid that it enters, then its cap, then what was changed


NO_LIMITS = Limits(NO_INDICES, np.zeros((0, LEDGER_COLUMNS)), np.zeros((3, 0)))


class Lineup(NamedTuple):
    """Auctions for k slots each. Ads are rows, and an auction's rows lie together."""

    starts: Indices  # each auction's first row, then the number of rows
    k: int
    cpc_decimals: int
    floats: Sequence[Floats]  # for each term
    forms: Indices  # for each term: its form, where its low bits start, and if it is per auction
    low_bits: Indices
    exact: Sequence[ExactEntries | None]
    owners: Indices  # equal for one advertiser's ads, and lower for higher priority; or empty
    positions: Flags  # who has a position goal; one entry serves all
    eligible: Flags  # k for each row, or empty
    limits: Limits = NO_LIMITS

    def as_entered(self) -> Lineup:
        """The lineup with the bids and caps that its budgets gave it, and free of the ledger."""
        return self._replace(limits=NO_LIMITS._replace(entered=self.limits.entered))

    def changes(self, rows: Indices) -> Indices:
        """What budgets did to these rows, as bits."""
        entered = self.limits.entered
        return entered[2, rows].astype(np.int64) if entered.size else np.zeros_like(rows)

    def numbers(self, term: int, auction: int, rows: Indices) -> Numbers:
        """A term's entries for some rows, unrounded. They broadcast to (rows, k)."""
        own = self.own_numbers(term, auction, rows)
        if term > CAPS or not self.limits.entered.size:
            return own
        changed = self.changes(rows)[:, None] & (HELD_BACK if term == CAPS else PACED | OUT) > 0
        floats = 0.0 if own.floats is None else own.floats
        return Numbers(
            np.where(changed, self.limits.entered[term, rows, None], floats),
            None if own.units is None else np.where(changed, 0, own.units),
            own.denominator,
        )

    def own_numbers(self, term: int, auction: int, rows: Indices) -> Numbers:
        """As `numbers`, before any budget."""
        floats, width = self.floats[term], self.k if term >= RATES else 1
        if self.forms[term, 2]:
            rows = np.array([auction])
        elif 0 < floats.size <= width:
            rows, width = np.zeros(1, np.int64), floats.size
        cells = rows[:, None] * width + np.arange(width)
        if (exact := self.exact[term]) is not None:
            return exact.take(cells.ravel()).apply(lambda part: part.reshape(cells.shape))
        kind = np.float32 if self.forms[term, 0] == NARROW else np.float64
        return read_numbers(floats[cells].astype(kind), math.nan, str)


def line_up(
    starts: Indices,
    k: int,
    cpc_decimals: int,
    terms: Sequence[Stated],
    owners: Indices = NO_INDICES,
    positions: Flags = PROFIT_ONLY,
    eligible: Flags = ALL_ELIGIBLE,
) -> Lineup:
    offsets = np.cumsum([0, *(term.low_bits.size for term in terms)])
    forms = [(term.form, at, term.per_auction) for term, at in zip(terms, offsets, strict=False)]
    return Lineup(
        starts=starts,
        k=k,
        cpc_decimals=cpc_decimals,
        floats=[np.ascontiguousarray(term.floats) for term in terms],
        forms=np.array(forms, dtype=np.int64),
        low_bits=np.concatenate([term.low_bits for term in terms]),
        exact=[term.exact for term in terms],
        owners=owners,
        positions=positions,
        eligible=eligible,
    )


def with_budgets(lineup: Lineup, accounts: Indices, ledger: Floats) -> Lineup:
    return lineup._replace(limits=Limits(accounts, ledger, np.empty((3, accounts.size))))


def wide(amount: Fraction) -> tuple[float, float]:
    """The nearest float, and what it misses by."""
    return wide_ratio(*amount.as_integer_ratio())


def wide_ratio(top: int, bottom: int) -> tuple[float, float]:
    nearest = top / bottom
    held, per = nearest.as_integer_ratio()
    return nearest, (top * per - held * bottom) / (bottom * per)


def stated(numbers: Numbers) -> Stated:
    """Checked numbers as a term of their own, which shares no memory with them."""
    numbers = numbers.flat()
    if (floats := numbers.as_floats()) is not None:
        return Stated(floats.copy())
    exact = numbers.as_exact(DIGITS).apply(np.copy)
    assert exact.units is not None
    units, denominator = exact.units.tolist(), exact.denominator
    try:
        nearest = np.array([whole / denominator for whole in units], dtype=np.float64)
    except OverflowError:
        nearest = np.array([to_float(Fraction(whole, denominator)) for whole in units])
    in_range = ((nearest > _LEAST) & (nearest < _MOST) | (exact.units == 0)).all()
    nearest = nearest if exact.floats is None else nearest + exact.floats
    if not in_range or not is_decimal(Fraction(1, denominator)):
        return Stated(nearest, FRACTION if in_range else EXTREME, exact=exact)
    decimals = next(d for d in range(denominator.bit_length()) if 10**d % denominator == 0)
    low_bits = [whole * (10**decimals // denominator) % 2**64 for whole in units]
    return Stated(nearest, decimals, np.array(low_bits, np.uint64).view(np.int64), exact)
