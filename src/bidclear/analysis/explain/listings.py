"""An outcome's items and bidders as tables, with a reason for each.

Up to a limit, every row is in the page, where the browser's own find reaches it. The rest are
packed, and the page's search unpacks those that match.
"""

from __future__ import annotations

import base64
import gzip
import json
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

from bidclear.model.figures import Show, currency_of, in_one_column
from bidclear.model.solution import Progress, reporting

if TYPE_CHECKING:
    from bidclear.analysis.explain.explanation import Accounts

MOST_ROWS = 5_000

_Row = tuple[str, str, str, str]


class Listing(NamedTuple):
    header: Sequence[str]  # a name, a result, a price and the reason
    rows: list[_Row]
    details: Mapping[int, Sequence[str]] = {}  # by row: what it would have taken

    @property
    def packed(self) -> str:
        text = json.dumps(self.rows[MOST_ROWS:], separators=(",", ":"))
        return base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode()


def price_column(accounts: Accounts, show: Show) -> Show:
    at = accounts.at_prices
    paid = (at.price(j) for j, winner in enumerate(at.winners.tolist()) if winner >= 0)
    return in_one_column(paid, currency_of(show))


def items_listing(
    accounts: Accounts, items: Sequence[int], show: Show, progress: Progress | None = None
) -> Listing:
    money, rows = price_column(accounts, show), []
    for item in reporting(items, progress):
        found = accounts.item(item, show)
        is_sold = accounts.at_prices.winners[item] >= 0
        sale = (str(found.winner), money(found.price)) if is_sold else ("unsold", "")
        rows.append((str(found.item), *sale, found.message))
    return Listing(("Item", "Winner", "Price", "Why"), rows)


def bidders_listing(
    accounts: Accounts, bidders: Sequence[int], show: Show, progress: Progress | None = None
) -> Listing:
    money, rows = price_column(accounts, show), []
    for bidder in reporting(bidders, progress):
        found = accounts.bidders.of(bidder, show)
        price: Fraction | None = found.price
        result = (found.reason, "") if price is None else (str(found.item), money(price))
        rows.append((str(found.bidder), *result, found.message))
    return Listing(("Bidder", "Result", "Price", "Why"), rows)
