"""`auction`: one ad auction, translated exactly onto `Market`."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from bidclear.ads import mechanisms
from bidclear.ads.candidates import read_candidates
from bidclear.ads.mechanisms import MECHANISMS, Entries
from bidclear.ads.result import AdOutcome, Sale
from bidclear.amounts import Indices, Integers, Numbers, magnitude, multiply, to_float
from bidclear.analysis.verification import Verdict, verify
from bidclear.errors import InputError, check_choice
from bidclear.grid import ROOM
from bidclear.market import Market
from bidclear.outcome import read_only
from bidclear.pairs import Pairs
from bidclear.solvers import TIES, solve
from bidclear.terms import CAPS, RESERVES, VALUES, Term


def auction(
    bids: Any,
    click_rates: Any,
    *,
    max_cpc: Any = None,
    quality: Any = None,
    min_cpc: Any = None,
    reserve_prices: Any = None,
    goals: Any = None,
    advertisers: Any = None,
    eligible: Any = None,
    mechanism: str = "equilibrium",
    ties: str = "priority",
    cpc_decimals: int = 6,
) -> AdOutcome:
    """Decide which of n ads fills each of k slots, and its cost per click.

    Each float is read to 12 significant digits, and all arithmetic after that is exact.
    Labelled inputs (dicts, pandas) align by label.

    Args:
        bids: (n,) what a click is worth to each ad.
        click_rates: (k,) for the slots from the top down, or (n, k). They may be click counts.
        max_cpc: A number or (n,): the most that an ad pays for a click.
        quality: A number or (n,). An ad's click probability is its quality times the click rate.
        min_cpc: A number or (n,): the least that an ad pays for a click.
        reserve_prices: A number, (k,) or (n, k): the least price per impression.
        goals: One or (n,) of "profit" (clicks × (bid − cpc), the default) and "position" (the
            highest slot that the bid can pay for).
        advertisers: (n,) each ad's owner. Ads of one owner win at most one slot between them,
            and never set each other's price.
        eligible: (n, k) booleans: False keeps an ad out of a slot.
        mechanism: "equilibrium", or for comparison "gsp", "vcg" or "first-price".
        ties: The equilibrium's tie rule. Under "priority" the earlier advertiser wins a tie.
        cpc_decimals: Floors per click are rounded up to this many decimals, bids and caps down,
            and cost per click to the nearest that lies between them.
    """
    options = {
        "max_cpc": max_cpc, "quality": quality, "min_cpc": min_cpc, "goals": goals,
        "reserve_prices": reserve_prices, "advertisers": advertisers, "eligible": eligible,
        "cpc_decimals": cpc_decimals,
    }  # fmt: skip
    return Auction(bids, click_rates, options).run(mechanism, ties, "auto")


class Auction:
    """An auction's entries, in whole units of `1 / denominator` per impression."""

    def __init__(self, bids: Any, click_rates: Any, options: Mapping[str, Any]) -> None:
        self.ads = ads = read_candidates(bids, click_rates, options)
        self.per_unit = 10 ** int(options["cpc_decimals"])
        per_impression = self.per_unit * ads.per_click
        self.denominator = math.lcm(per_impression, ads.reserves.denominator)
        finer = self.denominator // per_impression
        values, caps, floors = (
            multiply(multiply(amounts[:, None], ads.clicks), finer)
            for amounts in (ads.bids, ads.caps, ads.floors)
        )
        assert ads.reserves.units is not None
        reserves = multiply(ads.reserves.units, self.denominator // ads.reserves.denominator)
        floors = np.maximum(floors, reserves)
        if magnitude(values) * (len(ads.slots) + 1) >= ROOM:  # room for position goals
            values = values.astype(object)
        offers = np.minimum(values, caps)
        allowed = (values > 0) & (floors <= offers)

        self.entered = mechanisms.best_ads(ads.owners, np.where(allowed, offers, -1))
        slots = np.arange(len(ads.slots))
        values, caps, floors, allowed = (
            table[self.entered, slots][None] for table in (values, caps, floors, allowed)
        )
        highest = np.where(allowed, floors, 0).max(axis=1, keepdims=True, initial=0)
        if not (allowed & (floors != highest)).any():
            floors = highest
        self.entries = Entries(values, caps, floors, allowed)
        self.by_position = ads.by_position[None]

    def market(self, entries: Entries) -> Market:
        values, caps, floors, allowed = entries

        def numbers(units: Integers, absent: Any, missing: float) -> Numbers:
            floats = np.where(absent, missing, 0.0).ravel() if np.any(absent) else None
            return Numbers(floats, np.where(absent, 0, units).ravel(), self.denominator)

        options = {}
        if caps is not None:
            options[CAPS] = Term(CAPS, "pair", numbers(caps, ~allowed | (caps > values), math.inf))
        if floors is not None:
            axis: Any = "item" if floors.shape[1] == 1 else "pair"
            options[RESERVES] = Term(RESERVES, axis, numbers(floors, False, 0.0))
        worth = Term(VALUES, "pair", numbers(values, ~allowed, -math.inf))
        return Market._from_terms(Pairs(self.ads.advertisers, self.ads.slots), worth, options)

    def run(self, mechanism: str, ties: str, engine: str) -> AdOutcome:
        check_choice("mechanism", mechanism, MECHANISMS)
        check_choice("ties", ties, TIES)
        ties = ties if mechanism == "equilibrium" else "priority"
        floors = self.entries.floors
        assert floors is not None
        if floors.shape[1] > 1 and ties != "priority":
            raise InputError(
                "min_cpc or reserve_prices gives advertisers different floors for one slot, which "
                'the paper\'s rule lacks. Use ties="priority" (--ties priority), or only a '
                "reserve price for each slot."
            )

        def solver(entries: Entries, rule: str) -> tuple[Indices, Integers]:
            outcome = solve(self.market(entries), ties=rule, engine=engine)
            per_tick = outcome.market.tick * self.denominator
            prices = [int(ticks * per_tick) for ticks in outcome._clearing.prices.tolist()]
            return outcome.winners[None], np.array([prices], dtype=object)

        winners, units = mechanisms.run(self.entries, self.by_position, mechanism, ties, solver)
        if mechanism != "equilibrium":  # an empty slot is on offer at its floor
            units = np.where(winners >= 0, units, floors[:, 0] if floors.shape[1] == 1 else 0)
        prices = [Fraction(int(price), self.denominator) for price in units[0]]
        judge = functools.partial(_judge, winners[0], prices, ties, engine)
        return AdOutcome(*self._charge(winners[0], prices), mechanism, ties, self._judged, judge)  # type: ignore[call-arg]

    def _judged(self) -> Market:
        return self.market(mechanisms.with_position_goals(self.entries, self.by_position))

    def _charge(self, advertisers: Indices, prices: list[Fraction]) -> tuple[Any, ...]:
        """`AdOutcome`'s arrays, totals and sales."""
        ads, floors = self.ads, self.entries.floors
        assert floors is not None
        n, k = len(ads.ads), len(ads.slots)
        assignment, winners, amounts = np.full(n, -1), np.full(k, -1), np.zeros((3, n))
        sales = []
        for slot in np.flatnonzero(advertisers >= 0).tolist():
            owner = int(advertisers[slot])
            ad = int(self.entered[owner, slot])
            clicks = Fraction(int(ads.clicks[ad, slot]), ads.per_click)
            floor = Fraction(int(floors[0, owner % floors.shape[1], slot]), self.denominator)
            # Bids and caps lie on the grid, so rounding cannot pass them. A reserve need not.
            steps = max(
                round(prices[slot] / clicks * self.per_unit),
                math.ceil(floor / clicks * self.per_unit),
            )
            cpc, bid = Fraction(steps, self.per_unit), Fraction(int(ads.bids[ad]), self.per_unit)
            names = ads.slots[slot], ads.ads[ad], ads.advertisers[owner]
            sales.append(Sale(*names, cpc, clicks, cpc * clicks, bid * clicks))
            assignment[ad], winners[slot] = slot, ad
            amounts[:, ad] = [to_float(amount) for amount in sales[-1][3:6]]
        revenue = to_float(sum((sale.cost for sale in sales), Fraction(0)))
        welfare = to_float(sum((sale.value for sale in sales), Fraction(0)))
        arrays = read_only(assignment), read_only(winners), *read_only(amounts)
        return *arrays, revenue, welfare, tuple(sales)


def _judge(
    winners: Indices, prices: list[Fraction], ties: str, engine: str, market: Market
) -> Verdict:
    assignment = np.full(market.shape[0], -1)
    assignment[winners[winners >= 0]] = np.flatnonzero(winners >= 0)
    return verify(market, assignment, prices, ties=ties, engine=engine)
