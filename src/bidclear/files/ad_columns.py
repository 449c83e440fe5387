"""The columns of an ad auction, and the checks that a file and a log of them share."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from bidclear.ads.mechanisms import GOALS
from bidclear.files.columns import located, with_problems
from bidclear.files.market_columns import BIDDER, MAX_PRICE, PRIORITY, RESERVE_PRICE, VALUE
from bidclear.files.schemas import Column

ADVERTISER = replace(BIDDER, name="advertiser", aliases=("bidder", "account", *BIDDER.aliases))
AD = Column("ad", "name", ("ad name", "ad id", "creative", "creative id"), empty="refused")
BID = replace(
    VALUE,
    name="bid",
    aliases=("value", "cpc bid", "bid per click", "value per click", *VALUE.aliases),
    sign="not negative",
)
MAX_CPC = replace(
    MAX_PRICE, name="max_cpc", aliases=("max price", "maximum cpc", *MAX_PRICE.aliases)
)
MIN_CPC = Column(
    "min_cpc",
    "amount",
    ("minimum cpc", "floor", "cpc floor", "floor cpc", "bid floor", "min bid", "minimum bid"),
    sign="not negative",
)
QUALITY = Column("quality", "number", ("quality score", "qual score"), sign="not negative")
GOAL = Column("goal", "name", ("goals", "objective"))
EXCLUDED = Column("excluded_slots", "name", ("excluded", "blocked slots"))
RANK = replace(PRIORITY, empty="refused")
RESERVE = replace(RESERVE_PRICE, aliases=("reserve prices", "reserve"))  # per impression

ADS = (ADVERTISER, AD, BID, MAX_CPC, MIN_CPC, QUALITY, GOAL, EXCLUDED, RANK, RESERVE)


def check_ads(name: str, ads: pl.DataFrame, slots: Sequence[Hashable]) -> pl.DataFrame:
    """Mark rows that cannot be used in PROBLEM, and put goals in lower case."""

    def mark(column: str, wrong: pl.Expr, text: str) -> pl.DataFrame:
        if not ads.select(wrong.any()).item():
            return ads
        cell = pl.concat_str(pl.lit("'"), pl.col(column).cast(pl.String), pl.lit(f"' {text}"))
        return with_problems(ads, located(name, repr(column), pl.when(wrong).then(cell)))

    if "quality" in ads.columns and ads["bid"].has_nulls():
        alone = pl.col("bid").is_null() & pl.col("quality").is_not_null()
        ads = mark("quality", alone, "has no matching bid. Give the ad a bid, or remove the row.")
    if "goal" in ads.columns:
        ads = ads.with_columns(pl.col("goal").cast(pl.String).str.to_lowercase())
        ads = mark("goal", ~pl.col("goal").is_in(GOALS), "is not a goal. Use profit or position.")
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
