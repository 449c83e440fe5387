"""`audit`: how much each bidder could gain by a false report.

No report gets a bidder an item for less than its threshold, and a bid for that item alone gets
it for exactly that. So the best lie is a bid for the item with the best threshold.
"""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from numbers import Integral

import numpy as np

from bidclear.analysis.audit.general_position import (
    PATH_LIMIT,
    GeneralPosition,
    position_text,
    search_paths,
)
from bidclear.analysis.competition import Competition
from bidclear.analysis.names import Names, name_of
from bidclear.analysis.what_if_markets import bidding_alone, without_bidders
from bidclear.display.parts import ROWS, InNotebooks, Parts, table_of, the_rest
from bidclear.errors import InputError
from bidclear.market import Market, ticks_of
from bidclear.model.amounts import Flags, Floats, read_only, show, to_float
from bidclear.model.figures import Figures, Show
from bidclear.model.infinitesimals import Exact
from bidclear.model.solution import Progress, Solution, reporting
from bidclear.model.tick_market import TickMarket
from bidclear.model.wording import HasMessage, counted, sentence
from bidclear.solvers import clear


@dataclass(frozen=True)
class Misreport(HasMessage):
    """A bidder's best false report: `value` for `item`, no cap, and no bid for other items.

    Attributes:
        bidder, item: Labels.
        value: The value to report, which is their true one.
        price, utility: What they pay when the market is solved with it, and their true utility.
        gain: How much that is above their truthful utility.
        overstates_cap: Whether the report fails with their true cap, where they lose a tie.
        message: The same as sentences.
    """

    bidder: Hashable
    item: Hashable
    value: Fraction
    price: Fraction
    utility: Fraction
    gain: Fraction
    overstates_cap: bool
    message: str


def misreport_text(lie: Misreport, show: Show) -> str:
    text = (
        f"{name_of('bidder', lie.bidder)} gains {show(lie.gain)} by bidding {show(lie.value)} for "
        f"{name_of('item', lie.item)} alone, with no cap. They get it at {show(lie.price)}, which "
        f"leaves {show(lie.utility)} instead of {show(lie.utility - lie.gain)}"
    )
    if lie.overstates_cap:
        text += ". This overstates their cap, at which they would lose a tie"
    return sentence(text)


@dataclass(frozen=True, eq=False)
class Audit(InNotebooks):
    """What `audit` found. `str()` gives it as sentences.

    Attributes:
        gains: (n,) each bidder's largest gain from a false report. NaN for one not audited.
        exact_gains: The same as fractions, and None for a bidder not audited.
        misreports: The best report of each bidder who can gain.
        lower_bound: Whether gains at exact ties could be larger, as with floors per bidder.
        general_position: The paper's test. Where it disagrees, the gains are right.
    """

    gains: Floats
    exact_gains: tuple[Fraction | None, ...] = field(repr=False)
    misreports: tuple[Misreport, ...] = field(repr=False)
    lower_bound: bool
    general_position: GeneralPosition = field(repr=False)
    _ran_under: str | None = field(default=None, repr=False)

    def _parts(self) -> Parts:
        lies, show = self.misreports[:ROWS], Figures()
        yield summary_of(self)
        names: dict[str, Iterable[object]] = {
            "Bidder": [lie.bidder for lie in lies],
            "How": [misreport_text(lie, show) for lie in lies],
        }
        yield table_of(names, {"Gain": [lie.gain for lie in lies]})
        yield the_rest(len(self.misreports), "bidder", "misreports")
        yield position_text(self.general_position)

    def __str__(self) -> str:
        return "\n".join(map(str, (summary_of(self), *self.misreports, self.general_position)))


def summary_of(found: Audit) -> str:
    audited, liars = sum(gain is not None for gain in found.exact_gains), len(found.misreports)
    among = counted(audited, "bidder" if audited == found.gains.size else "audited bidder")
    text = f"{liars:,} of {among} can gain by a false report."
    if found.lower_bound:
        text += " With floors per bidder, the gains at exact ties are only lower bounds."
    if other := found._ran_under:  # noqa: SLF001
        text += f" This audits the equilibrium, not {other}, under which a lie may well pay."
    return text


def audit(
    market: Market,
    *,
    ties: str = "envy-free",
    bidders: Iterable[Hashable] | None = None,
    path_limit: int = PATH_LIMIT,
    progress: Progress | None = None,
    engine: str = "auto",
) -> Audit:
    """Find each bidder's largest gain from a false report, taking the market's bids as true.

    Args:
        market, ties, engine: As for `solve`.
        bidders: The labels of the bidders to audit. The default is all.
        path_limit: How many paths the test for general position may weigh.
        progress: Called as `progress(done, total)` after each bidder who needs further solves.
    """
    if isinstance(path_limit, bool) or not isinstance(path_limit, Integral) or path_limit < 0:
        raise InputError(f"path_limit: {path_limit!r} is no count. Use a whole number from 0.")
    ticks = ticks_of(market)
    auditor = Auditor(clear(ticks, ties, engine), engine)
    return auditor.run(_chosen(ticks, bidders), int(path_limit), progress)


