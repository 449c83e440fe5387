"""The bodies of requests and replies. They check what comes in, and OpenAPI is made from them.

Each field's description is also the cure that an error about it gives.
"""

import datetime as dt
from decimal import Decimal
from typing import Annotated, Literal

from msgspec import UNSET, Meta, Struct, UnsetType, field

from bidclear.service import limits
from bidclear.service.ledger.billing import ClickStatus, RefundStatus


def _is(description: str) -> Meta:
    return Meta(description=description)


Amount = Annotated[float, Meta(ge=0, le=limits.AMOUNT)]
Cap = Annotated[float, Meta(ge=0)]
Factor = Annotated[float, Meta(ge=0, le=1e12)]
Name = Annotated[str, Meta(min_length=1, max_length=limits.NAME_LENGTH)]
_SLOTS = Meta(min_length=1, max_length=limits.SLOTS)
Rates = Annotated[list[Factor], _SLOTS]
Reserves = Amount | Annotated[list[Amount], _SLOTS]
Goal = Literal["profit", "position"]
Pacing = Literal["smooth", "none"]

_TEXT = f"as text of 1 to {limits.NAME_LENGTH} characters."
_FOR_ALL = "For the ads that state none, "


class Ad(Struct, forbid_unknown_fields=True, gc=False):
    """A candidate. Whatever it leaves out, it takes from its auction."""

    ad: Annotated[Name, _is(f"The ad's own name, {_TEXT}")]
    advertiser: Annotated[Name, _is(f"Who pays, {_TEXT}")]
    bid: Annotated[Amount | None, _is("A click's value: a number from 0 to 1e30, or null.")]
    campaign: Annotated[Name | None, _is(f"One of the advertiser's campaigns, {_TEXT}")] = None
    quality: Annotated[Factor | None, _is("A factor on the click rates, from 0 to 1e12.")] = None
    max_cpc: Annotated[Cap | None, _is("The most to pay for a click: 0 or more.")] = None
    min_cpc: Annotated[Amount | None, _is("The least to pay for a click: 0 to 1e30.")] = None
    goal: Annotated[Goal | None, _is('"profit" or "position", one for each advertiser.')] = None
    click_rates: Annotated[Rates | None, _is("A number from 0 to 1e12 for each slot.")] = None
    reserve_prices: Annotated[
        Reserves | None, _is("The least price per impression: a number, or one for each slot.")
    ] = None
    eligible: Annotated[
        Annotated[list[bool], _SLOTS] | None, _is("True or false for each slot.")
    ] = None


class Auction(Struct, forbid_unknown_fields=True):
    """The slots on offer, and the candidates for them."""

    click_rates: Annotated[
        Rates, _is(f"A number from 0 to 1e12 for each of 1 to {limits.SLOTS} slots, from the top.")
    ]
    ads: Annotated[
        list[Ad],
        Meta(max_length=limits.ADS),
        _is(f"A list of at most {limits.ADS:,} ads. Of equal advertisers, the earlier wins."),
    ]
    quality: Annotated[Factor | None, _is(_FOR_ALL + "a factor from 0 to 1e12.")] = None
    max_cpc: Annotated[Cap | None, _is(_FOR_ALL + "the most to pay: 0 or more.")] = None
    min_cpc: Annotated[Amount | None, _is(_FOR_ALL + "the least to pay: 0 to 1e30.")] = None
    goal: Annotated[Goal | None, _is(_FOR_ALL + '"profit" or "position".')] = None
    reserve_prices: Annotated[
        Reserves | None, _is("The least price per impression: a number, or one for each slot.")
    ] = None
    mechanism: Annotated[
        Literal["equilibrium", "gsp", "vcg", "first-price"],
        _is('"equilibrium", the default, "gsp", "vcg" or "first-price".'),
    ] = "equilibrium"
    ties: Annotated[
        Literal["priority", "envy-free"], _is('"priority", the default, or "envy-free".')
    ] = "priority"
    cpc_decimals: Annotated[
        int,
        Meta(ge=0, le=limits.CPC_DECIMALS),
        _is(f"The decimals of a cost per click: a whole number from 0 to {limits.CPC_DECIMALS}."),
    ] = limits.CPC_DECIMALS
    explain: Annotated[
        bool | list[Name],
        _is(f"True, or a list of the ads to explain: at most {limits.EXPLAINED_ADS} either way."),
    ] = False
    test: Annotated[bool, _is("True for no tokens, and nothing paced, counted or logged.")] = False


