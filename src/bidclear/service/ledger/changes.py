"""Follow the budgets: all of them at first and on each new day, and else only what has changed."""

import datetime as dt
from collections.abc import Iterator

from bidclear.service.ledger import accounts
from bidclear.service.ledger.accounts import Standing
from bidclear.service.ledger.database import Database, Mark

_PAGE = 4_000  # more than one transaction changes: a request's tokens, with two accounts each


class Changes:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._last: tuple[Mark, dt.date] | None = None

    def pages(self, today: dt.date) -> Iterator[list[Standing]]:
        """Each is a short read of its own. Unless all are taken, the next call repeats them."""
        with self._database.reading() as db:
            mark = self._database.mark(db)
        last, day = self._last or (mark, None)
        if day != today or last.server != mark.server or last.end > mark.end:
            yield from self._all(today)
        else:
            yield from self._between(last, mark, today)
        self._last = mark, today

    def _read(self, today: dt.date, condition: str, **given: object) -> list[Standing]:
        with self._database.reading() as db:
            return accounts.standings(db, today, today, condition, given, with_paces=True)

    def _all(self, today: dt.date) -> Iterator[list[Standing]]:
        condition = f"""
            (a.advertiser, a.campaign) > (:advertiser, :campaign) AND a.since IS NOT NULL
            ORDER BY a.advertiser, a.campaign LIMIT {_PAGE}
        """
        last = Standing("", "", "")
        while page := self._read(
            today, condition, advertiser=last.advertiser, campaign=last.campaign
        ):
            yield page
            last = page[-1]

    def _between(self, last: Mark, mark: Mark, today: dt.date) -> Iterator[list[Standing]]:
        if ended := list(set(last.pending).difference(mark.pending)):
            yield self._read(today, "a.revision IN :ended", ended=ended)
        condition = f"a.revision >= :first AND a.revision < :end ORDER BY a.revision LIMIT {_PAGE}"
        first = last.end
        while first < mark.end:
            yield (page := self._read(today, condition, first=first, end=mark.end))
            first = mark.end if len(page) < _PAGE else max(page[-1].revision or 0, first + 1)
