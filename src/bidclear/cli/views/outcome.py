"""An outcome for people to read."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import compress

import numpy as np

from bidclear.cli.terminal import notice, table, wrapped
from bidclear.files.options import listed
from bidclear.market import ticks_of
from bidclear.model.figures import Figures
from bidclear.outcome import Outcome, solution_of

_MOST_NAMES = 20


def outcome_text(outcome: Outcome, show: Figures, highest: Sequence[Fraction] | None) -> str:
    """Sales, unsold items, who got nothing, and the totals."""
    from bidclear.analysis.explain.bids_at_prices import BidsAtPrices
    from bidclear.analysis.explain.items import ItemAccounts
    from bidclear.analysis.resale import Resale

    market, exact = outcome.market, outcome.exact
    sold = np.flatnonzero(outcome.winners >= 0).tolist()
    amounts = {"Price": exact.prices} | ({} if highest is None else {"Highest price": highest})
    sales = [
        (
            market.items[j],
            market.bidders[i],
            *(show(x[j]) for x in amounts.values()),
            show(exact.utilities[i]),
        )
        for j, i in zip(sold, outcome.winners[sold].tolist(), strict=True)
    ]
    header = ("Item", "Winner", *amounts, "Utility")
    parts = [table(header, sales, amounts=header[2:])] if sales else []
    cleared = outcome.cleared if isinstance(outcome, Resale) else outcome
    if unsold := np.flatnonzero(cleared.winners < 0).tolist():
        accounts = ItemAccounts(BidsAtPrices(solution_of(cleared)), show)
        rows = [(cleared.market.items[j], accounts.why_unsold(j)[1]) for j in unsold]
        why = "Why" if cleared is outcome else "Why, among the bidders who had no item"
        parts.append(table(("Unsold item", why), rows))

    lines = [f"Sold: {len(sales):,} of {len(market.items):,}"]
    losers = list(compress(market.bidders, outcome.assignment < 0))
    if losers:
        more = f" and {len(losers) - _MOST_NAMES:,} more" if len(losers) > _MOST_NAMES else ""
        shown = list(map(str, losers[:_MOST_NAMES]))
        names = ("; " if "," in "".join(shown) else ", ").join(shown)
        lines.append(wrapped(f"Without an item: {names}{more}"))
    lines.append(f"Revenue: {show(exact.revenue)}")
    if highest is not None:
        lines.append(f"At the highest prices: {show(sum((highest[j] for j in sold), Fraction(0)))}")
    lines += [
        f"Welfare: {show(exact.welfare)}",
        f"Tie rule: {outcome.ties}",
    ]
    return "\n\n".join([*parts, "\n".join(lines)])


def note_ties(outcome: Outcome) -> None:
    """Point to the other rule where a tie at a cap left items unsold."""
    tied = list(compress(outcome.market.items, outcome.unsold_by_tie))
    if tied:
        curves = ticks_of(outcome.market).curves
        limit = "cap or fee" if curves is not None and curves.has_fees else "cap"
        notice(
            f"a tie at a bidder's {limit} left {listed(tied)} unsold. "
            "--ties priority lets bidders pay their cap, and settles such ties."
        )
