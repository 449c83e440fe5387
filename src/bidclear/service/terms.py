"""Turn a request for an auction into the arguments of `ads.auction`, and their lineup."""

from collections.abc import Sequence
from typing import Any

from bidclear.ads.arguments import Arguments
from bidclear.ads.lineup import Lineup
from bidclear.ads.short_cut import read_checked
from bidclear.service import limits
from bidclear.service.ads_kernel import Columns
from bidclear.service.messages import Ad, Auction, PlainAuction
from bidclear.service.names_kernel import REPEATED, UNUSUAL
from bidclear.service.refusals import check_fits_a_path, check_names, invalid
from bidclear.service.snapshot import Snapshot


def arguments_of(request: Auction) -> Arguments:
    """Each term as the auction states it, or with an entry for each ad if any ad has its own."""
    if not (ads := request.ads):
        return Arguments((), click_rates=request.click_rates)
    return _with_other_terms(
        request,
        [x.bid for x in ads],
        _filled([x.quality for x in ads], request.quality),
        _filled([x.max_cpc for x in ads], request.max_cpc),
    )._replace(advertisers=[x.advertiser for x in ads])


def _with_other_terms(request: Auction, bids: Any, quality: Any, caps: Any) -> Arguments:
    rates, reserves = request.click_rates, request.reserve_prices
    usual = Arguments(
        bids, caps, request.min_cpc, quality, rates, reserves,
        request.goal, None, None, request.cpc_decimals,
    )  # fmt: skip
    if type(request) is PlainAuction:
        return usual
    ads, k = request.ads, len(rates)
    floors, goals = [x.min_cpc for x in ads], [x.goal for x in ads]
    own_reserves = _table("reserve_prices", [x.reserve_prices for x in ads], reserves or 0.0, k)
    return usual._replace(
        min_cpc=_filled(floors, request.min_cpc or 0.0) or request.min_cpc,
        click_rates=_table("click_rates", [x.click_rates for x in ads], rates, k) or rates,
        reserve_prices=own_reserves or reserves,
        goals=_goals(ads, request.goal or "profit") if any(goals) else request.goal,
        eligible=_table("eligible", [x.eligible for x in ads], True, k),
    )


def lineup_of(request: Auction, snapshot: Snapshot) -> Lineup | None:
    """Check what the types cannot: names, repeats, and a list's length against the slots."""
    n, k = len(request.ads), len(request.click_rates)
    if n * k > limits.PAIRS:
        raise invalid(
            "ads",
            f"{n:,} ads for {k} slots are more than {limits.PAIRS:,} pairs. "
            "Send only the ads with the highest bid times quality.",
        )
    reserves_of(request)  # for its check, which an auction with no ads needs too
    if not n:
        return None
    ads = Columns(n, snapshot.directory)
    if found := ads.fill(request):
        check_found(request, found)
    arguments = _with_other_terms(request, ads.bids, ads.quality, ads.caps)
    return read_checked(arguments, k, ads.owners, snapshot.limits_for(ads.accounts))


def reserves_of(request: Auction) -> list[float]:
    """The auction's reserve price for each slot."""
    reserves, k = request.reserve_prices, len(request.click_rates)
    if not isinstance(reserves, list):
        return [reserves or 0.0] * k
    if len(reserves) != k:
        raise _not_one_each("reserve_prices", reserves, k)
    return reserves


def check_found(request: Auction, found: int) -> None:
    """Take a closer look at what the kernel found of the names."""
    ads, owners = [x.ad for x in request.ads], [x.advertiser for x in request.ads]
    n = len(ads)
    if found & UNUSUAL:
        check_names(ads + owners, lambda at: f"ads[{at % n}].{'ad' if at < n else 'advertiser'}")
        check_fits_a_path(owners, lambda at: f"ads[{at}].advertiser")
    if found & REPEATED:
        _refuse_repeat(ads)


def _filled(own: list[float | None], shared: float | None) -> list[float | None] | float | None:
    if own[0] is None and own.count(None) == len(own):
        return shared
    return own if shared is None else [shared if each is None else each for each in own]


def _table(name: str, own: Sequence[Any], shared: Any, k: int) -> list[list[Any]] | None:
    if own.count(None) == len(own):
        return None
    rows = [shared if row is None else row for row in own]
    for at, row in enumerate(rows):
        if isinstance(row, list) and len(row) != k:
            raise _not_one_each(f"ads[{at}].{name}", row, k)
    return [row if isinstance(row, list) else [row] * k for row in rows]


def _not_one_each(field: str, row: Sequence[Any], k: int) -> Exception:
    return invalid(field, f"this has {len(row)}, and click_rates has {k}. Give one for each slot.")


def _goals(ads: Sequence[Ad], shared: str) -> list[str]:
    goal_of: dict[str, str] = {}
    for at, ad in enumerate(ads):
        owner = ad.advertiser
        if ad.goal is not None and goal_of.setdefault(owner, ad.goal) != ad.goal:
            raise invalid(
                f"ads[{at}].goal",
                f"another ad of {owner!r} has {goal_of[owner]}. Give each advertiser one goal.",
            )
    return [goal_of.get(ad.advertiser, shared) for ad in ads]


def _refuse_repeat(ads: Sequence[str]) -> None:
    first: dict[str, int] = {}
    for at, ad in enumerate(ads):
        if first.setdefault(ad, at) != at:
            raise invalid(
                f"ads[{at}].ad",
                f"{ad!r} is ads[{first[ad]}] too. Send each ad once, under a name of its own.",
            )


def ads_to_explain(request: Auction) -> Sequence[str]:
    ads = [x.ad for x in request.ads]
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
