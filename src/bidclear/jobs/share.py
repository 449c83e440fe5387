"""A fixed total, shared out: who pays what, why nobody would swap, and the paperwork."""

import re
import shlex
from dataclasses import replace
from typing import Any

import polars as pl

from bidclear.analysis.explain.swaps import Choice, Swaps
from bidclear.errors import InputError
from bidclear.files.formats.cells import TOTALS_SHEET
from bidclear.files.layouts.finishing import MarketFile, faults_in
from bidclear.files.layouts.letters import with_remarks
from bidclear.files.layouts.markets import load_market_file
from bidclear.files.options import ReadOptions
from bidclear.files.writing.rows import frame_of
from bidclear.jobs.currency import currency_for
from bidclear.jobs.request import Request
from bidclear.jobs.what_if import Amount, read_amount
from bidclear.model.figures import Show, in_one_column
from bidclear.solvers.splitting import split
from bidclear.solvers.splitting.house import read_total

_COLUMNS = "bidder", "item", "price", "value", "utility"
_THOUSANDS = re.compile(r"\D*[1-9]\d{0,2}(,\d{3})+\D*")


def load_rooms(given: object, options: ReadOptions) -> MarketFile:
    return load_market_file(given, replace(options, holds_rooms=True))


class Share:
    """`file` is what the request reads, and `total` is written as its amounts are.

    Attributes:
        money, bare: Write its amounts, with the currency and without.
    """

    def __init__(
        self,
        request: Request,
        file: MarketFile,
        total: str,
        *,
        allow_negative: bool,
        is_printed: bool = True,
    ) -> None:
        self._request, self._file = request, file
        amount, market = read_total(_amount(file, total)), request.what_if.applied_to(file).market()
        self.currency = currency_for(file, request.currency, is_printed=is_printed)
        with faults_in(file.name):
            self.swaps = Swaps(split(market, amount, allow_negative=allow_negative))
        self.money, self.bare = (
            in_one_column(self.swaps.amounts(), x) for x in (self.currency, None)
        )
        self.people, self.rooms = market.bidders, market.items
        self.rows = [self._row(at, own[0]) for at, own in enumerate(self.swaps.choices)]

    def _row(self, person: int, choice: Choice) -> dict[str, Any]:
        cells = self.rooms[choice.room], choice.price, choice.value, choice.utility
        return dict(zip(_COLUMNS, (self.people[person], *cells), strict=True))

    def document(self) -> dict[str, object]:
        found = self.swaps.split
        rooms = zip(self.rooms, found.winners.tolist(), found.exact.prices, strict=True)
        return {
            "total": self.swaps.total,
            "items": [
                {"item": room, "winner": self.people[person], "price": price}
                for room, person, price in rooms
            ],
            "bidders": self._told(self.bare),
        }

    def _told(self, money: Show) -> list[dict[str, Any]]:
        letters = (self.swaps.letter(person, money) for person in range(len(self.people)))
        return [row | {"message": text} for row, text in zip(self.rows, letters, strict=True)]

    def frame(self) -> pl.DataFrame:
        return frame_of(self.rows, _COLUMNS)

    def sheets(self) -> dict[str, pl.DataFrame]:
        swaps = [self._row(at, x) for at, own in enumerate(self.swaps.choices) for x in own]
        totals = {"Total": self.swaps.total}
        return {
            "Split": self.frame(),
            "Swaps": frame_of(swaps, _COLUMNS),
            TOTALS_SHEET: frame_of([totals], totals, totals),
        }

    def letters(self) -> pl.DataFrame:
        rows = frame_of(self._told(self.money), ("bidder", "item", "price", "message"))
        return with_remarks(rows, self._file.remarks)

    def page(self) -> str:
        from bidclear.report.split_page import split_page

        return split_page(self.swaps, self._request.title, self.money)


def _amount(file: MarketFile, text: str) -> Amount:
    """A total below zero is a payment to share."""
    place, size = f"--total {shlex.quote(text)}", text.strip().removeprefix("-")
    # A total has at most two decimals, so the comma in 3,000 can only set off thousands.
    digits = size.replace(",", "") if _THOUSANDS.fullmatch(size) else size
    if (amount := read_amount(file, place, digits, may_be_none=False)) is None:
        raise InputError(f"{place}: this is no amount. Write it as in 1250.50.")
    return amount if size == text.strip() else -amount
