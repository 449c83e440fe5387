"""Read an ad auction's candidates, its click rates, and lists of amounts in options."""

import os
import re
from collections.abc import Hashable, Mapping, Sequence
from decimal import Decimal
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import ROW
from bidclear.files.layouts.click_rates import read_rate_table
from bidclear.files.layouts.finishing import in_order
from bidclear.files.options import ReadOptions, notify, quoted
from bidclear.files.proposals.markets import propose_ads
from bidclear.files.tables.ad_columns import (
    check_ads,
    eligibility,
    note_clicks,
    note_columns,
    repeats_cure,
)
from bidclear.files.tables.columns import refuse_problems
from bidclear.files.tables.repeats import one_amount, one_row
from bidclear.files.tables.table import Table
from bidclear.model.wording import counted

_MOST_RESERVES = 1000
_NUMBER = re.compile(r"(\d{1,40}\.?\d{0,40}|\.\d{1,40})([eE][-+]?\d{1,2})?")

_T = TypeVar("_T")
_Amount = int | float | Decimal  # as a table's column holds it


class AdFile(NamedTuple):
    """The arguments of `auction` that a file gives, by label, and each label's ad name."""

    bids: dict[str, _Amount | None]
    options: dict[str, Any]
    ad_names: dict[str, str] | None


def read_ads(path: str, options: ReadOptions, rates: Mapping[str, _Amount]) -> AdFile:
    table, slots = propose_ads(path, options), list(rates)
    name = table.name
    note_columns(name, table.headers, table.unused)
    ads = _one_row_each(table, slots, options.repeats)
    if ads["bid"].count() == 0:
        notify(name, f"no ad has a bid: the column {quoted(table.headers['bid'])} is empty.")
    if "quality" in table.headers:
        top_rate = float(max(rates.values()))
        best = ads.filter(pl.col("bid") > 0)["quality"].cast(pl.Float64).fill_null(1).to_numpy()
        note_clicks(name, table.headers, best.max(initial=0) * top_rate, top_rate)

    table.source.reading.size = counted(ads.height, "ad")
    labels = [f"{name}, row {row}" for row in ads[ROW]]
    arguments = {"advertiser": "advertisers", "goal": "goals"}
    given: dict[str, Any] = {
        arguments.get(column, column): ads[column].to_list()
        for column in ("advertiser", "max_cpc", "min_cpc", "quality", "goal")
        if column in table.headers
    }
    given["eligible"] = eligibility(ads, slots)
    given["reserve_prices"] = ads["reserve_price"][0] if "reserve_price" in table.headers else None
    names = dict(zip(labels, ads["ad"].fill_null(""), strict=True)) if "ad" in ads else None
    return AdFile(dict(zip(labels, ads["bid"], strict=True)), given, names)


def _one_row_each(table: Table, slots: Sequence[Hashable], repeats: str | None) -> pl.DataFrame:
    """A checked row for each ad, in order of priority."""
    name, ads = table.name, table.read()
    if ads.is_empty():
        raise InputError(f"{name}: there are no ads below the header. Add a row for each.")
    ads = check_ads(name, ads, slots).with_columns(auction=pl.lit(name))
    keys = [key for key in ("advertiser", "ad") if key in table.headers]
    ads = in_order(name, ads, table.reader, keys) if repeats == "last" else ads
    if "priority" in table.reader.timed:  # an advertiser's first ad gives their place
        ads = ads.with_columns(pl.col("priority").min().over("advertiser"))
    owners = {"goal": "advertiser", "priority": "advertiser", "reserve_price": "auction"}
    for column, owner in owners.items():
        if column in table.headers:
            ads = one_amount(name, ads, [owner], column, repeats)
    cure = repeats_cure(table.headers, table.unused)
    ads = refuse_problems(one_row(name, ads, keys, repeats, cure))
    return ads.sort("priority", maintain_order=True) if "priority" in table.headers else ads


def by_slot(entries: Sequence[_T]) -> dict[str, _T]:
    """On the command line, slots count from 1."""
    return {str(slot): entry for slot, entry in enumerate(entries, 1)}


