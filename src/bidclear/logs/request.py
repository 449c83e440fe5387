"""The arguments of `replay`, and the columns that they ask of the log: times, groups and more."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias
from zoneinfo import ZoneInfo

import polars as pl

from bidclear.ads.mechanisms import MECHANISMS
from bidclear.budgets.days import read_zone
from bidclear.budgets.limits import PACINGS
from bidclear.errors import InputError, check_choice
from bidclear.files.options import ReadOptions, listed, quoted, several
from bidclear.files.tables.budget_columns import CAMPAIGN, DAILY_BUDGET
from bidclear.files.tables.repeats import ORDER
from bidclear.files.tables.schemas import Column, positions_of
from bidclear.headers import key
from bidclear.model.amounts import Indices
from bidclear.model.unpacking import ArrayLike

Progress = Callable[[float, float], None]
FileOrData: TypeAlias = str | os.PathLike[str] | ArrayLike

TIME, GROUP, KEPT = "time", "group", "kept: "
OF_CAMPAIGN = CAMPAIGN.name

_TIME_HEADERS = (
    "time", "timestamp", "datetime", "event time", "request time", "ts", "date", "time UTC",
    "timestamp UTC",
)  # fmt: skip
_SALE_COLUMNS = ("auction", "item", "bidder", "ad", "price", "value", "cpc", "clicks")
_SLOTS = Column("slots", "number", sign="not negative")
_MULTIPLIER = Column("multiplier", "number", required=True, sign="not negative")


class Request(NamedTuple):
    """The arguments of `replay`, except for the log itself and the options for reading it."""

    click_rates: ArrayLike = None
    click_rate_columns: Iterable[str] | None = None
    mechanism: str | None = None
    ties: str | None = None
    compare: bool = False
    reserve_sweep: ArrayLike = None
    cpc_decimals: int | None = None
    budgets: FileOrData = None
    budget_column: str | None = None
    pacing: str = "smooth"
    traffic: FileOrData = None
    timezone: str | ZoneInfo = "UTC"
    multiplier_column: str | None = None
    by: str | None = None
    keep: str | Iterable[str] | None = None
    skip_invalid: bool = False
    threads: int | None = None
    progress: Progress | None = None
    keep_sales: bool = True
    bids_from: str | None = None
    landscape: bool = False
    has_campaigns: bool = False  # whether `budgets` names any, once it has been read
    responds: FileOrData = None

    @property
    def has_rates(self) -> bool:
        return self.click_rates is not None or self.click_rate_columns is not None

    @property
    def has_budgets(self) -> bool:
        return self.budgets is not None or self.budget_column is not None

    @property
    def for_ads(self) -> str | None:
        """What is asked for that only ad auctions have, if anything."""
        if self.has_budgets or self.multiplier_column is not None:
            return "budgets and multipliers"
        return "bids_from and landscape" if self.bids_from or self.landscape else None

    @property
    def zone(self) -> ZoneInfo:
        return read_zone(self.timezone)

    def checked(self) -> "Request":
        """Refuse arguments that do not go together. In the result, `keep` can be read again."""
        check_choice("pacing", self.pacing, PACINGS)
        if self.bids_from is not None:
            check_choice("bids_from", self.bids_from, (*MECHANISMS, "served"))
        elif self.responds is not None:
            raise InputError(
                "responds (--responds) needs the rule that the bids were placed under. Name it, "
                "as in --bids-from gsp (bids_from=)."
            )
        for name in ("budget_column", "multiplier_column", "by"):
            _check_header(name, getattr(self, name))
        if self.budgets is not None and self.budget_column is not None:
            raise InputError("budgets and budget_column both give the budgets. Keep one.")
        if self.has_budgets and self.multiplier_column is not None:
            raise InputError(
                "budgets work out multipliers of their own, and multiplier_column takes them from "
                "elsewhere. Keep one."
            )
        if not self.has_budgets and self.traffic is not None:
            raise InputError("traffic only paces budgets. Give budgets (--budgets), or drop it.")
        zone, keep = self.zone, several(self.keep)
        for text in keep:
            _check_header("keep", text)
            if text in _SALE_COLUMNS:
                raise InputError(
                    f"keep (--keep): sales have a column {text} already. Leave it out."
                )
        return self._replace(timezone=zone, keep=keep)

    def check_for_served(self, name: str, options: ReadOptions) -> None:
        stated = ("click_rates", "click_rate_columns", "budget_column", "multiplier_column")
        given = [option for option in stated if getattr(self, option) is not None]
        if given or options.columns:
            flag = given[0].replace("_", "-") if given else "column"
            raise InputError(
                f"{name}: a log of `bidclear serve` states each auction's terms itself. "
                f"Drop --{flag}."
            )

    def ad_columns(
        self, header: Sequence[str], options: ReadOptions
    ) -> tuple[list[Column], ReadOptions]:
        """More columns for an ad log's schema, and the options that find them."""
        named = {DAILY_BUDGET: self.budget_column, _MULTIPLIER: self.multiplier_column}
        found = {column.name: text for column, text in named.items() if text is not None}
        columns = [replace(column, aliases=()) for column in named if column.name in found]
        if _SLOTS.name in map(key, (*header, *options.columns)):
            columns.append(_SLOTS)
        return columns, replace(options, columns={**options.columns, **found})

    def period(self, header: Sequence[str]) -> str | None:
        """Day or hour, if the split is by that and the log has no column of that name."""
        by = key(self.by or "")
        return by if by in ("day", "hour") and by not in map(key, header) else None

    def carried(
        self, name: str, header: Sequence[str], named: Mapping[str, str], repeats: str | None = None
    ) -> dict[str, str]:
        """The headers to carry through as they are, by their names in a block.

        `named` has the user's headers for the time and the campaign.
        """
        time = named.get(TIME)
        keep = [text for text in several(self.keep) if text != TIME or not self.has_budgets]
        carried = {KEPT + text: _find(name, header, [text], "keep (--keep)") for text in keep}
        if self.has_budgets or self.period(header):
            wanted = "time, which budgets and a split by day or hour need (--column time=HEADER)"
            carried[TIME] = _find(name, header, [time] if time else _TIME_HEADERS, wanted)
        times = [
            text
            for text in ([time] if time is not None else _TIME_HEADERS)
            if positions_of(header, text)
        ]
        if repeats == "last" and times:
            carried[ORDER] = _find(name, header, times, "--repeats last")
        if self.has_campaigns:
            usual = (CAMPAIGN.name, *CAMPAIGN.aliases, *CAMPAIGN.guesses)
            found = next((text for text in usual if positions_of(header, text)), None)
            if text := named.get(OF_CAMPAIGN, found):
                carried[OF_CAMPAIGN] = _find(name, header, [text], "--column campaign")
        if self.by is not None and not self.period(header):
            carried[GROUP] = _find(name, header, [self.by], "by (--by)")
        return carried


