"""Read the log of `bidclear serve` as a log with a row for each ad."""

from collections.abc import Callable, Iterator, Sequence
from operator import attrgetter
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import polars as pl
from msgspec import Raw

from bidclear.ads.mechanisms import GOALS
from bidclear.core.records import NO_INDICES, Flags
from bidclear.errors import InputError
from bidclear.files.formats.cells import FILE, ROW
from bidclear.files.formats.served import NULL, Line, Terms, damaged
from bidclear.files.formats.sources import open_served
from bidclear.files.tables.columns import with_problem_columns
from bidclear.logs.reading import Part
from bidclear.logs.request import OF_CAMPAIGN, TIME, Request
from bidclear.model.amounts import Floats

RULE = ("mechanism", "ties", "cpc_decimals")  # each auction's own

_AMOUNTS = {"bids": "bid", "max_cpc": "max_cpc", "min_cpc": "min_cpc", "quality": "quality"}
_BATCH_PAIRS = 1_000_000
_NO_ADS = Raw(b'[""]')  # an auction with no ads still counts


class ServedLog:
    """Reads as a `Log` does. Rows have lists of rates and reserves, and their auction's `RULE`.

    The budgets of the time apply as they were logged, unless the replay has budgets of its own.
    """

    is_ads, unused = True, ()

    def __init__(self, parts: Sequence[Part], request: Request) -> None:
        self._parts, self.request, self.share_read = parts, request, 0.0
        self.name = parts[0].name or str(parts[0].source)
        self.headers = {name: name for name in _AMOUNTS.values()}
        header = [TIME, *RULE, "slots", "placement", OF_CAMPAIGN]
        self.period = request.period(header)
        self.carried = request.carried(self.name, header, {})

    def batches(self) -> Iterator[pl.DataFrame]:
        lines = _Lines()
        for at, (source, name) in enumerate(self._parts):
            if not isinstance(source, str | Path):
                raise InputError("log: give the files of `bidclear serve` alone, with no frames.")
            name = name or str(source)
            numbered, share_read = open_served(source, name)
            for number, line in numbered:
                if lines.add(name, number, line) >= _BATCH_PAIRS:
                    self.share_read = (at + (share_read() or 0)) / len(self._parts)
                    yield self._finished(lines.frame())
                    lines = _Lines()
        self.share_read = 1.0
        yield self._finished(lines.frame())

    def _finished(self, frame: pl.DataFrame) -> pl.DataFrame:
        caps, is_chosen = pl.col("budget_caps"), pl.col("mechanism") == "equilibrium"
        frame = frame.with_columns(
            pl.col(TIME).cast(pl.Datetime("us", "UTC")),
            ties=pl.when(is_chosen).then("ties").otherwise(pl.lit("priority")),  # as in `rules_of`
        )
        if self.request.has_budgets:
            frame = frame.drop("multiplier")
        else:
            frame = frame.with_columns(
                bid=pl.when(caps.ne_missing(0)).then("bid"), max_cpc=pl.coalesce(caps, "max_cpc")
            )
        carried = (pl.col(header).alias(name) for name, header in self.carried.items())
        return with_problem_columns(frame.drop("budget_caps")).with_columns(*carried)


