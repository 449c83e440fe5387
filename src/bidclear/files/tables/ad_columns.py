"""The columns of an ad auction, and the checks that a file and a log of them share."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from bidclear.ads.mechanisms import GOALS
from bidclear.errors import InputError
from bidclear.files.options import ReadOptions, notify, quoted
from bidclear.files.tables.columns import with_problems
from bidclear.files.tables.market_columns import (
    BIDDER,
    ITEM,
    MARKET,
    MAX_PRICE,
    PRIORITY,
    RESERVE_PRICE,
    VALUE,
)
from bidclear.files.tables.schemas import Column, known_keys, naming
from bidclear.headers import key

ADVERTISER = replace(
    BIDDER,
    name="advertiser",
    aliases=("bidder", "account", *BIDDER.aliases),
    guesses=(
        "account id", "account name", "customer id", "adomain", "seat", "seat id", "dsp",
        "campaign id", "campaign",
    ),
)  # fmt: skip
AD = Column(
    "ad",
    "name",
    ("ad name", "ad id", "creative", "creative id"),
    empty="refused",
    guesses=(
        "crid", "creative name", "ad group id", "ad group", "ad group name", "ad set id",
        "ad set name", "line item id", "line item", "campaign id", "cid", "campaign",
        "campaign name",
    ),
)  # fmt: skip
BID = replace(
    VALUE,
    name="bid",
    aliases=("value", "cpc bid", "bid per click", "value per click", *VALUE.aliases),
    sign="not negative",
    guesses=("bid price", "price"),
)
MAX_CPC = replace(
    MAX_PRICE,
    name="max_cpc",
    aliases=("max price", "maximum cpc", *MAX_PRICE.aliases),
    cues=MAX_PRICE.cues - {"budget", "spending"},  # which limit a campaign, not a click
)
MIN_CPC = Column(
    "min_cpc",
    "amount",
    ("minimum cpc", "floor", "cpc floor", "floor cpc", "bid floor", "min bid", "minimum bid"),
    sign="not negative",
    cues=RESERVE_PRICE.cues,
)
QUALITY = Column(
    "quality",
    "number",
    ("quality score", "qual score"),
    sign="not negative",
    guesses=(
        "pctr", "predicted ctr", "pred ctr", "ctr pred", "ctr prediction", "ectr", "estimated ctr",
        "est ctr", "pclick", "click probability", "click prob",
    ),
)  # fmt: skip
GOAL = Column("goal", "name", ("goals", "objective"))
EXCLUDED = Column("excluded_slots", "name", ("excluded", "blocked slots"))
RANK = replace(PRIORITY, empty="refused")
RESERVE = replace(
    RESERVE_PRICE, aliases=("reserve prices", "reserve"), cues=frozenset()
)  # per impression

ADS = (ADVERTISER, AD, BID, MAX_CPC, MIN_CPC, QUALITY, GOAL, EXCLUDED, RANK, RESERVE)

_ABOUT_CLICKS = re.compile("ctr$|^ctr|clickrate|clickthrough|prob|quality|relevance")
_PER_IMPRESSION = re.compile("cpm|^(bid)?price$")  # as OpenRTB's bids are


def has_ad_columns(headers: Sequence[str], options: ReadOptions) -> bool:
    """Whether there are columns that only ads have, such as quality scores, and no items."""
    header = {key(text) for text in headers}
    header |= {key(name) for name, text in options.columns.items() if text}
    header -= {key(name) for name, text in options.columns.items() if not text}
    only_for_ads = set(known_keys([AD, GOAL, QUALITY, MIN_CPC])) - set(known_keys(MARKET))
    if "quality" not in map(key, options.columns) and not any(map(_PER_IMPRESSION.search, header)):
        only_for_ads |= set(map(key, QUALITY.guesses))
    return bool(header & only_for_ads) and not header & set(known_keys([ITEM]))


def could_be_ads(headers: Sequence[str], options: ReadOptions) -> bool:
    """As `has_ad_columns`, or there are bids and a header such as `advertiser`, but no items."""
    header = {key(text) for text in headers}
    has_words = bool(header & {"advertiser", "maxcpc"}) and bool(header & set(known_keys([BID])))
    return has_ad_columns(headers, options) or (has_words and not header & set(known_keys([ITEM])))


def rate_columns(k: int) -> tuple[Column, ...]:
    """The columns of each ad's own click rates. They count only where the user names them."""
    return tuple(
        Column(f"click_rate_{slot}", "number", required=True, sign="not negative")
        for slot in range(1, k + 1)
    )