def read_click_rates(given: str, options: ReadOptions) -> dict[str, _Amount]:
    """Each slot's rate from the top down, from a list such as `0.07,3%` or from a file."""
    is_file = given == "-" or os.path.exists(given)  # noqa: PTH110 - Path raises for a long list
    if not is_file and not re.search(r"\.[A-Za-z]{2}|/", given):
        return by_slot(read_list("--click-rates", given))
    with options.aimed_at("click-rates") as own:
        return read_rate_table(given, own)


def read_list(option: str, text: str) -> list[Decimal]:
    """Numbers of zero or more between commas, each perhaps a percentage."""
    _refuse_decimal_commas(option, text)
    numbers = []
    for part in text.split(","):
        digits = part.strip().removesuffix("%")
        if not _NUMBER.fullmatch(digits):
            raise InputError(
                f"{option}: {quoted(part)} is not a number of zero or more. "
                "Separate numbers with commas, and write decimals with a point, as in 0.07,0.03."
            )
        numbers.append(Decimal(digits).scaleb(-2) if "%" in part else Decimal(digits))
    return numbers


def _refuse_decimal_commas(option: str, text: str) -> None:
    """Ask about two neighbours in a list that are more likely one number, as `0,05` is."""
    for first, second in pairwise(text.split(",")):
        whole, digits = first.strip(), second.rstrip().removesuffix("%")
        if not (whole.isdecimal() and digits.isdecimal()):
            continue
        is_padded = digits.startswith("0") and len(digits) > 1
        is_percent = "%" in second and int(whole) > 1
        # Lower slots have no higher rates or floors, but a sweep may well start at zero.
        rises_from_zero = whole == "0" and int(digits) > 0 and not option.endswith("sweep")
        if is_padded or is_percent or rises_from_zero:
            raise InputError(
                f"{option} {text}: commas separate the numbers. Write {whole}.{second} for "
                f"{whole},{second}; or if those are two numbers, write {whole}.0,{second}."
            )


def with_floors(ads: AdFile, min_cpc: str | None, reserve_prices: str | None, slots: int) -> AdFile:
    """Add the floors of the command line. A floor in the file counts where it is higher."""
    options = dict(ads.options)
    if min_cpc is not None:
        floor, *others = read_list("--min-cpc", min_cpc)
        if others:
            raise InputError(f"--min-cpc {min_cpc}: give one amount, with a point for decimals.")
        own = options.get("min_cpc", [None] * len(ads.bids))
        options["min_cpc"] = [max(floor, each or 0) for each in own]
    if reserve_prices is not None:
        reserves = read_list("--reserve-prices", reserve_prices)
        if len(reserves) not in (1, slots):
            raise InputError(
                f"--reserve-prices has {len(reserves)} amounts for {slots} slots. "
                "Give one for all, or one for each."
            )
        if re.fullmatch(r"\d+,\d+", reserve_prices) and reserves[0] < reserves[1]:
            notify("--reserve-prices", f"read as two floors, {reserves[0]} and {reserves[1]}.")
        reserves *= slots // len(reserves)
        options["reserve_prices"] = [max(each, options["reserve_prices"] or 0) for each in reserves]
    return ads._replace(options=options)


def read_sweep(text: str, option: str = "--reserve-sweep") -> list[Decimal]:
    """The reserves of a list, or of FROM:TO:STEP with both ends included."""
    if ":" not in text:
        return read_list(option, text)
    bounds = read_list(option, text.replace(":", ", "))
    is_range = len(bounds) == 3 and "," not in text
    if not (is_range and 0 <= bounds[1] - bounds[0] < _MOST_RESERVES * bounds[2]):
        raise InputError(
            f"{option} {text}: write FROM:TO:STEP, as in 0:2:0.25, "
            f"with at most {_MOST_RESERVES:,} steps from FROM up to TO."
        )
    first, last, step = bounds
    return [first + step * at for at in range(int((last - first) / step) + 1)]
