"""The bodies of requests and replies. They check what comes in, and OpenAPI is made from them.

Each field's description is also the cure that an error about it gives.
"""

import datetime as dt
from decimal import Decimal
from typing import Annotated, Literal

from msgspec import UNSET, Meta, Struct, UnsetType, field

from bidclear.service import limits
from bidclear.service.ledger.billing import ClickStatus, RefundStatus
from bidclear.service.ledger.orders import OrderStatus
from bidclear.service.ledger.payments import Kind
from bidclear.service.ledger.wallets import PaymentStatus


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
    placement: Annotated[
        Annotated[str, Meta(min_length=1, max_length=limits.PLACEMENT_LENGTH)] | None,
        _is(f"Where the slots are, for the report: 1 to {limits.PLACEMENT_LENGTH} characters."),
    ] = None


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


_AT_ONCE = Meta(max_length=limits.TOKENS)
_A_LIST = f"A list of at most {limits.TOKENS:,}"
TokenList = Annotated[list[str], _AT_ONCE, _is(f"{_A_LIST} tokens, each as its auction gave it.")]


class Tokens(Struct, forbid_unknown_fields=True):
    tokens: TokenList


class Click(Struct):
    """The fields from `auction` on are there unless the token is invalid."""

    status: ClickStatus
    charged: Annotated[Decimal, _is("What this request added to the advertiser's bill.")]
    auction: str | UnsetType = UNSET
    slot: int | UnsetType = UNSET
    ad: str | UnsetType = UNSET
    advertiser: str | UnsetType = UNSET
    campaign: str | UnsetType | None = UNSET
    placement: Annotated[str, _is("Its auction's, if that had one.")] | UnsetType = UNSET


class Clicks(Struct):
    clicks: Annotated[list[Click], _is("One for each token, in order.")]


class ClickKey(Struct):
    """Other fields are passed over, so a click can be sent as it was listed."""

    auction: Annotated[str, _is("The auction's id, as text.")]
    slot: Annotated[int, Meta(ge=1, le=limits.SLOTS), _is(f"From 1 to {limits.SLOTS}.")]


class ToRefund(Struct, forbid_unknown_fields=True):
    """It needs `tokens` or `clicks`."""

    tokens: TokenList | UnsetType = UNSET
    clicks: (
        Annotated[list[ClickKey], _AT_ONCE, _is(f"{_A_LIST} objects, each with auction and slot.")]
        | UnsetType
    ) = UNSET


class Refund(Struct):
    status: RefundStatus
    refunded: Annotated[Decimal, _is("What this request took off today's bill.")]


class Refunds(Struct):
    refunds: Annotated[list[Refund], _is("One for each token and then each click, in order.")]


class Order(Struct, forbid_unknown_fields=True):
    id: Annotated[Name, _is(f"Your own, which no other order has, {_TEXT}")]
    token: Annotated[str, _is("That of the click which earned it.")]
    value: Annotated[float, Meta(ge=0, le=limits.BUDGET), _is("A number from 0 to 1e12.")]


class Orders(Struct, forbid_unknown_fields=True):
    orders: Annotated[list[Order], _AT_ONCE, _is(f"{_A_LIST} objects: id, token and value.")]


class OrderResult(Struct):
    status: OrderStatus


class OrderResults(Struct):
    orders: Annotated[list[OrderResult], _is("One for each order, in order.")]


class Payment(Struct, forbid_unknown_fields=True):
    id: Annotated[Name, _is(f"Your own, which no other payment has, {_TEXT}")]
    advertiser: Annotated[Name, _is(f"Whose wallet it goes into, {_TEXT}")]
    amount: Annotated[
        float,
        Meta(ge=-limits.BUDGET, le=limits.BUDGET),
        _is("A number from -1e12 to 1e12. A negative one is a chargeback."),
    ]


class Payments(Struct, forbid_unknown_fields=True):
    payments: Annotated[
        list[Payment], _AT_ONCE, _is(f"{_A_LIST} objects: id, advertiser and amount.")
    ]


Balance = Annotated[
    Decimal | None,
    _is("Payments less charges plus refunds. It can be negative. Null with no wallet."),
]


class PaymentResult(Struct):
    status: Annotated[PaymentStatus, _is("A conflict is a known id with other terms.")]
    balance: Balance


