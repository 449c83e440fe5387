"""The page on a split: who pays what, and why nobody would swap."""

from bidclear.analysis.explain.swaps import MOST_CHOICES, Swaps
from bidclear.model.figures import Show
from bidclear.report.pages import render


def split_page(swaps: Swaps, name: str, money: Show) -> str:
    market = swaps.split.market
    return render(
        "split.html",
        title=name,
        rounded=False,
        swaps=swaps,
        people=market.bidders,
        rooms=market.items,
        money=money,
        most_choices=MOST_CHOICES,
    )