class Slot(Struct, gc=False, omit_defaults=True):
    slot: Annotated[int, _is("From 1, at the top.")]
    ad: str
    advertiser: str
    cpc: float
    token: Annotated[
        str | None, _is("Send it to /v1/clicks if the ad is clicked. A test has none.")
    ] = None
    campaign: str | None = None


class Explanation(Struct):
    """Why an ad was shown or not. It names no rival."""

    ad: str
    advertiser: str
    slot: int | None
    reason: str
    loss_code: Annotated[int, _is("As in OpenRTB.")]
    min_to_win: Annotated[Decimal | None, _is("The lowest bid that wins, after any multiplier.")]
    message: str
    bid_to_win: Annotated[Decimal | None, _is("The bid to state for that.")]
    limit: Annotated[str | None, _is("The limit that held the ad back, if any.")]


class Sold(Struct, omit_defaults=True):
    auction: str
    slots: Annotated[list[Slot], _is("The filled slots.")]
    explanations: list[Explanation] | None = None


class Tokens(Struct, forbid_unknown_fields=True):
    tokens: Annotated[
        list[str],
        Meta(max_length=limits.TOKENS),
        _is(f"A list of at most {limits.TOKENS:,} tokens, each as its auction gave it."),
    ]


class Click(Struct):
    """The fields from `auction` on are there unless the token is invalid."""

    status: ClickStatus
    charged: Annotated[Decimal, _is("What this request added to the advertiser's bill.")]
    auction: str | UnsetType = UNSET
    slot: int | UnsetType = UNSET
    ad: str | UnsetType = UNSET
    advertiser: str | UnsetType = UNSET
    campaign: str | UnsetType | None = UNSET


class Clicks(Struct):
    clicks: Annotated[list[Click], _is("One for each token, in order.")]


class Refund(Struct):
    status: RefundStatus
    refunded: Annotated[Decimal, _is("What this request took off today's bill.")]


class Refunds(Struct):
    refunds: Annotated[list[Refund], _is("One for each token, in order.")]


Limit = Annotated[float, Meta(ge=0, le=limits.BUDGET)]
Hours = Annotated[list[Factor], Meta(min_length=24, max_length=168)]
After = Annotated[str, _is("The `next` of the page before.")]
Next = Annotated[str | None, _is("Pass it as `after` for the next page. Null on the last.")]
PageSize = Annotated[
    Annotated[int, Meta(ge=1, le=limits.PAGE_ROWS)] | None,
    _is(f"From 1 to {limits.PAGE_ROWS:,} rows. The default is 1,000, and for CSV all."),
]
Whose = Annotated[Name | None, _is(f"One advertiser, {_TEXT} Leave it out for all.")]
OnDay = Annotated[dt.date | None, _is("A day such as 2026-03-10. The default is today.")]
Format = Annotated[Literal["json", "csv", "excel"] | None, _is("json, csv or excel.")]


class BudgetTerms(Struct, forbid_unknown_fields=True):
    """A budget needs `daily` or `total`. Null takes a term away."""

    daily: (
        Annotated[Limit | None, _is("The most to pay in a day: a number from 0 to 1e12.")]
        | UnsetType
    ) = UNSET
    total: (
        Annotated[Limit | None, _is("The most ever to pay, less refunds: a number from 0 to 1e12.")]
        | UnsetType
    ) = UNSET
    pacing: Annotated[Pacing, _is('"smooth", the default, or "none".')] | UnsetType = UNSET
    hours: (
        Annotated[
            Hours | None,
            _is("A weight for each of a day's 24 hours, or of a week's 168 from Monday."),
        ]
        | UnsetType
    ) = UNSET