def without_carried(options: ReadOptions) -> tuple[ReadOptions, dict[str, str]]:
    """The time and the campaign are in no schema, so take their headers out of the options."""
    named = {key(x): y for x, y in options.columns.items() if key(x) in (TIME, OF_CAMPAIGN)}
    others = {x: y for x, y in options.columns.items() if key(x) not in named}
    saved = (x for table in options.saved if not options.saved[1:] for x in table.columns)
    kept = {role: x.label for x in saved for role in x.roles if role in (TIME, OF_CAMPAIGN)}
    return replace(options, columns=others), kept | named


def kept_columns(block: pl.DataFrame, rows: Indices) -> list[pl.Series]:
    """For some rows, the columns to carry into the sales, under their own headers."""
    names = (name for name in block.columns if name.startswith(KEPT))
    return [block[name].gather(rows).alias(name.removeprefix(KEPT)) for name in names]


def _check_header(argument: str, given: object) -> None:
    if given is not None and not (isinstance(given, str) and given.strip()):
        raise InputError(
            f"{argument} is {given!r:.60}. Give the header of one of the log's columns."
        )


def _find(name: str, header: Sequence[str], texts: Sequence[str], wanted: str) -> str:
    for text in texts:
        hits = [header[at] for at in positions_of(header, text)]
        if len(hits) > 1:
            raise InputError(f"{name}: {listed(hits)} could both be {quoted(text)}. Rename one.")
        if hits:
            return hits[0]
    raise InputError(
        f"{name}: there is no column {quoted(texts[0])} for {wanted}. "
        f"Choose one of {listed(header)}."
    )
