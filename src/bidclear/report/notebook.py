"""An outcome as a table in a notebook."""

from __future__ import annotations

import numpy as np

from bidclear.outcome import Outcome
from bidclear.report.pages import render

_ROWS = 20


def outcome_table(outcome: Outcome) -> str:
    """HTML with a row for each of the first items, the totals, and a count of what is left out."""
    market, (assignment, winners, prices, utilities) = outcome.market, outcome._clearing
    rows = []
    for j in np.argsort(winners < 0, kind="stable")[:_ROWS].tolist():
        price, i = int(prices[j]) * market.tick / market._item_scale(j), int(winners[j])
        utility = None if i < 0 else int(utilities[i]) * market.tick * market._bidder_scale(i)
        rows.append((market.items[j], market.bidders[i] if i >= 0 else "–", price, utility))
    return render(
        "notebook.html",
        rows=rows,
        k=market.shape[1],
        sold=int((winners >= 0).sum()),
        losers=int((assignment < 0).sum()),
        revenue=outcome._revenue(),
        ties=outcome.ties,
    )