class AccountQuery(Struct):
    campaign: Annotated[
        Name | None, _is(f"A campaign, {_TEXT} Leave it out for the advertiser's own budget.")
    ] = None
    advertiser: Annotated[Name | None, _is(f"In the place of the path's, {_TEXT}")] = None


class Budget(Struct):
    advertiser: str
    daily: Decimal | None
    pacing: Pacing
    spent: Annotated[Decimal, _is("For today's auctions, less their refunds.")]
    remaining: Decimal | None
    multiplier: Annotated[float, _is("The present factor on their bids.")]
    campaign: str | None
    total: Decimal | None
    total_spent: Annotated[Decimal, _is("On all days, less refunds.")]
    total_remaining: Decimal | None
    hours: list[float] | None


class BudgetsQuery(Struct, forbid_unknown_fields=True):
    advertiser: Whose = None
    after: After = ""
    limit: PageSize = None


class Budgets(Struct):
    budgets: list[Budget]
    next: Next


class SpendQuery(Struct, forbid_unknown_fields=True):
    day: OnDay = None
    after: After = ""
    limit: PageSize = None
    format: Format = None


class Spent(Struct):
    advertiser: str
    clicks: int
    charged: Decimal
    unbilled: Annotated[Decimal, _is("The cost of clicks past a limit.")]


class Spend(Struct):
    day: dt.date
    advertisers: list[Spent]
    next: Next


class ReportQuery(Struct, forbid_unknown_fields=True):
    first: Annotated[
        dt.date | None, _is("A day such as 2026-03-01. The default is that of `to`.")
    ] = field(default=None, name="from")
    last: OnDay = field(default=None, name="to")
    advertiser: Whose = None
    by: Annotated[str, _is("Any of day, campaign and ad, with commas between.")] = ""
    after: After = ""
    limit: PageSize = None
    format: Format = None


class ReportRow(Struct, kw_only=True):
    advertiser: str
    day: dt.date | UnsetType = UNSET
    campaign: str | UnsetType | None = UNSET
    ad: str | UnsetType | None = UNSET
    served: Annotated[int, _is("Slots won.")]
    clicks: int
    charged: Decimal
    refunded: Annotated[Decimal, _is("On these days, for clicks of any day.")]
    unbilled: Annotated[Decimal, _is("The cost of clicks past a limit.")]


class Report(Struct):
    rows: list[ReportRow]
    next: Next
    final: Annotated[bool, _is("Whether no token of these days can still be charged.")]


class ClicksQuery(Struct, forbid_unknown_fields=True):
    day: OnDay = None
    advertiser: Whose = None
    after: After = ""
    limit: PageSize = None


class ClickRecord(Struct):
    auction: str
    slot: int
    day: Annotated[dt.date, _is("Its auction's.")]
    time: Annotated[int, _is("When it was charged, in seconds since 1970.")]
    advertiser: str
    campaign: str | None
    ad: str
    cpc: Decimal
    charged: Decimal
    refunded: Decimal
    refunded_on: dt.date | None


class ClickRecords(Struct):
    clicks: list[ClickRecord]
    next: Next


class Health(Struct):
    status: Literal["ok"]
    budgets: Annotated[Literal["fresh", "stale"], _is("Stale after a minute with no database.")]


class Fault(Struct):
    code: str
    message: Annotated[str, _is("What is wrong, and the cure.")]
    field: Annotated[str | None, _is("Its place, as in ads[2].bid.")]


class Failure(Struct):
    error: Fault


def money(millionths: int) -> Decimal:
    """Exact, and with no trailing zeros."""
    units, rest = divmod(millionths, limits.PER_UNIT)
    return Decimal(f"{units}.{rest:06}".rstrip("0").rstrip("."))
