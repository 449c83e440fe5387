"""Turn a request for an auction into the arguments of `ads.auction`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from msgspec.structs import astuple

from bidclear.ads.arguments import Arguments
from bidclear.service import limits
from bidclear.service.messages import Auction
from bidclear.service.refusals import check_names, invalid


class Terms(NamedTuple):
    ads: Sequence[str]
    arguments: Arguments
    k: int
    explained: Sequence[str]


def read_terms(request: Auction) -> Terms:
    """Check what the types cannot: names, repeats, and a list's length against the slots."""
    n, k = len(request.ads), len(request.click_rates)
    if n * k > limits.PAIRS:
        raise invalid(
            "ads",
            f"{n:,} ads for {k} slots are more than {limits.PAIRS:,} pairs. "
            "Send only the ads with the highest bid times quality.",
        )
    if isinstance(request.reserve_prices, list) and len(request.reserve_prices) != k:
        raise _not_one_each("reserve_prices", request.reserve_prices, k)
    if not n:
        return Terms((), Arguments((), click_rates=request.click_rates), k, _explained(request, ()))
    ads, owners, bids, quality, caps, floors, goals, rates, reserves, eligible = zip(
        *map(astuple, request.ads), strict=False
    )
    check_names(ads + owners, lambda at: f"ads[{at % n}].{'ad' if at < n else 'advertiser'}")
    if len(set(ads)) < n:
        _refuse_repeat(ads)
    unstated = (None,) * n
    arguments = Arguments(
        bids,
        request.max_cpc if caps == unstated else _filled(caps, request.max_cpc),
        request.min_cpc if floors == unstated else _filled(floors, request.min_cpc),
        request.quality if quality == unstated else _filled(quality, request.quality),
        request.click_rates
        if rates == unstated
        else _table("click_rates", rates, request.click_rates, k),
        request.reserve_prices
        if reserves == unstated
        else _table("reserve_prices", reserves, request.reserve_prices or 0.0, k),
        request.goal if goals == unstated else _goals(goals, owners, request.goal or "profit"),
        owners,
        None if eligible == unstated else _table("eligible", eligible, True, k),
        request.cpc_decimals,
    )  # by position: names would cost a fiftieth of the request
    return Terms(ads, arguments, k, _explained(request, ads) if request.explain else ())


def _filled(own: Sequence[float | None], shared: float | None) -> Sequence[float | None]:
    return own if shared is None else [shared if each is None else each for each in own]


def _table(name: str, own: Sequence[Any], shared: Any, k: int) -> list[list[Any]]:
    rows = [shared if row is None else row for row in own]
    for at, row in enumerate(rows):
        if isinstance(row, list) and len(row) != k:
            raise _not_one_each(f"ads[{at}].{name}", row, k)
    return [row if isinstance(row, list) else [row] * k for row in rows]


def _not_one_each(field: str, row: Sequence[Any], k: int) -> Exception:
    return invalid(field, f"this has {len(row)}, and click_rates has {k}. Give one for each slot.")


def _goals(own: Sequence[str | None], owners: Sequence[str], shared: str) -> list[str]:
    goal_of: dict[str, str] = {}
    for at, (goal, owner) in enumerate(zip(own, owners, strict=True)):
        if goal is not None and goal_of.setdefault(owner, goal) != goal:
            raise invalid(
                f"ads[{at}].goal",
                f"another ad of {owner!r} has {goal_of[owner]}. Give each advertiser one goal.",
            )
    return [goal_of.get(owner, shared) for owner in owners]


def _refuse_repeat(ads: Sequence[str]) -> None:
    first: dict[str, int] = {}
    for at, ad in enumerate(ads):
        if first.setdefault(ad, at) != at:
            raise invalid(
                f"ads[{at}].ad",
                f"{ad!r} is ads[{first[ad]}] too. Send each ad once, under a name of its own.",
            )


def _explained(request: Auction, ads: Sequence[str]) -> Sequence[str]:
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
