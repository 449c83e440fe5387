"""What `solve` shows: the outcome, and any price ranges, changes and sweep of a reserve."""

from fractions import Fraction

from bidclear.analysis.resale import Resale
from bidclear.analysis.sweep import best_reserves_text
from bidclear.cli.terminal import noting_rounding, table, wrapped
from bidclear.cli.views.outcome import outcome_text
from bidclear.jobs.sale import Sale
from bidclear.model.figures import Figures
from bidclear.model.wording import counted, listing


def sale_text(sale: Sale) -> str:
    changes, show = sale.changes, sale.figures()
    parts = [outcome_text(sale.outcome, show, sale.highest)]

    def amount(price: Fraction | None) -> str | None:
        return None if price is None else show(price)

    if changes is not None:
        (moved, changed, was), now = changes, sale.outcome.exact.revenue
        prices = [(item, *map(amount, both)) for item, *both in changed]
        change = f"{'+' if now > was else '-'}{show(abs(now - was))}" if now != was else "no change"
        parts += [
            "Before and after the change:",
            table(("Bidder", "Had", "Gets"), moved) if moved else "Nobody moves.",
            table(("Item", "Before", "After"), prices, amounts=("Before", "After"))
            if changed
            else "No price changes.",
            f"Revenue: {show(was)} before, {show(now)} after ({change})",
        ]
    if isinstance(sale.outcome, Resale):
        parts += _resale_text(sale.outcome, show)
    if sale.sweep is not None:
        rows = [
            (show(x.reserve), x.winners, amount(x.price), x.sold, show(x.revenue))
            for x in sale.sweep
        ]
        header = "Reserve", "Goes to", "Price", "Items sold", "Revenue"
        parts += [
            table(header, rows, amounts=set(header) - {"Goes to"}),
            best_reserves_text(sale.sweep, show),
        ]
    return noting_rounding("\n\n".join(parts), show)


def _resale_text(resale: Resale, show: Figures) -> list[str]:
    news = listing(list(map(str, resale.changed))) or "nobody"
    lines = f"Kept as settled: {counted(len(resale.kept), 'sale')}", f"To be told: {news}"
    rows = [
        (x.bidder, x.item, show(x.price), x.wanted, show(x.wanted_price), show(x.gain))
        for x in resale.regrets
    ]
    header = "Settled winner", "Keeps", "Price", "Would rather have", "At", "Gain"
    return [
        "\n".join(map(wrapped, lines)),
        table(header, rows, amounts=("Price", "At", "Gain"))
        if rows
        else "No settled winner would rather have a free item at its new price.",
    ]
