"""Chains of `replace`, against plain dicts that are edited alike and then stated afresh."""

import random
import warnings
from decimal import Decimal
from fractions import Fraction

import pytest
from support.files import terms

from bidclear import Market, solve

AMOUNTS = [0, 1, 2, 3, 4, 4, 5, 7, 9, 30, 2.5, 0.1 + 0.2, Decimal("3.25"), Fraction(10, 3)]
AWKWARD = [1e15, 1e-7, 4.000000000000123, 10**20]
ROUNDS = 25
FACTORS = [1, 2, 0.5, Fraction(4, 3)]
OF_BIDDERS = ("max_prices", "outside_options", "bidder_scales", "slopes", "priority")
OF_ITEMS = ("reserve_prices", "item_scales")
KINDS = {
    "plain": ("max_prices", "reserve_prices", "outside_options", "priority"),
    "floors": ("max_prices", "reserve_prices", "priority"),
    "scales": ("max_prices", "reserve_prices", "bidder_scales", "item_scales"),
    "curves": ("max_prices", "reserve_prices", "slopes", "outside_options"),
}


class Notes:
    """What has been said of a market, with each amount under its labels."""

    def __init__(self, rng, kind):
        self.rng, self.kind, self.names = rng, kind, (f"n{at}" for at in range(999))
        self.bidders, self.items = (self.fresh(rng.randint(1, 4)) for _ in range(2))
        self.exact, self.kinks, self.said = rng.random() < 0.3, [], {}
        self.values = self.some_pairs("values", rng.choice([0.4, 1]))

    def fresh(self, count):
        return [next(self.names) for _ in range(count)]

    def amount(self, name):
        rng = self.rng
        if name == "priority":
            return rng.choice([5, 10, 10, 20, 2.5])
        if name.endswith(("scales", "slopes")):
            return rng.choice([*FACTORS, None])
        return None if rng.random() < 0.15 else rng.choice(AMOUNTS * 2 + AWKWARD)

    def some_pairs(self, name, share):
        pairs = [(i, j) for i in self.bidders for j in self.items if self.rng.random() < share]
        return {pair: self.amount(name) for pair in pairs}

    def nested(self, pairs):
        return {i: {j: x for (own, j), x in pairs.items() if own == i} for i, _ in pairs}

    def table(self, cell):
        return [[cell(i, j) for j in self.items] for i in self.bidders]

    def owners(self, name):
        return self.bidders if name in OF_BIDDERS else self.items

    def option(self):
        """Say something of one option, and return it as an argument."""
        rng, name = self.rng, self.rng.choice(KINDS[self.kind])
        has_pairs = name in ("max_prices", "slopes") or (name, self.kind) == (
            "reserve_prices",
            "floors",
        )
        form = rng.choice(["none", "one", "each", "dict", "dict", *["pairs", "table"] * has_pairs])
        if name == "priority" and form == "dict" and name not in self.said:
            self.said[name] = {label: at + 1 for at, label in enumerate(self.bidders)}
        if form not in ("dict", "pairs"):
            self.said.pop(name, None)
        if form == "none":
            return {name: None}
        own = self.said.setdefault(name, {})
        if form == "one":
            own[None] = self.amount(name)
            return {name: own[None]}
        if form in ("pairs", "table"):
            own |= (new := self.some_pairs(name, 0.3 if form == "pairs" else 1))
            return {name: self.nested(new) if form == "pairs" else self.table(lambda *x: new[x])}
        named = [x for x in self.owners(name) if form == "each" or rng.random() < 0.5]
        for pair in [x for x in own if type(x) is tuple and x[0] in named]:
            del own[pair]  # a bidder's new cap holds for all items, but a floor outlasts a reserve
        own |= (new := {label: self.amount(name) for label in named})
        return {name: [*new.values()] if form == "each" else new}

    def change(self):
        rng = self.rng
        step = rng.choice(["option"] * 4 + ["values"] * 3 + ["bidders", "items", "exact", "kinks"])
        if step == "values" and rng.random() < 0.2:
            self.values = self.some_pairs(step, 1)
            return {step: self.table(lambda *pair: self.values[pair])}
        if step == "values":
            self.values |= (new := self.some_pairs(step, 0.3))
            return {step: self.nested(new)}
        if step in ("bidders", "items"):
            old = getattr(self, step)
            kept, added = rng.sample(old, rng.randint(1, len(old))), self.fresh(rng.randint(0, 1))
            setattr(self, step, kept + added)
            ranks = self.said.get("priority", {None: 0})
            if step == "bidders" and None not in ranks:
                ranks |= dict.fromkeys(added, max(ranks[x] for x in old) // 1 + 1)
            return {step: kept + added}
        if step == "exact":
            self.exact = not self.exact
            return {step: self.exact}
        if step == "kinks" and self.kind == "curves":
            self.kinks = [
                (i, rng.choice([None, *self.items]), rng.choice([2, 3.5]), 3, rng.choice([0, 1]))
                for i in self.bidders
                if rng.random() < 0.6
            ]
            return {step: self.kinks}
        return self.option()

    def afresh(self):
        stated = {}
        for name, own in self.said.items():
            usual = {label: own.get(label, own.get(None)) for label in self.owners(name)}
            stated[name] = [*usual.values()]
            pairs = self.table(lambda *pair, own=own: own.get(pair))
            if name == "reserve_prices" and any(map(any, pairs)):
                stated[name] = self.table(
                    lambda i, j, own=own, usual=usual: max(own.get((i, j)) or 0, usual[j] or 0)
                )
            elif name in ("max_prices", "slopes"):
                stated[name] = self.table(
                    lambda i, j, own=own, usual=usual: own.get((i, j), usual[i])
                )
        return Market(
            self.table(lambda *pair: self.values.get(pair)),
            **stated,
            kinks=[x for x in self.kinks if x[0] in self.bidders and x[1] in (None, *self.items)],
            bidders=self.bidders,
            items=self.items,
            exact=self.exact,
        )


def result(market):
    found = solve(market, ties="priority")
    return found.assignment.tolist(), found.exact.prices, found.exact.utilities, terms(market)


def read_back(market):
    names = (*OF_BIDDERS, *OF_ITEMS, "kinks", "bidders", "items", "exact")
    return Market(market.values, **{name: getattr(market, name) for name in names})


@pytest.mark.parametrize("kind", KINDS)
def test_a_chain_of_changes_equals_the_market_stated_afresh(kind):
    warnings.simplefilter("ignore")
    rng = random.Random(kind)
    for _ in range(ROUNDS):
        said = Notes(rng, kind)
        values = rng.choice(
            [said.nested(said.values), said.table(lambda *x, s=said: s.values.get(x))]
        )
        labels = {"bidders": said.bidders, "items": said.items, "exact": said.exact}
        market = Market(values, **labels)
        for _ in range(7):
            market, fresh = market.replace(**said.change()), said.afresh()
            assert result(market) == result(fresh)
            assert market.equals(fresh) and fresh.equals(market)
        for again in (read_back(market), Market.from_bids(market.to_frame(), exact=market.exact)):
            assert result(again) == result(market) and again.equals(market)
