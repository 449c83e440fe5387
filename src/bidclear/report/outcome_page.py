"""The report on one outcome. For a large market it picks what to draw, and says what it omits."""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import numpy as np
from markupsafe import Markup

from bidclear.analysis.audit.general_position import PATH_LIMIT, position_text
from bidclear.analysis.audit.incentives import Audit, Auditor, misreport_text, summary_of
from bidclear.analysis.explain.drawing import (
    DRAWN_BIDDERS,
    DRAWN_ITEMS,
    dearest_items,
    draw_outcome,
    involved_bidders,
    is_value_less_price,
    to_draw,
)
from bidclear.analysis.explain.explanation import Accounts
from bidclear.analysis.explain.listings import MOST_ROWS, bidders_listing, items_listing
from bidclear.analysis.resale import Resale
from bidclear.analysis.sweep import Trial, best_reserves_text
from bidclear.analysis.trace.drawing import draw_step
from bidclear.analysis.trace.recording import Moment, moment_of, trace
from bidclear.display.charts import bar_chart, line_chart
from bidclear.display.graphs import drawn
from bidclear.display.parts import Bar
from bidclear.market import ticks_of
from bidclear.model.amounts import to_float
from bidclear.model.figures import Figures, Show, in_one_column
from bidclear.model.solution import Progress, reporting
from bidclear.outcome import Outcome, solution_of
from bidclear.report.pages import render
from bidclear.solvers.reference.search import DUMMY

_ROWS = 100  # of the lies, and of the bidders who get thresholds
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
    outcome: Outcome,
    name: str,
    progress: Progress | None = None,
    arguments: str = "FILE",
    *,
    ranged: bool = False,
    sweep: tuple[str, Sequence[Trial]] | None = None,
    currency: str | None = None,
) -> str:
    """The whole page. `name` is the market's, and `arguments` give a command the same sale.

    `ranged` adds the highest prices, and `sweep` an item's name and the trials of its reserve.
    """
    resale = outcome if isinstance(outcome, Resale) else None
    outcome = resale.cleared if resale else outcome
    market, accounts = outcome.market, Accounts(outcome)
    at, (n, k) = accounts.at_prices, market.shape
    prices = outcome.exact.prices
    dearest = dearest_items(outcome)
    items = range(k) if k <= _ROWS else dearest
    bidders = range(n) if n <= _ROWS else involved_bidders(at, dearest, _ROWS)
    everyone = list(dict.fromkeys([*bidders, *at.winners[at.winners >= 0].tolist(), *range(n)]))
    drawn_bidders, drawn_items = to_draw(outcome, at)
    large = (len(drawn_bidders), len(drawn_items)) != (n, k)

    solves, show = _solves_allowed(outcome), Figures(currency=currency)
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
            resale=resale,
            n=n,
            k=k,
            sold=int((at.winners >= 0).sum()),
            unsold_by_tie=int(outcome.unsold_by_tie.sum()),
            drawing=draw_outcome(at, drawn_bidders, drawn_items, show),
            drawn=(len(drawn_bidders), len(drawn_items)),
            charts=_charts(accounts, dearest, prices, show) if large else [],
            items=items_listing(accounts, items, show, progress),
            bidders=bidders_listing(accounts, everyone, show, progress)._replace(details=details()),
            ranges=_ranges(outcome, items) if ranged else None,
            sweep=sweep,
            sweep_chart=_sweep_chart,
            best_reserves_text=best_reserves_text,
            column=partial(in_one_column, currency=currency),
            is_plain=is_value_less_price(at.market),
            most_rows=MOST_ROWS,
            arguments=arguments,
            has_caps=at.market.has_caps,
            loss_codes=_loss_codes(accounts, bidders),
            gain=in_one_column((lie.gain for lie in lies), currency),
            nearest=None if k <= _THRESHOLD_ITEMS else _NEAREST_BIDS,
            without_thresholds=n - len(missed),
            audit=audit,
            audit_summary=summary_of(audit),
            lies=[(lie, misreport_text(lie, show)) for lie in lies],
            position=position_text(audit.general_position),
            unaudited=audit.exact_gains.count(None),
            steps=steps,
            draw=drawn,
            draw_step=draw_step,
            utilities_table=_utilities_table,
            has_curves=at.market.curves is not None,
            step_limits=(DRAWN_BIDDERS, DRAWN_ITEMS, _STEPS),
            tabled_pairs=_TABLED_PAIRS,
        )

    draft = write()  # only now is it known whether the page rounds, and which amounts look alike
    return write() if show.tell_apart() or show.rounded else draft


def _ranges(outcome: Outcome, items: Sequence[int]) -> list[tuple[object, ...]]:
    """Each sold item, with its winner, its price and its highest price."""
    market, exact, winners = outcome.market, outcome.exact, outcome.winners.tolist()
    return [
        (market.items[j], market.bidders[winners[j]], exact.prices[j], exact.highest_prices[j])
        for j in items
        if winners[j] >= 0
    ]


def _sweep_chart(trials: Sequence[Trial]) -> Markup:
    points = [(to_float(trial.reserve), to_float(trial.revenue)) for trial in trials]
    best = max(points, key=lambda point: point[1]), "most"
    title = "Revenue at each reserve"
    return line_chart(title, {"Revenue": points}, "Reserve", "Revenue", marked=best)


def _loss_codes(accounts: Accounts, bidders: Sequence[int]) -> dict[int, list[str]]:
    codes: dict[int, list[str]] = {}
    for account in map(accounts.bidders.of, bidders):
        if account.loss_code is not None:
            codes.setdefault(account.loss_code, []).append(str(account.bidder))
    return dict(sorted(codes.items()))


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
    if n > DRAWN_BIDDERS or k > DRAWN_ITEMS or ticks_of(outcome.market).curves is not None:
        return None
    steps = trace(outcome.market, ties=outcome.ties).steps
    return [moment_of(step, show) for step in steps] if len(steps) <= _STEPS else None


def _utilities_table(moment: Moment) -> Markup:
    """What each item, and going without, would leave each bidder after the step."""
    market = moment.market
    n, k = market.shape
    choices = set(moment.choices(range(n), moment.step.prices))

    def cell(bidder: int, item: int) -> tuple[str, str]:
        """Its text and its style."""
        if item == DUMMY:
            # A bidder who waits for an item at their floor has that in place of going without.
            chosen = (bidder, item) in choices and not moment.waits(bidder)
            return moment.show(market.outside_option(bidder)), "first" if chosen else ""
        if (offer := moment.offer(bidder, item)) is None:
            return "–", ""
        text, capped = offer
        return text, "capped" if capped else "first" if (bidder, item) in choices else ""

    rows = [(market.bidders[i], [cell(i, j) for j in (*range(k), DUMMY)]) for i in range(n)]
    prices = [(market.items[j], moment.price_text(j)) for j in range(k)]
    return Markup(render("utilities.html", prices=prices, rows=rows))