def with_rate_columns(
    headers: Iterable[str] | None, options: ReadOptions
) -> tuple[tuple[Column, ...], ReadOptions]:
    """The columns for a list or dict of headers, if any, and the options that find them."""
    if headers is None:
        return (), options
    texts = list(headers.values() if isinstance(headers, Mapping) else headers)
    if not all(isinstance(text, str) and text.strip() for text in texts):
        raise InputError(
            f"click_rate_columns (--click-rate-columns) is {texts!r:.60}. "
            "Give the header of a column for each slot, from the top down."
        )
    columns = rate_columns(len(texts))
    found = {column.name: text for column, text in zip(columns, texts, strict=True)}
    return columns, replace(options, columns={**options.columns, **found})


def note_columns(name: str, headers: Mapping[str, str], unused: Sequence[str]) -> None:
    """Point out the headers that ad platforms use in another sense, or that may be the quality."""
    if "budget" in key(headers.get("max_cpc", "")):
        notify(
            name,
            f"{quoted(headers['max_cpc'])} counts as a cap per click, not as a campaign's total. "
            "To leave it out, add --column max_cpc=.",
        )
    if advice := _quality_advice(headers, unused):
        notify(name, f"every ad has the quality 1.{advice}")


def note_clicks(name: str, headers: Mapping[str, str], most: float, top_rate: float) -> None:
    """Warn if quality lifts the highest chance of a click, `most`, above 1.

    A `top_rate` above 1 means that the rates are counts of clicks, which may well exceed it.
    """
    if "quality" in headers and top_rate <= 1 < most:
        notify(
            name,
            f"{quoted(headers['quality'])} times the click rate puts a chance of a click above 1, "
            f"at {most:g}, so clicks and revenue are too high. If it is a score, such as one "
            "from 1 to 10, turn it into a factor on the click rate.",
        )


def repeats_cure(headers: Mapping[str, str], unused: Sequence[str]) -> str:
    """What to do about an advertiser's second row. The highest bid need not be their best ad."""
    others = [text for text in unused if not _ABOUT_CLICKS.search(key(text))]
    ads = (
        f"If they are different ads, {naming('ad', others)}."
        if others
        else "If they are different ads, give each its own name in a column ad."
    )
    quality = _quality_advice(headers, unused)
    return f"{ads}{quality} If the later row replaces the earlier, keep one, or add --repeats last."


def _quality_advice(headers: Mapping[str, str], unused: Sequence[str]) -> str:
    likely = [text for text in unused if _ABOUT_CLICKS.search(key(text))]
    if not likely or {"quality", "click_rate_1"} & set(headers):
        return ""
    return f" If ads differ in their chance of a click, {naming('quality', likely)}."


def check_ads(name: str | pl.Expr, ads: pl.DataFrame, slots: Sequence[Hashable]) -> pl.DataFrame:
    """Mark rows that cannot be used in PROBLEM, and put goals in lower case."""

    def mark(column: str, wrong: pl.Expr, text: str, misread: bool = False) -> pl.DataFrame:
        if not ads.select(wrong.any()).item():
            return ads
        cell = pl.concat_str(pl.lit("'"), pl.col(column).cast(pl.String), pl.lit(f"' {text}"))
        return with_problems(name, ads, pl.when(wrong).then(cell), repr(column), misread)

    if "goal" in ads.columns:
        ads = ads.with_columns(pl.col("goal").cast(pl.String).str.to_lowercase())
        ads = mark("goal", ~pl.col("goal").is_in(GOALS), "is not a goal. Use profit or position.")
    if "slots" in ads.columns:
        count = pl.col("slots").cast(pl.Float64, strict=False)
        cure = "Give a click rate for each slot; if it is something else, add --column slots=."
        wrong = (count > len(slots)) | (count != count.floor())
        fault = f"is not a number of slots from 0 to {len(slots)}. {cure}"
        ads = mark("slots", wrong, fault, misread=True)
    if "excluded_slots" in ads.columns:
        known = [str(slot) for slot in slots]
        unknown = _excluded().list.set_difference(known).list.len() > 0
        cure = f"names a slot that is not one of {', '.join(known)}. Write them as in 1|3."
        ads = mark("excluded_slots", unknown, cure)
    return ads


def eligibility(ads: pl.DataFrame, slots: Sequence[Hashable]) -> NDArray[np.bool_] | None:
    """(ads, slots) booleans from the column of excluded slots, if there is one."""
    if "excluded_slots" not in ads.columns:
        return None
    kept_out = (
        _excluded().list.contains(str(slot)).alias(str(at)) for at, slot in enumerate(slots)
    )
    return ~ads.select(kept_out).fill_null(False).to_numpy()


def _excluded() -> pl.Expr:
    return pl.col("excluded_slots").cast(pl.String).str.extract_all(r"[^|;,\s]([^|;,]*[^|;,\s])?")
