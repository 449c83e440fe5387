"""Markets with slopes and kinks, and a search over all their matchings, from the definitions."""

import itertools
import math
from fractions import Fraction

SLOPES = [1, 1, 2, 3, Fraction(1, 2), Fraction(3, 4)]


def random_curves(rng, most_bidders=4, most_items=3):
    """Terms with everything stated for each pair. Small whole amounts make many ties."""
    n, k, top = rng.randint(1, most_bidders), rng.randint(1, most_items), rng.choice([4, 6, 20])
    capped, kinked = rng.choice([0, 0.3]), rng.choice([0, 0.4, 0.8])

    def table(cell):
        return [[cell() for _ in range(k)] for _ in range(n)]

    kinks = []
    for i in range(n):
        for item in rng.choice([[None], range(k)]):
            for price in rng.sample(range(top), 2):
                if rng.random() < kinked:
                    slope, fee = rng.choice([None, *SLOPES]), rng.choice([0, 1, 2, top])
                    kinks.append((i, item, price, slope, fee))
    return {
        "values": table(lambda: rng.randint(0, top) if rng.random() < 0.85 else None),
        "max_prices": table(lambda: rng.randint(0, top) if rng.random() < capped else None),
        "reserve_prices": [rng.choice([0, 0, 1, 2]) for _ in range(k)],
        "outside_options": [rng.choice([0, 0, 0, 1]) for _ in range(n)],
        "slopes": table(lambda: rng.choice(SLOPES)),
        "kinks": [*kinks, (0, None, 1000, None, 0)],  # so that none is a plain market
        "priority": rng.sample(range(n), n),
    }


class Definition:
    """Under priority, very small numbers stand for the infinitesimals."""

    def __init__(self, terms, ties):
        self.terms, self.n, self.k = terms, len(terms["values"]), len(terms["values"][0])
        tiny = Fraction(ties == "priority", 10**12)
        self.lifts = [tiny ** (rank + 1) for rank in terms["priority"]]

    def _kinks(self, i, j):
        own = (x for x in self.terms["kinks"] if x[0] == i and x[1] in (j, None))
        return sorted((price + self.lifts[i], slope, fee) for _, _, price, slope, fee in own)

    def _cap(self, i, j):
        cap = self.terms["max_prices"][i][j]
        return math.inf if cap is None else cap + self.lifts[i]

    def utility(self, i, j, price):
        if j is None:
            return self.terms["outside_options"][i]
        left, slope = self.terms["values"][i][j], self.terms["slopes"][i][j]
        if not left or price >= self._cap(i, j):
            return -math.inf
        left -= slope * price
        for start, new_slope, fee in self._kinks(i, j):
            if price >= start:
                left -= fee + ((new_slope or slope) - slope) * (price - start)
                slope = new_slope or slope
        return left

    def _calms(self, i, j, utility):
        """The lowest price at which bidder i does not gain by item j."""
        starts, slope = [(0, None, 0), *self._kinks(i, j)], self.terms["slopes"][i][j]
        prices = [self._cap(i, j)]
        for start, new_slope, _ in starts:
            slope, gain = new_slope or slope, self.utility(i, j, start) - utility
            prices.append(start + Fraction(max(gain, 0)) / slope)
        return min(x for x in prices if self.utility(i, j, x) <= utility)

    def least_for(self, items, start=None):
        """The least envy-free prices for a matching, and the utilities; or None."""
        reserves, outside = self.terms["reserve_prices"], self.terms["outside_options"]
        p = [max(reserves[j] * (j in items), start[j] if start else 0) for j in range(self.k)]
        for _ in range(25):
            u = [self.utility(i, j, j is not None and p[j]) for i, j in enumerate(items)]
            if any(x < least for x, least in zip(u, outside, strict=True)):
                return None
            calm = [
                max(p[j], *(self._calms(i, j, u[i]) for i in range(self.n))) for j in range(self.k)
            ]
            if calm == p:
                return p, u
            p = calm
        return None

    def outcomes(self, start=None):
        """(items, prices, utilities) for each matching that can be free of envy."""
        for items in itertools.product([None, *range(self.k)], repeat=self.n):
            sold = [j for j in items if j is not None]
            if len(set(sold)) == len(sold) and (found := self.least_for(items, start)):
                yield items, *found

    def least(self):
        """The least prices, the utilities, and the matchings that fit them."""
        outcomes = list(self.outcomes())
        _, p, u = max(outcomes, key=lambda each: each[2])
        assert all(x >= y for *_, other in outcomes for x, y in zip(u, other, strict=True))
        fitting = [items for items, _, other in outcomes if other == u]
        return p, u, fitting


def real(amounts):
    return tuple(Fraction(x).limit_denominator(10**5) for x in amounts)
