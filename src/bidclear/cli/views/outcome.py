"""An outcome for people to read."""

from itertools import compress

from bidclear.cli.terminal import notice, noting_rounding, table, wrapped
from bidclear.files.options import listed
from bidclear.market import ticks_of
from bidclear.model.figures import Figures
from bidclear.outcome import Outcome

_MOST_NAMES = 20


def outcome_text(outcome: Outcome) -> str:
    """Sales, unsold items, who got nothing, and the totals."""
    market, exact = outcome.market, outcome.exact
    show = Figures(apart=exact.prices)
    sales, unsold = [], []
    for item, winner, price in zip(market.items, outcome.winners, exact.prices, strict=True):
        if winner < 0:
            unsold.append((item, show(price)))
        else:
            sales.append((item, market.bidders[winner], show(price), show(exact.utilities[winner])))
    amounts = ("Price", "Utility")
    parts = [table(("Item", "Winner", *amounts), sales, amounts=amounts)] if sales else []
    if unsold:
        parts.append(table(("Unsold item", "Price"), unsold, amounts=amounts))

    lines = [f"Sold: {len(sales):,} of {len(market.items):,}"]
    losers = list(compress(market.bidders, outcome.assignment < 0))
    if losers:
        more = f" and {len(losers) - _MOST_NAMES:,} more" if len(losers) > _MOST_NAMES else ""
        names = ", ".join(map(str, losers[:_MOST_NAMES]))
        lines.append(wrapped(f"Without an item: {names}{more}"))
    lines += [
        f"Revenue: {show(exact.revenue)}",
        f"Welfare: {show(exact.welfare)}",
        f"Tie rule: {outcome.ties}",
    ]
    return noting_rounding("\n\n".join([*parts, "\n".join(lines)]), show)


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
