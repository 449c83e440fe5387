"""What the headers of a market's columns mean, to files and to `Market.from_bids` alike."""

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache
from itertools import takewhile

_OTHER_NAMES = {
    "bidder": "bidders, bidder name, bidder id, advertiser, advertiser name, advertiser id, buyer, "
    "buyer id, sponsor, participant, customer, company, agent, user, user id, name",
    "item": "items, item name, item id, slot, slot name, slot id, position, placement, lot, "
    "product",
    "value": "values, bid, bids, bid amount, max bid, maximum bid, amount, offer, valuation, "
    "willingness to pay",
    "max_price": "max prices, maximum price, budget, cap, price cap, max cpc, limit, price limit",
    "reserve_price": "reserve prices, reserve, floor, floor price, price floor, bid floor, "
    "min price, minimum price, min bid, minimum bid, opening bid, starting bid, starting price",
    "bidder_reserve_price": "bidder reserve, bidder floor",
    "outside_option": "outside options",
    "bidder_scale": "bidder scales",
    "item_scale": "item scales",
    "quantity": "quantities, qty, quantity available, qty available",
}
_CUES = {
    "max_price": "limit, cap, ceiling, budget, afford, most, max, maximum, upper, spending",
    "reserve_price": "reserve, floor, min, minimum, least, lowest, starting, opening",
}
ALIASES = {name: tuple(text.split(", ")) for name, text in _OTHER_NAMES.items()}
# Words for which a header that is no alias is asked about.
CUES = {name: frozenset(text.split(", ")) for name, text in _CUES.items()}

_SIGNS = "$€£¥₹₩₽₺₪₫₱₴₦฿¢￥"
_CODES = (
    "AED ARS AUD BGN BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR ISK JPY KRW "
    "MXN MYR NGN NOK NZD PHP PKR PLN RMB RON RUB SAR SEK SGD THB TRY TWD UAH USD VND ZAR"
)
_WORDS = r"kr\.?|zł|Kč|Fr\.|Ft|lei|Rs\.?|руб\.?|円|元|원"
CURRENCY = rf"[A-Z]{{0,3}}\$|[{_SIGNS}]|{_CODES.replace(' ', '|')}|{_WORDS}"

_WORD = re.compile(r"[^\W\d_]+|\d+|#")
_CAMEL_CASE = re.compile(r"(?<=[a-z])(?=[A-Z])")
_UNIT = re.compile(rf"(?i)[\s_(\[]+(?:in[\s_])?({CURRENCY}|%|percent|pct)[)\]]?$|(%)$")
BRACKETED = re.compile(r"[(\[].*")
_PLAIN = re.compile(  # words that leave an amount what it is
    rf"(?i)price|rent|cost|bid|cpc|pay|payment|amount|value|per|a|click|item|in|cents|micros|{CURRENCY}"
)
_MONEY = re.compile("price|rent|cost|bid|cpc|pay|spend|afford|floor|reserve")
_OF_A_BID = re.compile("bids?|offers?|pledges?|pay|much|worth|value|amount|price|rent|gebot|offre")
_SPEAKER = re.compile(r"(?i)\?|^(what|how|please|enter)\b|\b(you|your|i|my|we|our)\b")
_OF_AN_ITEM = re.compile(r"(?i)\[|\b(for|on) (?!(a|an|any|one|each|it)\b)")
_NOT_ONES_OWN = re.compile(
    "min(imum)?|floor|reserve|avg|average|mean|actual|paid|win(ning)?|second|next|rival|other"
    "|top|highest|est(imated)?|suggested|previous|old|soft|page|is|has|no|n|num|number|#"
)


@lru_cache(maxsize=2**18)
def key(header: str) -> str:
    """A header without its case, spaces, punctuation and unit: `Max. CPC ($)` is `maxcpc`."""
    bare = _UNIT.sub("", header.strip()[:200]) or header
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", bare).casefold()))


def unit(header: str) -> str | None:
    """The currency or `%` that ends a header."""
    found = _UNIT.search(header.strip()[:200])
    if found is None:
        return None
    text = found[1] or found[2]
    return "%" if text.lower() in ("percent", "pct") else text


def words(label: str) -> list[str]:
    """In lower case, and without a unit: `SpendLimit (EUR)` is spend, limit."""
    label = label[:200]
    if stated := unit(label):
        label = label.rpartition(stated)[0] or label
    return _WORD.findall(_CAMEL_CASE.sub(" ", label).casefold())


def meaning(header: str, columns: Collection[str]) -> str | None:
    """The one of these columns that a header names, or else suggests."""
    keys = key(header), key(BRACKETED.sub("", header))
    named = (x for x in columns if any(key(alias) in keys for alias in (x, *ALIASES.get(x, ()))))
    is_alias = any(key(alias) in keys for aliases in ALIASES.values() for alias in aliases)
    suggested = (x for x in columns if not is_alias and suggests(header, CUES.get(x, ())))
    return next(named, None) or next(suggested, None)


def is_question(label: str) -> bool:
    """Whether a label reads as a form's question, and is about no one item."""
    return bool(_SPEAKER.search(label)) and not _OF_AN_ITEM.search(label)


def asks_for_bid(label: str) -> bool:
    """As `Your bid` and `How much would you pay?` do, but not `How many do you want?`."""
    return any(map(_OF_A_BID.fullmatch, words(label)))


def suggests(header: str, cues: Collection[str]) -> bool:
    """As `Spending limit` suggests a cap, but `Frequency cap` and `Reserve met` nothing."""
    said = words(header.replace("bidfloor", "bid floor"))
    if not set(said) & set(cues):
        return False
    end = [*takewhile(lambda x: x in cues or _PLAIN.fullmatch(x), reversed(said))]
    is_of_money = any(map(_MONEY.fullmatch, said if is_question(header) else end))
    if is_question(header) or len(end) == len(said):
        return is_of_money or len(end) == len(said)
    is_own = not any(map(_NOT_ONES_OWN.fullmatch, said[: -len(end) or None]))
    return is_own and is_of_money and bool(set(end) & set(cues))


def says_bid(header: str) -> bool:
    """As `bid_eur_per_click` and `Keyword CPC` do, but not `bid_id` or `Winning bid`."""
    said = words(header)
    last = max((at for at, word in enumerate(said) if word in ("bid", "cpc")), default=None)
    if last is None or any(map(_NOT_ONES_OWN.fullmatch, said)):
        return False
    return all(_PLAIN.fullmatch(x) or x in ("cpm", "net", "gross") for x in said[last:])