class PaymentResults(Struct):
    payments: Annotated[list[PaymentResult], _is("One for each payment, in order.")]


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
FromDay = Annotated[dt.date | None, _is("A day such as 2026-03-01. The default is that of `to`.")]
AnyDay = Annotated[dt.date | None, _is("A day such as 2026-03-10. The default is no bound.")]
Final = Annotated[bool, _is("Whether no token of these days can still be charged.")]
Format = Annotated[Literal["json", "csv", "excel"] | None, _is("json, csv or excel.")]


class BudgetTerms(Struct, forbid_unknown_fields=True):
    """A budget needs `daily`, `total`, a day or `paused`. Null takes a term away."""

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
    first: (
        Annotated[dt.date | None, _is("The first day on which its ads enter, as in 2026-03-01.")]
        | UnsetType
    ) = field(default=UNSET, name="from")
    until: Annotated[dt.date | None, _is("The last such day, as in 2026-03-31.")] | UnsetType = (
        UNSET
    )
    paused: Annotated[bool | None, _is("True to keep its ads out, or false.")] | UnsetType = UNSET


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
    first: dt.date | None = field(name="from")
    until: dt.date | None
    paused: bool
    balance: Balance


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


class StatementQuery(Struct, forbid_unknown_fields=True):
    first: FromDay = field(default=None, name="from")
    last: OnDay = field(default=None, name="to")
    advertiser: Whose = None
    after: After = ""
    limit: PageSize = None
    format: Format = None


class StatementRow(Struct):
    advertiser: str
    opening: Annotated[Decimal, _is("The balance before the first day.")]
    paid: Annotated[Decimal, _is("Less chargebacks.")]
    charged: Decimal
    refunded: Decimal
    closing: Annotated[Decimal, _is("opening + paid - charged + refunded.")]


class Statement(Struct):
    rows: list[StatementRow]
    next: Next
    final: Final


class PaymentsQuery(Struct, forbid_unknown_fields=True):
    first: AnyDay = field(default=None, name="from")
    last: AnyDay = field(default=None, name="to")
    advertiser: Whose = None
    after: After = ""
    limit: PageSize = None


class PaymentRecord(Struct):
    id: str
    advertiser: str
    amount: Decimal
    kind: Annotated[
        Kind, _is("Sent as a payment, made by setting a total, or a total from before an upgrade.")
    ]
    day: dt.date
    time: Annotated[int | None, _is("In seconds since 1970. Null for an opening payment.")]


class PaymentRecords(Struct):
    payments: list[PaymentRecord]
    next: Next


class ReportQuery(Struct, forbid_unknown_fields=True):
    first: FromDay = field(default=None, name="from")
    last: OnDay = field(default=None, name="to")
    advertiser: Whose = None
    by: Annotated[str, _is("Any of day, campaign, ad and placement, with commas between.")] = ""
    after: After = ""
    limit: PageSize = None
    format: Format = None


class ReportRow(Struct, kw_only=True):
    advertiser: str
    day: dt.date | UnsetType = UNSET
    campaign: str | UnsetType | None = UNSET
    ad: str | UnsetType | None = UNSET
    placement: str | UnsetType | None = UNSET
    served: Annotated[int, _is("Slots won.")]
    clicks: int
    charged: Decimal
    refunded: Annotated[Decimal, _is("On these days, for clicks of any day.")]
    unbilled: Annotated[Decimal, _is("The cost of clicks past a limit.")]
    orders: Annotated[int, _is("After these days' clicks. They can still grow once it is final.")]
    sales: Annotated[Decimal, _is("Those orders' value.")]


class Report(Struct):
    rows: list[ReportRow]
    next: Next
    final: Final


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
    placement: str | None


class ClickRecords(Struct):
    clicks: list[ClickRecord]
    next: Next
    deleted: Annotated[int, _is("How many of the day's clicks are too old to be listed.")]


class Health(Struct):
    status: Literal["ok"]
    budgets: Annotated[Literal["fresh", "stale"], _is("Stale after a minute with no database.")]


class Fault(Struct):
    code: str
    message: Annotated[str, _is("What is wrong, and the cure.")]
    field: Annotated[str | None, _is("Its place, as in ads[2].bid.")]


class Failure(Struct):
    error: Fault
