"""The report on one outcome. For a large market it picks what to draw, and says what it omits."""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from markupsafe import Markup

from bidclear.analysis.audit.general_position import PATH_LIMIT, position_text
from bidclear.analysis.audit.incentives import Audit, Auditor, misreport_text, summary_of
from bidclear.analysis.explain.bids_at_prices import BidsAtPrices
from bidclear.analysis.explain.explanation import Accounts
from bidclear.analysis.trace.recording import Moment, moment_of, trace
from bidclear.market import ticks_of
from bidclear.model.amounts import to_float
from bidclear.model.arguments import CAPS
from bidclear.model.figures import Figures, Show, in_one_column
from bidclear.model.solution import Progress, reporting
from bidclear.outcome import Outcome, solution_of
from bidclear.report.charts import Bar, bar_chart, line_chart
from bidclear.report.drawings import draw_outcome, draw_step, utilities_table
from bidclear.report.listings import MOST_ROWS, bidders_listing, items_listing
from bidclear.report.pages import render

_ROWS = 100  # of the lies, and of the bidders who get thresholds
_DRAWN_BIDDERS, _DRAWN_ITEMS = 40, 12
_STEPS = 200
_TABLED_PAIRS = 120  # of bidder and item; with more, a step has no table of utilities
_BARS = 12
_CURVE_POINTS = 1_000
_THRESHOLD_ITEMS = 12  # with more items, only the nearest bids get thresholds
_NEAREST_BIDS = 3
# Further solves are limited by a count, not by the clock, so that a page is reproducible.
_SOLVED_PAIRS = 200_000_000
_SOLVE_OVERHEAD = 50_000  # in pairs


def outcome_page(
    outcome: Outcome, name: str, progress: Progress | None = None, arguments: str = "FILE"
) -> str:
    """The whole page. `name` is the market's, and `arguments` give a command the same sale."""
    market, accounts = outcome.market, Accounts(outcome)
    at, (n, k) = accounts.at_prices, market.shape
    prices = outcome.exact.prices
    dearest = _dearest(outcome)
    items = range(k) if k <= _ROWS else dearest
    bidders = range(n) if n <= _ROWS else _involved(at, dearest, _ROWS)
    everyone = list(dict.fromkeys([*bidders, *at.winners[at.winners >= 0].tolist(), *range(n)]))
    drawn_bidders, drawn_items = to_draw(outcome, at)
    large = (len(drawn_bidders), len(drawn_items)) != (n, k)

    solves, show = _solves_allowed(outcome), Figures()
    audit = _audit(outcome, solves, progress)
    missed, steps = _missed_items(accounts, bidders, solves, progress), _steps(outcome, show)
    lies = sorted(audit.misreports, key=lambda lie: -lie.gain)[:_ROWS]

    def details() -> dict[int, list[str]]:
        return {
            row: [accounts.thresholds.of(bidder, j, show).message for j in missed[bidder]]
            for row, bidder in enumerate(bidders)
            if missed.get(bidder)
        }

    def write() -> str:
        return render(
            "outcome.html",
            title=name,
            show=show,
            rounded=show.rounded,
            outcome=outcome,
            n=n,
            k=k,
            sold=int((at.winners >= 0).sum()),
            unsold_by_tie=int(outcome.unsold_by_tie.sum()),
            drawing=draw_outcome(at, drawn_bidders, drawn_items, show),
            drawn=(len(drawn_bidders), len(drawn_items)),
            charts=_charts(accounts, dearest, prices, show) if large else [],
            items=items_listing(accounts, items, show, progress),
            bidders=bidders_listing(accounts, everyone, show, progress)._replace(details=details()),
            most_rows=MOST_ROWS,
            arguments=arguments,
            has_caps=CAPS in at.market.beyond or bool((at.bids.cap <= at.market.grid.top).any()),
            loss_codes=_loss_codes(accounts, bidders),
            gain=in_one_column(lie.gain for lie in lies),
            nearest=None if k <= _THRESHOLD_ITEMS else _NEAREST_BIDS,
            without_thresholds=n - len(missed),
            audit=audit,
            audit_summary=summary_of(audit),
            lies=[(lie, misreport_text(lie, show)) for lie in lies],
            position=position_text(audit.general_position),
            unaudited=audit.exact_gains.count(None),
            steps=steps,
            draw_step=draw_step,
            utilities_table=utilities_table,
            has_curves=at.market.curves is not None,
            step_limits=(_DRAWN_BIDDERS, _DRAWN_ITEMS, _STEPS),
            tabled_pairs=_TABLED_PAIRS,
        )

    draft = write()  # only now is it known whether the page rounds, and which amounts look alike
    return write() if show.tell_apart() or show.rounded else draft


def _dearest(outcome: Outcome) -> list[int]:
    prices, winners = outcome.exact.prices, outcome.winners.tolist()
    return sorted(range(len(prices)), key=lambda j: (winners[j] < 0, -prices[j]))


def to_draw(outcome: Outcome, at: BidsAtPrices) -> tuple[list[int], list[int]]:
    """The bidders and the items: all, or the dearest items and those who matter to them."""
    n, k = outcome.market.shape
    items = list(range(k)) if k <= _DRAWN_ITEMS else _dearest(outcome)[:_DRAWN_ITEMS]
    is_small = n <= _DRAWN_BIDDERS and k <= _DRAWN_ITEMS
    return list(range(n)) if is_small else _involved(at, items, _DRAWN_BIDDERS), items


