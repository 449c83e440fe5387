"""Ad auctions full of ties and floors, and their results worked out on fractions, from the docs."""

import math
from fractions import Fraction as F

import polars as pl
from hypothesis import strategies as st

from bidclear import Market, solve
from support.strategies import some

MECHANISMS = ["equilibrium", "gsp", "vcg", "first-price"]

_LONG = [0.3452222541256006, 0.036015911314471016, 1 / 3, 2 / 3, 0.7071067811865476, 1 / 7]
_unrounded = st.integers(10**15, 10**17).map(lambda digits: digits / 1.23456789e17)
_AMOUNTS = [
    st.integers(0, 8).map(lambda quarters: quarters / 4),
    st.integers(1, 300).map(lambda cents: cents / 100),
    _unrounded.map(lambda x: 4 * x),
    st.builds(lambda x, decade: x * 10.0**decade, _unrounded, st.integers(-4, 8)),
]
_FACTORS = [
    st.integers(0, 4).map(lambda tenths: tenths / 10),
    st.sampled_from([0.1, 0.5, *_LONG]),
    st.sampled_from(_LONG[:2]),
    _unrounded,
]


@st.composite
def auctions(draw, most_ads=12, slots=(1, 4), for_log=False):
    """The arguments of `auction`, as lists of floats. A log has one reserve for an auction."""
    n, k = draw(st.integers(1, most_ads)), draw(st.integers(*slots))
    amount, score, rate = (draw(st.sampled_from(each)) for each in (_AMOUNTS, _FACTORS, _FACTORS))

    floor, reserve = st.sampled_from([0, 0.25, 0.5, 1.0]), st.sampled_from([0, 0.001, 0.01, 0.05])
    required = {
        "bids": some(n, amount),
        "click_rates": some(k, rate).map(lambda x: sorted(x)[::-1]) | some(n, some(k, rate)),
    }
    optional = {
        "quality": some(n, score),
        "max_cpc": some(n, amount | st.none()),
        "min_cpc": some(n, floor),
        "reserve_prices": reserve if for_log else some(k, reserve) | some(n, some(k, reserve)),
        "advertisers": some(n, st.integers(0, n).map("advertiser {:03}".format)),
        "eligible": some(n, some(k, st.sampled_from([True, True, False]))),
    }
    terms = draw(st.fixed_dictionaries(required, optional=optional))
    if for_log and "advertisers" in terms:  # in a log, priority goes by name
        terms["advertisers"].sort()
    if draw(st.booleans()):
        goal_of = {}
        goals = draw(some(n, st.sampled_from(["profit", "position"])))
        terms["goals"] = list(map(goal_of.setdefault, terms.get("advertisers", range(n)), goals))
    return terms


def read(number):
    return F(f"{number:.12g}") if isinstance(number, float) else F(number)


def _cell(terms, name, default, *index):
    """An entry of a term that has one for all, each ad, each slot, or each ad and slot."""
    cell = terms.get(name, default)
    if len(index) == 2 and isinstance(cell, list) and not isinstance(cell[0], list):
        index = index[1:]
    for at in index:
        cell = cell[at] if isinstance(cell, list) else cell
    return default if cell is None else cell


def _entries(terms, n, k, unit):
    """For each advertiser and slot, their ad's offer, row, value, cap, floor and clicks."""
    entries = {}
    for ad in range(n):
        own = entries.setdefault(_cell(terms, "advertisers", ad, ad), {})
        stated = [read(_cell(terms, *x, ad)) for x in (("bids", 0), ("max_cpc", 10**40))]
        bid, cap = (math.floor(amount / unit) * unit for amount in stated)
        least = read(_cell(terms, "min_cpc", 0, ad))
        is_met = least == min(stated) and min(bid, cap) > 0
        least = min(bid, cap) if is_met else math.ceil(least / unit) * unit
        for slot in range(k):
            clicks = read(_cell(terms, "quality", 1, ad)) * _cell(terms, "eligible", 1, ad, slot)
            clicks *= read(_cell(terms, "click_rates", 0, ad, slot))
            floor = max(least * clicks, read(_cell(terms, "reserve_prices", 0, ad, slot)))
            offer = min(bid, cap) * clicks
            if bid * clicks > 0 and offer >= floor and (slot not in own or offer > own[slot][0]):
                own[slot] = offer, ad, bid * clicks, cap * clicks, floor, clicks
    return list(entries.values())


