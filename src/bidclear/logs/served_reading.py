"""Read the log of `bidclear serve` as a log with a row for each ad."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from bidclear.ads.arguments import check_decimals
from bidclear.ads.clearing import rules_of
from bidclear.core.records import MISSING
from bidclear.errors import InputError
from bidclear.files.formats.cells import FILE, ROW
from bidclear.files.formats.json_text import JsonObject
from bidclear.files.formats.served import damaged
from bidclear.files.formats.sources import open_served
from bidclear.files.tables.columns import with_problem_columns
from bidclear.logs.reading import Part
from bidclear.logs.request import TIME, Request
from bidclear.model.amounts import Floats
from bidclear.model.unpacking import ArrayLike

RULE = ("mechanism", "ties", "cpc_decimals")  # each auction's own

_AMOUNTS = {"bids": "bid", "max_cpc": "max_cpc", "min_cpc": "min_cpc", "quality": "quality"}
_OF_AUCTION = {
    "auction": pl.String, TIME: pl.Int64, "mechanism": pl.String, "ties": pl.String,
    "cpc_decimals": pl.Int64, "slots": pl.Int64, FILE: pl.Categorical, ROW: pl.Int64,
}  # fmt: skip
_TEXTS = ("advertiser", "ad", "goal")
_NUMBERS = (*_AMOUNTS.values(), "multiplier", "priority")
_PER_SLOT = ("click_rates", "reserve_prices")
_BATCH_PAIRS = 500_000
_NO_AD = {"bids": [None], "advertisers": [""]}  # an auction with no ads still counts


class ServedLog:
    """Reads as a `Log` does. Rows have a list for each of `_PER_SLOT`, and their auction's `RULE`.

    The budgets of the time apply as they were logged, unless the replay has budgets of its own.
    """

    is_ads, unused = True, ()

    def __init__(self, parts: Sequence[Part], request: Request) -> None:
        self._parts, self.request, self.share_read = parts, request, 0.0
        self.name = parts[0].name or str(parts[0].source)
        self.headers = {name: name for name in _AMOUNTS.values()}
        header = [TIME, *RULE, "slots"]
        self.period = request.period(header)
        self._carried = request.carried(self.name, header, None)

    def batches(self) -> Iterator[pl.DataFrame]:
        auctions, pairs = list[dict[str, Any]](), 0
        for at, (source, name) in enumerate(self._parts):
            if not isinstance(source, str | Path):
                raise InputError("log: give the files of `bidclear serve` alone, with no frames.")
            name = name or str(source)
            lines, share_read = open_served(source, name)
            for number, record in lines:
                try:
                    auctions.append(self._columns(record) | {FILE: name, ROW: number})
                except (LookupError, TypeError, ValueError, OverflowError, AttributeError):
                    raise damaged(name, number) from None
                if (pairs := pairs + auctions[-1]["click_rates"].size) >= _BATCH_PAIRS:
                    self.share_read = (at + (share_read() or 0)) / len(self._parts)
                    yield self._frame(auctions)
                    auctions, pairs = [], 0
        self.share_read = 1.0
        yield self._frame(auctions)

    def _columns(self, record: JsonObject) -> dict[str, Any]:
        """One auction's part of each column."""
        terms, ads = record["terms"], record["ads"]
        given = terms["click_rates"]  # for each slot, or for each ad and slot
        k = len(given[0] if ads and isinstance(given[0], list) else given)
        if not ads:
            terms, ads = {name: terms[name] for name in (*RULE, "click_rates")} | _NO_AD, [""]
            record = record | {"multipliers": None, "budget_caps": None}
        n, owners, goals = len(ads), terms["advertisers"], terms.get("goals") or "profit"
        goals, first = [goals] * n if isinstance(goals, str) else goals, dict[str, int]()
        if {len(owners), len(goals)} != {n} or set(map(type, (*ads, *owners))) != {str} or not k:
            raise ValueError
        if not (set(goals) <= {"profit", "position"} and isinstance(record["auction"], str)):
            raise ValueError
        rules = rules_of(terms["mechanism"], terms["ties"])
        rates = _floats(terms["click_rates"], (n, k), 0.0)
        columns = {
            "auction": record["auction"],
            TIME: np.int64(round(record["time"] * 1e6)).item(),
            "mechanism": rules.mechanism,
            "ties": rules.ties,
            "cpc_decimals": check_decimals(terms["cpc_decimals"]),
            "slots": k,
            "advertiser": owners,
            "ad": ads,
            "goal": goals,
            "priority": np.fromiter(map(first.setdefault, owners, range(n)), np.float64, n),
            "click_rates": rates * (_floats(terms.get("eligible"), (n, k), 1.0) > 0),
            "reserve_prices": _floats(terms.get("reserve_prices"), (n, k), 0.0),
            "multiplier": np.ones(n),
        }
        for (term, name), missing in zip(_AMOUNTS.items(), MISSING, strict=False):
            columns[name] = _floats(terms.get(term), (n,), missing)
        if not self.request.has_budgets:
            caps = _floats(record["budget_caps"], (n,), np.inf)
            columns["multiplier"] = _floats(record["multipliers"], (n,), 1.0)
            columns["bid"] = np.where(caps > 0, columns["bid"], -np.inf)
            columns["max_cpc"] = np.where(caps < np.inf, caps, columns["max_cpc"])
        return columns

    def _frame(self, auctions: list[dict[str, Any]]) -> pl.DataFrame:
        def joined(name: str) -> Floats:
            return np.concatenate([np.zeros(0), *(each[name].ravel() for each in auctions)])

        of_row = np.repeat(np.arange(len(auctions)), [len(each["ad"]) for each in auctions])
        own = {name: [each[name] for each in auctions] for name in _OF_AUCTION}
        frame = pl.DataFrame(own, _OF_AUCTION)[of_row].with_columns(
            *(
                pl.Series(name, [text for each in auctions for text in each[name]], pl.String)
                for name in _TEXTS
            ),
            *(pl.Series(name, joined(name)) for name in _NUMBERS),
            pl.col(TIME).cast(pl.Datetime("us", "UTC")),
        )
        rows = np.repeat(np.arange(frame.height), frame["slots"].to_numpy())
        pairs = pl.DataFrame({"of": rows} | {name: joined(name) for name in _PER_SLOT})
        lists = pairs.set_sorted("of").group_by("of", maintain_order=True).agg(*_PER_SLOT)
        carried = (pl.col(header).alias(name) for name, header in self._carried.items())
        return with_problem_columns(frame).hstack(lists.drop("of")).with_columns(*carried)


def _floats(given: ArrayLike, shape: tuple[int, ...], missing: float) -> Floats:
    """A term, spread over its whole shape. Null becomes `missing`."""
    if given is None:
        return np.full(shape, missing)
    floats = np.array(given, np.float64)
    if ((floats < 0) | (floats == np.inf)).any():
        raise ValueError
    return np.broadcast_to(np.where(np.isnan(floats), missing, floats), shape)
