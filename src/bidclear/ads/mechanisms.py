"""The four mechanisms, on amounts per impression, for a stack of auctions at once.

One auction in exact integers and a log's millions in whole floats run through the same code.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bidclear.core.records import Flags, Indices

MECHANISMS = ("equilibrium", "gsp", "vcg", "first-price")
GOALS = ("profit", "position")

Amounts = NDArray[Any]


class Entries(NamedTuple):
    """What each of n advertisers enters for each of k slots, in b auctions.

    Arrays broadcast to (b, n, k). Advertisers are in order of priority, slots from the top.
    """

    values: Amounts
    caps: Amounts | None
    floors: Amounts | None  # (b, 1, k) where a slot's floor is the same for everyone
    allowed: Flags  # the pair has a positive value, and meets its floor

    @property
    def offers(self) -> Amounts:
        """The most that each advertiser would pay."""
        return self.values if self.caps is None else np.minimum(self.values, self.caps)


# Clears entries as markets under a tie rule, and returns winners and prices, each (b, k).
Solver = Callable[[Entries, str], tuple[Indices, Amounts]]


def best_ads(owners: Indices, offers: Amounts) -> Indices:
    """For each advertiser and slot, their ad with the highest offer; of equal ones the earliest.

    `owners` numbers each ad's advertiser from 0, and `offers` is (ads, slots).
    """
    order = np.argsort(owners, kind="stable")
    firsts = np.flatnonzero(np.diff(owners[order], prepend=-1))
    if firsts.size == order.size:
        return np.broadcast_to(order[:, None], offers.shape)
    best = np.maximum.reduceat(offers[order], firsts)
    candidates = np.where(offers == best[owners], np.arange(order.size)[:, None], order.size)
    return np.minimum.reduceat(candidates[order], firsts)


def with_position_goals(entries: Entries, by_position: Flags) -> Entries:
    """Make the advertisers flagged in (b, n) want the highest slot that they can afford.

    Their values fall from slot to slot by more than they could ever pay, and their cap is their
    offer. Amounts must be whole numbers, with room for k + 1 times the highest offer.
    """
    if not by_position.any():
        return entries
    values, caps, floors, allowed = entries
    offers, flagged = entries.offers, by_position[:, :, None]
    step = np.where(flagged & allowed, offers, 0).max(axis=(1, 2), keepdims=True, initial=0) + 1
    ladder = step * np.arange(values.shape[2], 0, -1)
    return Entries(
        np.where(flagged, ladder, values),
        np.where(flagged, offers, values + 1 if caps is None else caps),
        floors,
        allowed,
    )


def run(
    entries: Entries, by_position: Flags, mechanism: str, ties: str, solver: Solver
) -> tuple[Indices, Amounts]:
    """Each slot's winner (-1 for none) and price per impression, each (b, k)."""
    if mechanism == "equilibrium":
        return solver(with_position_goals(entries, by_position), ties)
    if mechanism == "vcg":  # without caps, the least envy-free prices are the losses to others
        winners, prices = solver(Entries(entries.offers, None, None, entries.allowed), "priority")
    else:
        winners, prices = _fill_from_top(entries, pays_own=mechanism == "first-price")
    if entries.floors is not None and entries.allowed.shape[1]:
        prices = np.maximum(prices, of_winners(entries.floors, winners))
    return winners, prices


def of_winners(table: Amounts, winners: Indices) -> Amounts:
    """Each slot's entry for its winner, (b, k). An unsold slot gets an arbitrary one."""
    auctions, slots = np.arange(len(winners))[:, None], np.arange(winners.shape[1])
    chosen: Amounts = table[auctions % len(table), winners % table.shape[1], slots % table.shape[2]]
    return chosen


def _fill_from_top(entries: Entries, pays_own: bool) -> tuple[Indices, Amounts]:
    """Give each slot to the highest remaining offer, at that offer or at the runner-up's."""
    offers = np.where(entries.allowed, entries.offers, -1)
    b, n, k = offers.shape
    winners, prices = np.full((b, k), -1), np.zeros((b, k), dtype=offers.dtype)
    every = np.arange(b)
    for slot in range(k if n else 0):
        first = offers[:, :, slot].argmax(axis=1)  # of equal offers, the earliest
        own = offers[every, first, slot]
        sold = own >= 0
        offers[every[sold], first[sold]] = -1
        winners[sold, slot] = first[sold]
        prices[:, slot] = np.maximum(own if pays_own else offers[:, :, slot].max(axis=1), 0)
    return winners, prices