def _loss_codes(accounts: Accounts, bidders: Sequence[int]) -> dict[int, list[str]]:
    codes: dict[int, list[str]] = {}
    for account in map(accounts.bidders.of, bidders):
        if account.loss_code is not None:
            codes.setdefault(account.loss_code, []).append(str(account.bidder))
    return dict(sorted(codes.items()))


def _involved(at: BidsAtPrices, items: list[int], most: int) -> list[int]:
    """Each item's winner and the rival who sets its price; if there are none, the first rows."""
    involved: dict[int, None] = {}
    for item in items:
        support = at.supports.get(item)
        rival = -1 if support is None or support.bid is None else at.parties(support.bid)[0]
        involved |= dict.fromkeys(i for i in (int(at.winners[item]), rival) if i >= 0)
    if not involved:
        involved = dict.fromkeys(range(min(most, at.market.shape[0])))
    return list(involved)[:most]


def _solves_allowed(outcome: Outcome) -> int:
    """How many solves each of the audit and the thresholds may take."""
    market = ticks_of(outcome.market)
    n, k = market.shape
    # Square markets take longer than their size suggests, for their alternating paths are long.
    size = market.pairs.size * (1 + min(n, k) // 25) + n + k
    slowness = 1 if market.grid.fits else 200  # the reference engine is plain Python
    slowness = slowness if market.curves is None else 600
    return max(_SOLVED_PAIRS // (size * slowness + _SOLVE_OVERHEAD), 5)


def _audit(outcome: Outcome, solves: int, progress: Progress | None) -> Audit:
    auditor, (n, k) = Auditor(solution_of(outcome), "auto"), outcome.market.shape
    each = max(k, 1) if ticks_of(outcome.market).grid.floors else 3
    chosen = np.ones(n, dtype=bool)
    chosen[np.flatnonzero(auditor.suspects)[max(solves // each, 1) :]] = False
    return auditor.run(chosen, PATH_LIMIT, progress)


def _missed_items(
    accounts: Accounts, bidders: Sequence[int], solves: int, progress: Progress | None
) -> dict[int, list[int]]:
    """Find thresholds for the items that bidders did not get, for as long as `solves` last."""
    at, k, missed = accounts.at_prices, accounts.at_prices.market.shape[1], {}
    for bidder in reporting(bidders, progress):
        if k <= _THRESHOLD_ITEMS:
            items = [j for j in range(k) if j != at.assignment[bidder]]
        else:
            lost = at.bids.of_bidder_among(bidder, at.lost)
            nearest = lost[np.argsort(-at.envy[lost], kind="stable")[:_NEAREST_BIDS]]
            items = at.bids.item[nearest].tolist()
        if (solves := solves - len(items)) < 0:
            break
        for item in items:
            accounts.thresholds.price(bidder, item)
        missed[bidder] = items
    return missed


def _charts(
    accounts: Accounts, dearest: list[int], exact: Sequence[Fraction], show: Show
) -> list[Markup]:
    at, market = accounts.at_prices, accounts.at_prices.market
    sold = [j for j in dearest if at.winners[j] >= 0]
    prices = [exact[j] for j in sold]
    charts = []
    if len(sold) > _BARS:
        ranks = np.unique(np.linspace(0, len(sold) - 1, _CURVE_POINTS).round().astype(int))
        curve = [(rank + 1, to_float(prices[rank])) for rank in ranks.tolist()]
        title = "Prices of the sold items"
        title += f", at {_CURVE_POINTS:,} evenly spaced ranks" if len(sold) > _CURVE_POINTS else ""
        charts.append(line_chart(title, {"Price": curve}, "Items, dearest first", "Price"))
    elif any(prices):
        bars = [
            Bar(str(market.items[j]), float(price / prices[0]), show(price))
            for j, price in zip(sold, prices, strict=True)
        ]
        charts.append(bar_chart("Prices of the sold items", bars))

    kinds = Counter(at.supports[j].kind if j in at.supports else "floor tie" for j in sold)
    labels = {"cap": "a rival's cap", "value": "a rival's value", "chain": "a chain of rivals"}
    labels["fee"] = "a rival's fee"
    causes = Counter({labels.get(kind, kind): number for kind, number in kinds.items()})
    causes["unsold"] = len(dearest) - len(sold)
    fates = accounts.bidders.reasons()
    for title, tally in (("What sets the items' prices", causes), ("How the bidders fare", fates)):
        bars = [Bar(label, number, f"{number:,}") for label, number in (+tally).most_common()]
        charts += [bar_chart(title, bars)] if bars else []
    return charts


def _steps(outcome: Outcome, show: Show) -> list[Moment] | None:
    """The method's steps, or None if there would be too many, or with slopes or kinks."""
    n, k = outcome.market.shape
    if n > _DRAWN_BIDDERS or k > _DRAWN_ITEMS or ticks_of(outcome.market).curves is not None:
        return None
    steps = trace(outcome.market, ties=outcome.ties).steps
    return [moment_of(step, show) for step in steps] if len(steps) <= _STEPS else None
