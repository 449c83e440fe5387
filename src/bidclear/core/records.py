"""What the core takes and gives. The exact engines work on the same records."""

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bidclear.core.constants import FLOAT, LEDGER_COLUMNS, MOST_DECIMALS

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]

NO_INDICES: Indices = np.zeros(0, np.int64)
PROFIT_ONLY: Flags = np.zeros(1, bool)
ALL_ELIGIBLE: Flags = np.zeros(0, bool)
MISSING = (-math.inf, math.inf, 0.0, 1.0, 0.0, 0.0)  # what an empty entry of each term stands for

# POWERS_OF_TEN[e] is the float nearest to 10**e, for negative e too.
POWERS_OF_TEN = np.array(
    [float(f"1e{e}") for e in (*range(MOST_DECIMALS + 1), *range(-MOST_DECIMALS, 0))]
)


def wide_ratio(top: int, bottom: int) -> tuple[float, float]:
    """A fraction as a wide number: the nearest float, and what that misses by."""
    nearest = top / bottom
    held, per = nearest.as_integer_ratio()
    return nearest, (top * per - held * bottom) / (bottom * per)


class NotPlainError(Exception):
    """The core's reader leaves these arguments to the exact one, which names any fault."""


class InvalidEntryError(Exception):
    """A float is NaN, negative or infinite. Whoever read it knows how to name its place."""


class Book(NamedTuple):
    """A market in ticks, laid out as in `Grid` and `Pairs`."""

    n: int
    k: int
    values: Indices
    outside: Indices
    caps: Indices
    reserves: Indices
    order: Indices  # the bidders by priority
    ranks: Indices  # each bidder's place in `order`
    starts: Indices = NO_INDICES
    columns: Indices = NO_INDICES
    pair_caps: bool = False
    floors: bool = False
    shift: int = 0  # above 0 under priority

    @property
    def sparse(self) -> bool:
        return self.starts.size > 0


class Batch(NamedTuple):
    """Small dense markets. Each array has a flat row for each market, or one row for all."""

    n: int
    k: int
    amounts: Sequence[Floats]  # values, outside options, caps and reserves; no columns for none
    orders: Indices
    pair_caps: bool
    floors: bool
    shift: int


class BatchResults(NamedTuple):
    assignment: Indices
    winners: Indices
    prices: Floats
    utilities: Floats
    revenue: Floats
    welfare: Floats


class Assignment(tuple[Indices, Indices]):
    """The tuple `rows, columns` of the matched pairs, in the order of rows."""

    _floats: tuple[bytes, bytes, bytes]  # u, v, and the pairs' costs, after which may come others

    @property
    def total(self) -> float:
        """The float that is nearest to the sum of the pairs' costs."""
        paid = np.frombuffer(self._floats[2], count=len(self[0])).tolist()
        try:
            return math.fsum(paid)
        except OverflowError:
            return math.fsum(cost / 2.0**64 for cost in paid) * 2.0**64

    @property
    def duals(self) -> tuple[Floats, Floats]:
        """`u, v`, with `u[i] + v[j] <= cost[i, j]`, whose sum is the total.

        With `maximize` the inequality turns round. With a `limit`, both hold for `cost - limit`.
        """
        return np.frombuffer(self._floats[0]), np.frombuffer(self._floats[1])


def assignment_of(pairs: tuple[Indices, Indices], paid: Floats, u: Floats, v: Floats) -> Assignment:
    made = Assignment(pairs)
    vars(made)["_floats"] = u.tobytes(), v.tobytes(), paid.tobytes()
    return made


class Unsettled(NamedTuple):
    """An assignment that failed, or whose small costs a stand-in may have drowned."""

    best: Assignment | None
    crowd: Indices = NO_INDICES  # on the shorter side, those from which no free partner was reached


class Arguments(NamedTuple):
    """An ad auction as the caller gave it. The first six are a lineup's terms."""

    bids: Any
    max_cpc: Any = None
    min_cpc: Any = None
    quality: Any = None
    click_rates: Any = None
    reserve_prices: Any = None
    goals: Any = None
    advertisers: Any = None
    eligible: Any = None
    cpc_decimals: Any = 6


class Form(NamedTuple):
    """What a term's floats stand for."""

    reading: int = FLOAT
    low_bits: Indices = NO_INDICES  # of each exact entry times `10**reading`
    exact: Any = None  # the exact entries, whose `take(indices)` gives `Numbers`
    per_auction: bool = False
    is_checked: bool = False  # and in nobody else's hands. Any others the core copies, then checks.


class AsEntered(NamedTuple):
    """What budgets made of each row's terms."""

    bids: Floats
    caps: Floats
    changes: Indices  # PACED, HELD_BACK and the other bits


def blank_entered(rows: int) -> AsEntered:
    return AsEntered(np.empty(rows), np.empty(rows), np.empty(rows, np.int64))


class Limits(NamedTuple):
    """The budgets that a lineup is cleared under. Clearing writes to the last two."""

    # Each row's advertiser's account, and then, if any has one, each row's campaign's.
    accounts: Indices  # empty once they have been applied
    ledger: Floats
    entered: AsEntered  # empty without budgets


NO_LIMITS = Limits(NO_INDICES, np.zeros((0, LEDGER_COLUMNS)), blank_entered(0))


class Lineup(NamedTuple):
    """Ad auctions for k slots each. Ads are rows, and an auction's rows lie together.

    Each term is flat, with an entry for all, for each auction, or for each ad. Rates and reserves
    have k entries where the others have one, though one reserve may serve all slots.
    """

    starts: Indices  # each auction's first row, then the number of rows
    k: int
    cpc_decimals: int
    floats: Sequence[Floats]  # for each term, the nearest to its entries
    forms: Sequence[Form]
    owners: Indices = NO_INDICES  # equal for one advertiser's ads, and lower for higher priority
    positions: Flags = PROFIT_ONLY  # who has a position goal; one entry serves all
    eligible: Flags = ALL_ELIGIBLE  # k for each row, or empty
    advertisers: Sequence[Hashable] | None = None  # each row's, if a single auction names them
    campaigns: Sequence[Hashable] | None = None  # likewise, with None for an ad that has none
    limits: Limits = NO_LIMITS
    is_extreme: bool = False  # some term is, so only the exact engine can clear it


class Rules(NamedTuple):
    mechanism: str
    ties: str
    code: int  # the mechanism, for the core
    priority: bool


class Charges(NamedTuple):
    """The result for a lineup of b auctions. Each float is the nearest to the exact amount."""

    winners: Indices  # k for each auction: the ad, counted within the auction, or -1
    amounts: Floats  # the six below, end to end: six arrays would slow one auction by a tenth
    rows: int
    exact: dict[int, Any]  # the sales of the auctions that the exact engine cleared

    @property
    def cpc(self) -> Floats:
        """For each row, as are the next three. They are 0 for an ad that is not shown."""
        return self.amounts[: self.rows]

    @property
    def clicks(self) -> Floats:
        return self.amounts[self.rows : 2 * self.rows]

    @property
    def cost(self) -> Floats:
        return self.amounts[2 * self.rows : 3 * self.rows]

    @property
    def value(self) -> Floats:
        return self.amounts[3 * self.rows : 4 * self.rows]

    @property
    def revenue(self) -> Floats:
        """For each auction, as is the welfare."""
        return self.amounts[4 * self.rows :: 2]

    @property
    def welfare(self) -> Floats:
        return self.amounts[4 * self.rows + 1 :: 2]
