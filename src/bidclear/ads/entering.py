"""How budgets enter an auction. The exact engine's part is the twin of `core.ads.budgets`."""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from fractions import Fraction

import numpy as np

from bidclear import core
from bidclear.ads.exact import Charge, read_clicks, read_own_steps
from bidclear.ads.lineup import cells_of
from bidclear.budgets.ledger import wide
from bidclear.core import constants as c
from bidclear.core.records import NO_INDICES, NO_LIMITS, Limits, Lineup, blank_entered
from bidclear.model.amounts import Floats, Indices, read_numbers, to_float


def accounts_of(
    lineup: Lineup, advertisers: dict[Hashable, int], campaigns: dict[Hashable, int]
) -> Indices:
    """`Limits.accounts` for one auction. Unnamed advertisers go by position."""
    names = range(lineup.starts[1]) if lineup.advertisers is None else lineup.advertisers
    names = names.tolist() if isinstance(names, np.ndarray) else names
    accounts = _look_up(names, advertisers)
    if lineup.campaigns is None or not campaigns:
        return accounts
    pairs = tuple(zip(names, lineup.campaigns, strict=True))
    return np.concatenate([accounts, _look_up(pairs, campaigns)])


def _look_up(names: Sequence[Hashable], rows: dict[Hashable, int]) -> Indices:
    if core.is_built():
        found: Indices = core.look_up(names, rows)
        return found
    return np.array([rows.get(name, c.NO_ACCOUNT) for name in names], np.int64)


def with_budgets(lineup: Lineup, accounts: Indices, ledger: Floats) -> Lineup:
    entered = blank_entered(lineup.floats[c.BIDS].size)
    return lineup._replace(limits=Limits(accounts, ledger, entered))


def with_multipliers(lineup: Lineup, multipliers: Floats) -> Lineup:
    """As entered under accounts that have these multipliers, and no limit."""
    bids, entered = lineup.floats[c.BIDS], blank_entered(multipliers.size)
    with np.errstate(over="ignore"):
        entered.bids[:] = bids * np.where(bids > 0, multipliers, 1)
    entered.caps[:], entered.changes[:] = lineup.floats[c.CAPS], c.PACED * (multipliers != 1)
    return lineup._replace(limits=NO_LIMITS._replace(entered=entered))


def as_entered(lineup: Lineup) -> Lineup:
    """The lineup with the bids and caps that its budgets gave it, and free of the ledger."""
    return lineup._replace(limits=NO_LIMITS._replace(entered=lineup.limits.entered))


def detached(lineup: Lineup) -> Lineup:
    """As entered, with a row of its own ledger for each of its `Limits.accounts`."""
    accounts, ledger, entered = lineup.limits
    return lineup._replace(limits=Limits(NO_INDICES, ledger.take(accounts, 0), entered))


def _accounts(lineup: Lineup, row: int) -> Iterator[Floats]:
    """The advertiser's, and then any campaign's."""
    accounts, ledger, entered = lineup.limits
    return (ledger[account] for account in accounts[row :: entered.bids.size])


def left_in(account: Floats, limit: int) -> Fraction | float:
    if account[limit] == math.inf:
        return math.inf
    return Fraction(account[limit]) + Fraction(account[limit + 1])


def rests(account: Floats) -> bool:
    return bool(account[c.DAILY] < account[c.REST_BELOW])


def affordable_steps(left: Fraction, most_clicks: Fraction, per_unit: int) -> int:
    """The highest CPC that cannot take an ad past what is left, with at most 12 digits."""
    most = left * per_unit / max(most_clicks, Fraction(1))
    steps = max(math.floor(most + 1 - Fraction(c.WHOLE_FROM)), 0)
    return steps - steps % int(10 ** max(len(str(steps)) - c.DIGITS, 0))


def enter_budgets(lineup: Lineup, auction: int, rows: Indices) -> None:
    """Fill in the bids and caps that the ads enter, and mark those that differ from their own."""
    entered, per_unit = lineup.limits.entered, 10**lineup.cpc_decimals
    kind = np.float32 if lineup.forms[c.BIDS].reading == c.NARROW else np.float64
    entered.bids[rows] = read_numbers(lineup.floats[c.BIDS][rows].astype(kind), 0, str).floats
    entered.caps[rows] = lineup.floats[c.CAPS][cells_of(lineup, c.CAPS, auction, rows)[:, 0]]
    entered.changes[rows] = 0
    rows = rows[entered.bids[rows] > 0]
    clicks, per_click = read_clicks(lineup, auction, rows)
    for row, own, chances in zip(rows, read_own_steps(lineup, auction, rows), clicks, strict=True):
        accounts, bid, cap = list(_accounts(lineup, row)), entered.bids[row], entered.caps[row]
        multiplier = min(account[c.MULTIPLIER] for account in accounts)
        bid, changes = bid * multiplier, c.PACED * (multiplier != 1)
        left = [min(left_in(each, c.DAILY), left_in(each, c.TOTAL)) for each in accounts]
        if isinstance(least := min(left), Fraction):
            steps = affordable_steps(least, Fraction(int(chances.max()), per_click), per_unit)
            whose = c.BY_CAMPAIGN * (least < left[0])
            if steps == 0:  # a cap of zero would win free clicks
                bid, changes = -math.inf, changes | c.OUT | whose
            elif (own.cap is None or steps < own.cap) and steps * (1 / per_unit) < bid:
                cap, changes = steps / per_unit, changes | c.HELD_BACK | whose
        if any(map(rests, accounts)) and not changes & c.OUT:
            changes |= c.RESTING
        entered.bids[row], entered.caps[row], entered.changes[row] = bid, cap, changes


def resting_among(lineup: Lineup, rows: Indices) -> Indices:
    return rows.compress(lineup.limits.entered.changes[rows] & c.RESTING)


def withdraw(lineup: Lineup, rows: Indices) -> None:
    lineup.limits.entered.bids[rows] = -math.inf
    lineup.limits.entered.changes[rows] |= c.OUT


def record_auction(
    lineup: Lineup, rows: Indices, sold: Iterable[Charge], trial: Iterable[Charge], spends: bool
) -> None:
    """Tally an auction, and its `trial` with nobody sitting out. If it `spends`, charge it too."""
    accounts, ledger, entered = lineup.limits
    for sale in trial:
        for account in filter(rests, _accounts(lineup, sale.row)):
            account[c.FORGONE] += to_float(sale.cpc * sale.clicks)
    bidding = rows[lineup.floats[c.BIDS][rows] > 0]
    ledger[accounts.reshape(-1, entered.bids.size)[:, bidding], c.ENTERED] += 1  # once for each
    for sale in sold:
        for account in _accounts(lineup, sale.row):
            account[c.EXPECTED] += to_float(cost := sale.cpc * sale.clicks)
            for limit in (c.DAILY, c.TOTAL) if spends else ():
                if isinstance(left := left_in(account, limit), Fraction):
                    account[limit : limit + 2] = wide(left - cost)
