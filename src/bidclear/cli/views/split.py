"""What `split` shows: who pays what, and why nobody would swap."""

from typing import Any

import polars as pl

from bidclear.analysis.explain.swaps import Choice, Swaps
from bidclear.cli.terminal import table, wrapped
from bidclear.cli.views.frames import frame_of
from bidclear.files.formats.cells import TOTALS_SHEET
from bidclear.files.layouts.letters import with_remarks
from bidclear.model.figures import Show, in_one_column

_COLUMNS = "bidder", "item", "price", "value", "utility"
_ROOMS_ACROSS = 6  # with more, only each person's next best fits a terminal


class SplitView:
    def __init__(self, swaps: Swaps) -> None:
        self.swaps, self.money = swaps, in_one_column(swaps.amounts())
        self._people, self._rooms = swaps.split.market.bidders, swaps.split.market.items
        self._shares = [self._row(at, own[0]) for at, own in enumerate(swaps.choices)]

    def in_currency(self, currency: str | None) -> Show:
        return in_one_column(self.swaps.amounts(), currency)

    def _row(self, person: int, choice: Choice) -> dict[str, Any]:
        cells = self._rooms[choice.room], choice.price, choice.value, choice.utility
        return dict(zip(_COLUMNS, (self._people[person], *cells), strict=True))

    def text(self) -> str:
        header = "Person", "Room", "Price", "Value", "Value less price"
        rows = [
            (row["bidder"], row["item"], *(self.money(row[name]) for name in _COLUMNS[2:]))
            for row in self._shares
        ]
        parts = [table(header, rows, amounts=header[2:]), f"Total: {self.money(self.swaps.total)}"]
        if len(rows) > 1:
            parts += self._each_room() if len(rows) <= _ROOMS_ACROSS else self._next_best()
        return "\n\n".join([*parts, *map(wrapped, self.swaps.remarks())])

    def _each_room(self) -> list[str]:
        rooms = [*map(str, self._rooms)]
        rows = [
            (person, *("* " * (x is own[0]) + self.money(x.utility) for x in sorted(own)))
            for person, own in zip(self._people, self.swaps.choices, strict=True)
        ]
        title = "Why nobody would swap: value less price in each room (* is their own)"
        return [title, table(("Person", *rooms), rows, amounts=rooms)]

    def _next_best(self) -> list[str]:
        header = "Person", "Next best room", "In that room", "In their own"
        rows = [
            (person, self._rooms[other.room], self.money(other.utility), self.money(own.utility))
            for person, (own, other, *_) in zip(self._people, self.swaps.choices, strict=True)
        ]
        return ["Why nobody would swap: value less price", table(header, rows, amounts=header[2:])]

    def document(self) -> dict[str, object]:
        found = self.swaps.split
        rooms = zip(self._rooms, found.winners.tolist(), found.exact.prices, strict=True)
        return {
            "total": self.swaps.total,
            "items": [
                {"item": room, "winner": self._people[person], "price": price}
                for room, person, price in rooms
            ],
            "bidders": self._told(self.money),
        }

    def _told(self, money: Show) -> list[dict[str, Any]]:
        letters = (self.swaps.letter(person, money) for person in range(len(self._people)))
        return [row | {"message": text} for row, text in zip(self._shares, letters, strict=True)]

    def frame(self) -> pl.DataFrame:
        return frame_of(self._shares, _COLUMNS)

    def sheets(self) -> dict[str, pl.DataFrame]:
        swaps = [self._row(at, x) for at, own in enumerate(self.swaps.choices) for x in own]
        totals = {"Total": self.swaps.total}
        return {
            "Split": self.frame(),
            "Swaps": frame_of(swaps, _COLUMNS),
            TOTALS_SHEET: frame_of([totals], totals, totals),
        }

    def letters(self, remarks: pl.DataFrame | None, currency: str | None) -> pl.DataFrame:
        rows = self._told(self.in_currency(currency))
        return with_remarks(frame_of(rows, ("bidder", "item", "price", "message")), remarks)
