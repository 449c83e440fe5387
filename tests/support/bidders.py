"""Advertisers with known values, and a search for their best bids that shares nothing with ours.

Mechanisms are written from the textbook, for one ad each and no caps. There the equilibrium is VCG.
"""

import functools

import numpy as np
import polars as pl

RATES = [1, 0.6, 0.45, 0.35]
FLOOR = 0.1
MIDNIGHT = 1_773_100_800
K = len(RATES)
_STEPS = np.linspace(-0.1, 0.1, 17)


class World:
    """Each auction has `ads` of the advertisers, drawn by popularity."""

    def __init__(self, seed, auctions=8000, advertisers=30, ads=8, days=4, spread=0.2):
        rng = np.random.default_rng(seed)
        popularity = rng.normal(0, 0.6, advertisers)
        self.who = np.argsort(-popularity - rng.gumbel(size=(auctions, advertisers)))[:, :ads]
        shape, self.count, self.days = self.who.shape, advertisers, days
        self.values = rng.lognormal(0, 0.5, advertisers)[self.who] * rng.lognormal(0, spread, shape)
        self.quality = rng.beta(2, 50, shape)
        self.budgets = np.full(advertisers, np.inf)  # for all days together

    def outcomes(self, advertiser, factors, tried, mechanism, floor):
        """Their value won and their cost, with each of the `tried` factors on their values."""
        auctions, places = np.nonzero(self.who == advertiser)
        bids, quality = self.values[auctions] * factors[self.who[auctions]], self.quality[auctions]
        scores, every = np.where(bids >= floor, bids * quality, 0), np.arange(auctions.size)
        scores[every, places] = 0
        rivals = -np.sort(-scores)[:, :K]
        value, own = self.values[auctions, places], quality[every, places]
        bid = np.multiply.outer(tried, value)
        slot = np.where(bid >= floor, sum(rival > bid * own for rival in rivals.T), K)
        rates, at = np.array([*RATES, 0]), np.minimum(slot, K - 1)
        if mechanism == "first-price":
            cost = bid * own * rates[slot]
        elif mechanism == "gsp":
            cost = np.maximum(rivals[every, at], floor * own) * rates[slot]
        else:  # each gain in clicks costs the least bid that would bring it
            gains = np.maximum(rivals, floor * own[:, None]) * -np.diff(rates)
            cost = gains[:, ::-1].cumsum(axis=1)[:, ::-1][every, at] * (slot < K)
        return (value * own * rates[slot]).sum(axis=1), cost.sum(axis=1)

    def best_factors(self, mechanism, floor, rounds=24, aims=None):
        """One after another, each moves towards the best bid within their budget.

        That has the most profit, unless `aims` has another for them. The result is the mean of the
        last rounds, since on a finite log they never quite rest.
        """
        factors, history, aims = np.full(self.count, 0.7), [], aims or {}
        for done in range(rounds):
            for advertiser in range(self.count):
                is_wide = done < 6 or (advertiser in aims and done < 9)
                steps = _STEPS * (4 if is_wide else 0.25 if advertiser in aims else 1)
                tried = factors[advertiser] * np.exp(steps)
                won, cost = self.outcomes(advertiser, factors, tried, mechanism, floor)
                if advertiser in aims:
                    best = aims[advertiser](tried, won, cost)
                else:
                    best = tried[np.argmax(won - cost + 1e-9 * np.minimum(tried, 1))]
                if cost[-1] > self.budgets[advertiser]:
                    best = min(best, np.interp(self.budgets[advertiser], cost, tried))
                factors[advertiser] *= (best / factors[advertiser]) ** 0.7
            history.append(factors.copy())
        return np.mean(history[-rounds // 4 :], axis=0)

    def aim(self, advertiser, behaviour, entered, stated, floor):
        """Picks a factor from those tried, for one whose bids `entered` a log under GSP."""
        (worth,), (paid,) = self.outcomes(advertiser, entered, entered[[advertiser]], "gsp", floor)

        def highest(tried, won, cost):
            if behaviour == "fixed":
                return stated[advertiser]
            over = cost - (paid * won / worth if behaviour == "return" else paid)
            at = np.flatnonzero(over <= 0).max(initial=0)
            between = np.interp(0, over[at : at + 2], tried[at : at + 2]) if over[at] < 0 else 0
            return min(max(tried[at], between), 10 * stated[advertiser])

        return highest

    def spend(self, factors, mechanism, floor):
        own = (self.outcomes(a, factors, factors[[a]], mechanism, floor) for a in range(self.count))
        return np.array([cost[0] for _, cost in own])

    def log(self, factors, floor):
        auctions, ads = self.who.shape
        seconds = np.arange(auctions) * self.days * 86_400 // auctions
        return pl.DataFrame(
            {
                "auction": np.arange(auctions).repeat(ads),
                "time": MIDNIGHT + seconds.repeat(ads),
                "advertiser": self.who.ravel(),
                "bid": (self.values * factors[self.who]).ravel(),
                "quality": self.quality.ravel(),
                "min_cpc": floor,
            }
        )


@functools.cache
def simulated(has_budgets, days=4):
    """A world, its log under GSP, the options to replay that, its revenue, and its factors.

    Those are two: as the bids entered the auctions, and as they were stated before any pacing.
    """
    world, options = World(1, days=days), {"click_rates": RATES, "bids_from": "gsp"}
    limited = range(0, world.count, 2) if has_budgets else []
    for at in limited:
        world.budgets[at] = 0.6 * world.spend(np.full(world.count, 0.7), "gsp", FLOOR)[at]
    entered = world.best_factors("gsp", FLOOR)
    stated = entered.copy()
    for at in limited:  # pacing lowers a bid until a further click costs the paced value
        won, cost = world.outcomes(at, entered, entered[at] * np.exp([-0.1, 0.1]), "gsp", FLOOR)
        stated[at] /= min(1, (cost[1] - cost[0]) / (won[1] - won[0]))
    if has_budgets:
        options["budgets"] = {at: world.budgets[at] / world.days for at in limited}
    today = world.spend(entered, "gsp", FLOOR).sum()
    return world, world.log(stated, FLOOR), options, today, entered, stated


def small_log():
    return World(3, auctions=600, advertisers=12, ads=6).log(np.full(12, 0.75), FLOOR)
