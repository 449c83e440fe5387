"""The columns of a market, and their other names."""

from collections.abc import Collection

from bidclear.files.tables.schemas import Column


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split(", "))


BIDDER = Column(
    "bidder",
    "name",
    _names(
        "bidders, bidder name, bidder id, advertiser, advertiser name, advertiser id, buyer, "
        "buyer id, sponsor, participant, customer, company, agent, user, user id, name"
    ),
    required=True,
    empty="skips the row",
)
ITEM = Column(
    "item",
    "name",
    _names(
        "items, item name, item id, slot, slot name, slot id, position, placement, lot, product"
    ),
    empty="refused",
)
VALUE = Column(
    "value",
    "amount",
    _names(
        "values, bid, bids, bid amount, max bid, maximum bid, amount, offer, valuation, "
        "willingness to pay"
    ),
    required=True,
)
MAX_PRICE = Column(
    "max_price",
    "cap",
    _names("max prices, maximum price, budget, cap, price cap, max cpc, limit, price limit"),
    sign="not negative",
)
RESERVE_PRICE = Column(
    "reserve_price",
    "amount",
    _names(
        "reserve prices, reserve, floor, floor price, price floor, bid floor, min price, "
        "minimum price, min bid, minimum bid, opening bid, starting bid, starting price"
    ),
    sign="not negative",
)
BIDDER_RESERVE_PRICE = Column(
    "bidder_reserve_price", "amount", _names("bidder reserve, bidder floor"), sign="not negative"
)
OUTSIDE_OPTION = Column("outside_option", "amount", ("outside options",), sign="not negative")
BIDDER_SCALE = Column("bidder_scale", "number", ("bidder scales",), sign="positive")
ITEM_SCALE = Column("item_scale", "number", ("item scales",), sign="positive")
SLOPE = Column("slope", "number", sign="positive", is_like_other_words=True)
SOFT_BUDGET = Column("soft_budget", "cap", sign="not negative", is_like_other_words=True)
OVERSPEND_SLOPE = Column("overspend_slope", "number", sign="positive")
OVERSPEND_FEE = Column("overspend_fee", "amount", sign="not negative")
PRIORITY = Column("priority", "number")
QUANTITY = Column(
    "quantity", "number", _names("quantities, qty, quantity available, qty available")
)

ONLY_ITEM = "item"  # what a table without an item column sells
SCALES = (BIDDER_SCALE.name, ITEM_SCALE.name)

OF_BIDDER = (OUTSIDE_OPTION, BIDDER_SCALE, PRIORITY)
OF_ITEM = (RESERVE_PRICE, ITEM_SCALE)
CURVES = (SLOPE, SOFT_BUDGET, OVERSPEND_SLOPE, OVERSPEND_FEE)
MARKET = (BIDDER, ITEM, VALUE, MAX_PRICE, *OF_ITEM, BIDDER_RESERVE_PRICE, *OF_BIDDER, *CURVES)
ONE_MARKET = (*MARKET, QUANTITY)  # an auction in a log has no copies

# In a wide table, these lie beside the items and among the bidders.
BESIDE_ITEMS = (MAX_PRICE, *OF_BIDDER, *CURVES)
AMONG_BIDDERS = (*OF_ITEM, QUANTITY)


def cost_terms(columns: Collection[str]) -> list[str]:
    """The columns that make a cost differ from the price. A soft budget alone does not."""
    names = (*SCALES, SLOPE.name, OVERSPEND_SLOPE.name, OVERSPEND_FEE.name)
    found = [name for name in names if name in columns]
    return found + [SOFT_BUDGET.name] * (bool(found) and SOFT_BUDGET.name in columns)
