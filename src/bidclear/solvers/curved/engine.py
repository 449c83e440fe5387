"""Put a market to the search for curves, choose the matching, and read off the outcome."""

import numpy as np

from bidclear.model.infinitesimals import real
from bidclear.model.solution import Clearing, Progress
from bidclear.model.tick_market import TickMarket
from bidclear.solvers.curved.pieces import Pieces
from bidclear.solvers.curved.search import Search
from bidclear.solvers.reference.choice import choose_among
from bidclear.solvers.reference.search import DUMMY


def clear(market: TickMarket, ties: str, progress: Progress | None = None) -> Clearing:
    (n, k), pieces, reserves = market.shape, Pieces(market, ties), market.grid.reserves.tolist()
    search = Search(pieces)
    search.run(progress)

    choices = list(map(search.first_choices, range(n)))
    p, u, order = pieces.p[:k], [each.utility for each in choices], np.argsort(market.ranks())
    wants = {i: [j for j in choices[i].items if j != DUMMY] for i in order.tolist()}
    mu = choose_among(wants, lambda i: DUMMY not in choices[i].items, p, reserves)
    assignment, winners = np.full(n, -1, dtype=np.int64), np.full(k, -1, dtype=np.int64)
    for i, j in mu.items():
        assignment[i], winners[j] = j, i

    # An unsold item comes down to the lowest price at which nobody would gain by it.
    if unsold := np.flatnonzero(winners < 0).tolist():
        p = [price if winners[j] >= 0 else 0 for j, price in enumerate(p)]
        for piece in map(pieces.exact, pieces.tempting(unsold, u)):
            gains_until = min((piece.intercept - u[piece.bidder]) / piece.slope, piece.end)
            if gains_until > piece.start:
                p[piece.item] = max(p[piece.item], gains_until)
    prices, utilities = (np.array(list(map(real, amounts)), dtype=object) for amounts in (p, u))
    return Clearing(assignment, winners, prices, utilities)