class _Lines:
    """Lines, which become columns all at once: a call to NumPy for each would cost far more."""

    def __init__(self) -> None:
        self._lines: list[Line] = []
        self._places: list[tuple[str, int]] = []
        self._slots: list[int] = []
        self._sizes = NO_INDICES
        self._commas = self._most_slots = 0

    def add(self, file: str, number: int, line: Line) -> int:
        """Returns about how many pairs of ad and slot there now are, with padding."""
        terms, ads = line.terms, bytes(line.ads)
        if ads == b"[]":
            line.ads, line.multipliers, line.budget_caps = _NO_ADS, NULL, NULL
            line.terms = Terms(terms.click_rates, *attrgetter(*RULE)(terms), advertisers=_NO_ADS)
        first = terms.click_rates[0]
        k = len(first if isinstance(first, list) else terms.click_rates)
        self._lines.append(line)
        self._places.append((file, number))
        self._slots.append(k)
        self._commas += ads.count(b",") + 1
        self._most_slots = max(self._most_slots, k)
        return self._commas * self._most_slots

    def frame(self) -> pl.DataFrame:
        times = np.rint(np.array(self._field("time")) * 1e6).astype(np.int64)
        of_auctions = [
            pl.Series(FILE, [file for file, _ in self._places], pl.Categorical),
            pl.Series(ROW, [number for _, number in self._places], pl.Int64),
            pl.Series("auction", self._field("auction"), pl.String),
            pl.Series(TIME, times),
            pl.Series("mechanism", self._field("terms.mechanism"), pl.String),
            pl.Series("ties", self._field("terms.ties"), pl.String),
            pl.Series("cpc_decimals", self._field("terms.cpc_decimals"), pl.Int64),
            pl.Series("slots", self._slots, pl.Int64),
            pl.Series("placement", self._field("placement"), pl.String),
        ]
        ads, is_list = self._names("ads")
        self._refuse(~is_list)
        self._sizes = ads.list.len().cast(pl.Int64).to_numpy()
        self._refuse(np.minimum(self._sizes, self._slots) == 0)
        of_ads = {
            "advertiser": self._texts("terms.advertisers", pl.Series.is_not_null),
            "ad": self._spread(ads, is_list, names := ads.explode(), names.is_not_null()),
            OF_CAMPAIGN: self._texts("terms.campaigns", lambda names: names.eq_missing(names)),
            "goal": self._texts("terms.goals", lambda goals: goals.is_in(GOALS).fill_null(True)),
            "multiplier": self._amounts("multipliers"),
            "budget_caps": self._amounts("budget_caps"),
            **{name: self._amounts(f"terms.{term}") for term, name in _AMOUNTS.items()},
        }
        rates = self._per_slot("click_rates", 0.0) * self._per_slot("eligible", 1.0)
        for name, table in (
            ("click_rates", rates),
            ("reserves", self._per_slot("reserve_prices", 0.0)),
        ):
            of_ads[name] = pl.Series(table).cast(pl.List(pl.Float64))
        line_of_rows = np.arange(times.size).repeat(self._sizes)
        return pl.DataFrame(of_auctions)[line_of_rows].hstack(pl.DataFrame(of_ads))

    def _json(self, field: str) -> tuple[pl.Series, Flags]:
        """Each line's text and whether that is a list, or only one for all of them."""
        given = self._field(field)
        if given and given.count(given[0]) == len(given) and bytes(given[0])[:1] != b"[":
            given = given[:1]
        texts = pl.Series(list(map(bytes, given)), dtype=pl.Binary)
        return texts, texts.bin.starts_with(b"[").to_numpy()

    def _names(self, field: str) -> tuple[pl.Series, Flags]:
        texts, is_list = self._json(field)
        try:
            texts = texts.cast(pl.String)
            if not is_list.all():
                texts = texts.zip_with(pl.Series(is_list), "[" + texts + "]")
            return texts.str.json_decode(pl.List(pl.String)), is_list
        except pl.exceptions.PolarsError:
            self._refuse([not _are_names(each) for each in self._field(field)])
            raise

    def _texts(self, field: str, is_valid: Callable[[pl.Series], pl.Series]) -> pl.Series:
        lists, is_list = self._names(field)
        return self._spread(lists, is_list, texts := lists.explode(), is_valid(texts))

    def _amounts(self, field: str) -> pl.Series:
        texts, is_list = self._json(field)
        lists = (
            texts.cast(pl.String, strict=False).fill_null("").str.strip_chars("[]").str.split(",")
        )
        cells = lists.explode().str.strip_chars()
        amounts = cells.cast(pl.Float64, strict=False)
        is_valid = amounts.is_between(0, np.inf, "left").fill_null(False) | (cells == "null")
        return self._spread(lists, is_list, amounts, is_valid)

    def _spread(
        self, lists: pl.Series, is_list: Flags, cells: pl.Series, is_valid: pl.Series
    ) -> pl.Series:
        """A cell for each ad, from the lines' `lists`, whose entries are `cells`."""
        counts = np.where(is_list, self._sizes[: len(lists)], 1)
        self._refuse(lists.list.len().to_numpy() != counts)
        if not is_valid.all():
            self._refuse(np.logical_or.reduceat(~is_valid.to_numpy(), counts.cumsum() - counts))
        if is_list.all():
            return cells
        if len(cells) == 1:
            return cells.new_from_index(0, int(self._sizes.sum()))
        return cells[np.arange(len(cells)).repeat((self._sizes // counts).repeat(counts))]

    def _refuse(self, is_wrong: Flags | list[bool]) -> None:
        for at in np.flatnonzero(is_wrong):
            raise damaged(*self._places[at])

    def _per_slot(self, term: str, missing: float) -> Floats:
        """(rows, the most slots), from a number, one for each slot, or such a list for each ad."""
        given, width = self._field(f"terms.{term}"), max(self._most_slots, 1)
        if not any(given):
            return np.full((self._sizes.sum(), width), missing)
        rows, repeats = list[list[float]](), list[int]()
        for at, (own, n, k) in enumerate(
            zip(given, self._sizes.tolist(), self._slots, strict=True)
        ):
            own = own if type(own) is list else [missing if own is None else own] * k
            is_shared = list not in map(type, own)
            lists = [own] if is_shared else own
            if [type(x) is list and len(x) for x in lists] != [k] * (1 if is_shared else n):
                raise damaged(*self._places[at])
            rows += lists if k == width else [x + [0.0] * (width - k) for x in lists]
            repeats += [n] if is_shared else [1] * n
        return np.array(rows, np.float64).repeat(repeats, axis=0)

    def _field(self, name: str) -> list[Any]:
        return list(map(attrgetter(name), self._lines))


def _are_names(text: Raw) -> bool:
    try:
        msgspec.json.decode(text, type=str | list[str] | None)
    except (msgspec.DecodeError, ValueError):
        return False
    return True
