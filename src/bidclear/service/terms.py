"""Turn a request for an auction into the arguments of `ads.auction`, and their lineup."""

from collections.abc import Sequence
from typing import Any

from bidclear import core
from bidclear.ads.arguments import GoalsDifferError, read_arguments
from bidclear.core.records import Arguments, Lineup
from bidclear.service import limits
from bidclear.service.messages import Auction
from bidclear.service.refusals import check_fits_a_path, check_names, check_not_garbled, invalid


def read_auction(request: Auction) -> tuple[Arguments, list[str], Lineup | None]:
    """Its terms, its ads' names, and its lineup if it has any ads.

    This checks what the types cannot: names, repeats, and a list's length against the slots.
    """
    n, k = len(request.ads), len(request.click_rates)
    if n * k > limits.PAIRS:
        raise invalid(
            "ads",
            f"{n:,} ads for {k} slots are more than {limits.PAIRS:,} pairs. "
            "Send only the ads with the highest bid times quality.",
        )
    if isinstance(request.reserve_prices, list) and len(request.reserve_prices) != k:
        raise _not_one_each("reserve_prices", request.reserve_prices, k)
    if request.placement and not core.are_plain([request.placement]):
        check_names([request.placement], lambda _: "placement")
    if not n:
        return Arguments((), click_rates=request.click_rates), [], None
    ads = core.column_of(request.ads, "ad") or []
    owners = core.column_of(request.ads, "advertiser") or []
    if not (core.are_plain(ads) and core.are_plain(owners)):
        check_names(ads + owners, lambda at: f"ads[{at % n}].{'ad' if at < n else 'advertiser'}")
        check_fits_a_path(owners, lambda at: f"ads[{at}].advertiser")
    if campaigns := core.column_of(request.ads, "campaign"):
        named = [name or "x" for name in campaigns]
        if not core.are_plain(named):
            check_names(named, lambda at: f"ads[{at}].campaign")
            check_not_garbled(named, lambda at: f"ads[{at}].campaign")
    if len(set(ads)) < n:
        _refuse_repeat(ads)
    given = _arguments_of(request, owners)
    try:
        lineup = read_arguments(given)[0]
    except GoalsDifferError as error:
        other = f"another ad of {owners[error.ad]!r} has {error.earlier_goal}"
        raise invalid(f"ads[{error.ad}].goal", f"{other}. Give each advertiser one goal.") from None
    return given, ads, lineup._replace(campaigns=campaigns) if campaigns else lineup


def _arguments_of(request: Auction, owners: list[str]) -> Arguments:
    """Each term as the auction states it, or with an entry for each ad if any ad has its own."""
    ads, rates, reserves = request.ads, request.click_rates, request.reserve_prices
    column, k = core.column_of, len(rates)
    goals = column(ads, "goal")
    if goals and request.goal:  # which is for the advertisers who state none
        stating = {owner for owner, goal in zip(owners, goals, strict=True) if goal}
        goals = [
            x if owner in stating else request.goal for owner, x in zip(owners, goals, strict=True)
        ]
    return Arguments(
        bids=column(ads, "bid") or [None] * len(ads),
        max_cpc=column(ads, "max_cpc", request.max_cpc) or request.max_cpc,
        min_cpc=column(ads, "min_cpc", request.min_cpc or 0.0) or request.min_cpc,
        quality=column(ads, "quality", request.quality) or request.quality,
        reserve_prices=_table(request, "reserve_prices", reserves or 0.0, k) or reserves,
        click_rates=_table(request, "click_rates", rates, k) or rates,
        goals=goals or request.goal,
        advertisers=owners,
        eligible=_table(request, "eligible", True, k),
        cpc_decimals=request.cpc_decimals,
    )


def _table(request: Auction, name: str, shared: object, k: int) -> list[list[Any]] | None:
    if (rows := core.column_of(request.ads, name, shared)) is None:
        return None
    for at, row in enumerate(rows):
        if isinstance(row, list) and len(row) != k:
            raise _not_one_each(f"ads[{at}].{name}", row, k)
    return [row if isinstance(row, list) else [row] * k for row in rows]


def _not_one_each(field: str, row: Sequence[Any], k: int) -> Exception:
    return invalid(field, f"this has {len(row)}, and click_rates has {k}. Give one for each slot.")


def _refuse_repeat(ads: Sequence[str]) -> None:
    first: dict[str, int] = {}
    for at, ad in enumerate(ads):
        if first.setdefault(ad, at) != at:
            raise invalid(
                f"ads[{at}].ad",
                f"{ad!r} is ads[{first[ad]}] too. Send each ad once, under a name of its own.",
            )


def ads_to_explain(request: Auction, ads: Sequence[str]) -> Sequence[str]:
    wanted = ads if request.explain is True else request.explain or ()
    if len(wanted) > limits.EXPLAINED_ADS:
        raise invalid(
            "explain",
            f"{len(wanted):,} ads are too many to explain. "
            f'List at most {limits.EXPLAINED_ADS}, as in "explain": ["boots-1"].',
        )
    known = set(ads)
    for at, ad in enumerate(wanted):
        if ad not in known:
            raise invalid(f"explain[{at}]", f"no ad is named {ad!r}. Name one of the ads.")
    return wanted