def _chosen(market: TickMarket, bidders: Iterable[Hashable] | None) -> Flags:
    chosen = np.full(market.shape[0], bidders is None)
    if bidders is not None:
        if isinstance(bidders, str | bytes) or not isinstance(bidders, Iterable):
            raise InputError(f"bidders: {bidders!r:.60} is not a list of names. Put it in one.")
        names = Names(market)
        chosen[[names.position("bidder", label) for label in bidders]] = True
    return chosen


class Auditor:
    """Tries false reports against one truthful outcome.

    Attributes:
        suspects: The bidders who might gain, which takes further solves to tell. No others can.
    """

    def __init__(self, solution: Solution, engine: str) -> None:
        market, truth = solution.market, solution.clearing
        self._market, self._truth = market, truth
        self._bids = bids = Competition(market, solution.ties, engine)
        could_gain = bids.at_floor > truth.utilities[bids.bidder]
        self._hopeful = could_gain & bids.affords(bids.cap, bids.floor)
        self.suspects = np.zeros(market.shape[0], dtype=bool)
        # Where no utility jumps, least prices are truthful. A cap above the value is no cap.
        floors, has_fees = market.grid.floors, market.curves is not None and market.curves.has_fees
        if floors or has_fees or (bids.left(bids.every, bids.cap, before_fee=True) >= 0).any():
            self.suspects[bids.bidder[self._hopeful]] = True
        if self.suspects.any() and not floors:
            self.suspects &= bids.contenders(market, truth.prices)

    def run(self, chosen: Flags, path_limit: int, progress: Progress | None) -> Audit:
        zero, misreports = Fraction(0), []
        exact = [zero if audited else None for audited in chosen.tolist()]
        gains = np.where(chosen, 0.0, np.nan)
        suspects = np.flatnonzero(self.suspects & chosen).tolist()
        for bidder in reporting(suspects, progress):
            if (misreport := self._best_lie(bidder)) is not None:
                misreports.append(misreport)
                exact[bidder], gains[bidder] = misreport.gain, to_float(misreport.gain)
        return Audit(
            gains=read_only(gains),
            exact_gains=tuple(exact),
            misreports=tuple(misreports),
            lower_bound=self._market.grid.floors,
            general_position=search_paths(self._market, path_limit),
            _ran_under=self._market.ran_under,
        )

    def _best_lie(self, bidder: int) -> Misreport | None:
        utility, best = self._truth.utilities.item(bidder), None
        for at_most, bid in self._prospects(bidder):
            if at_most <= utility:
                break
            if (sale := self._alone(bid, None)) is not None:
                price, left = sale
                if left > utility and self._bids.affords(self._bids.cap[bid], price):
                    utility, best = left, (bid, price, left)
        return None if best is None else self._misreport(*best)

    def _prospects(self, bidder: int) -> list[tuple[Exact, int]]:
        """Bounds on what each of a bidder's bids could leave them, from the highest down."""
        bids = self._bids
        own = bids.of_bidder_among(bidder, self._hopeful)
        lowest = bids.floor[own]
        if not self._market.grid.floors:
            # No report brings a price below what the others pay among themselves.
            absent = bids.clear(without_bidders(self._market, bidder)).prices
            lowest = np.maximum(lowest, absent[bids.item[own]])
        within = bids.affords(bids.cap[own], lowest)
        bounds = bids.left_at_best(own, lowest)[within].tolist()
        return sorted(zip(bounds, own[within].tolist(), strict=True), key=lambda pair: -pair[0])

    def _alone(self, bid: int, cap: Exact | None) -> tuple[Exact, Exact] | None:
        """Solve with the true value for this item alone: the price and utility, if it is won."""
        bids = self._bids
        bidder, item = int(bids.bidder[bid]), int(bids.item[bid])
        lie = bids.clear(bidding_alone(self._market, bidder, item, bids.value.item(bid), cap))
        is_won = lie.assignment[bidder] == item
        return (lie.prices.item(item), lie.utilities.item(bidder)) if is_won else None

    def _misreport(self, bid: int, ticks: Exact, left: Exact) -> Misreport:
        bids, market = self._bids, self._market
        bidder, item = int(bids.bidder[bid]), int(bids.item[bid])
        value, price = bids.worth(bidder, bids.value[bid]), bids.price(item, ticks)
        utility = bids.worth(bidder, left)
        truthful = bids.worth(bidder, self._truth.utilities[bidder])
        overstates = bool(bids.cap[bid] == ticks) and self._alone(bid, ticks) != (ticks, left)
        lie = Misreport(
            bidder=market.bidders[bidder],
            item=market.items[item],
            value=value,
            price=price,
            utility=utility,
            gain=utility - truthful,
            overstates_cap=overstates,
            message="",
        )
        return replace(lie, message=misreport_text(lie, show))