def _from_the_top(entries, k, mechanism):
    left, sold = list(entries), {}
    for slot in range(k):
        able = sorted((own for own in left if slot in own), key=lambda own: -own[slot][0])
        if able:
            runner_up = able[1][slot][0] if able[1:] else 0
            sold[slot] = able[0], able[0][slot][0] if mechanism == "first-price" else runner_up
            left = [own for own in left if own is not able[0]]
    return sold


def _as_a_market(entries, k, mechanism, terms):
    values, caps, floors = ([[None] * k for _ in entries] for _ in range(3))
    rung = 1 + max((entry[0] for own in entries for entry in own.values()), default=0)
    for i, own in enumerate(entries):
        for slot, (offer, ad, value, cap, floor, _) in own.items():
            if _cell(terms, "goals", "profit", ad) == "position":
                value, cap = rung * (k - slot), offer
            row = (offer, None, 0) if mechanism == "vcg" else (value, cap, floor)
            values[i][slot], caps[i][slot], floors[i][slot] = row
    market = Market(values, max_prices=caps, reserve_prices=floors)
    outcome = solve(market, ties="priority", engine="reference")
    pairs = enumerate(zip(outcome.winners, outcome.exact.prices, strict=True))
    return {slot: (entries[winner], price) for slot, (winner, price) in pairs if winner >= 0}


def on_fractions(terms, mechanism="equilibrium", cpc_decimals=6):
    """(slot, ad, cpc) for each sale."""
    n, rates, unit = len(terms["bids"]), terms["click_rates"], F(1, 10**cpc_decimals)
    k = len(rates[0] if isinstance(rates[0], list) else rates)
    entries = _entries(terms, n, k, unit)
    if mechanism in ("gsp", "first-price"):
        sold = _from_the_top(entries, k, mechanism)
    else:
        sold = _as_a_market(entries, k, mechanism, terms)
    sales = []
    for slot, (own, price) in sold.items():
        _, ad, _, _, floor, clicks = own[slot]
        steps = max(round(price / clicks / unit), math.ceil(floor / clicks / unit))
        sales.append((slot, ad, steps * unit))
    return sales


def as_log(terms, auction=0):
    """The auction's rows, with each ad's own rates, and the options that replay them."""
    n, rates = len(terms["bids"]), terms["click_rates"]
    k = len(rates[0] if isinstance(rates[0], list) else rates)
    amounts = {"bid": ("bids", None), "max_cpc": ("max_cpc", None), "min_cpc": ("min_cpc", 0)}
    amounts |= {"quality": ("quality", 1), "reserve_price": ("reserve_prices", 0)}
    columns = {name: [_cell(terms, *x, ad) for ad in range(n)] for name, x in amounts.items()}
    headers = [f"ctr {slot}" for slot in range(k)]
    for slot, header in enumerate(headers):
        columns[header] = [_cell(terms, "click_rates", 0, ad, slot) for ad in range(n)]
    kept_out = [
        "|".join(str(slot) for slot in range(k) if not _cell(terms, "eligible", True, ad, slot))
        for ad in range(n)
    ]
    log = pl.DataFrame(columns, dict.fromkeys(columns, pl.Float64)).with_columns(
        auction=auction,
        ad=pl.int_range(n),
        advertiser=pl.Series(terms.get("advertisers", [f"advertiser {ad:03}" for ad in range(n)])),
        goal=pl.Series(terms.get("goals", ["profit"] * n)),
        excluded_slots=pl.Series(kept_out),
    )
    return log, {"click_rate_columns": headers}
