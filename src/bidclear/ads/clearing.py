"""Clear a lineup: in the core, and what that hands back by the exact engine."""

import functools
from fractions import Fraction

import numpy as np

from bidclear import core
from bidclear.ads import entering
from bidclear.ads.exact import Charge, ExactAuction
from bidclear.ads.mechanisms import MECHANISMS
from bidclear.core.constants import BIDS, FLOORS, PLACED_ITEMS, RESERVES
from bidclear.core.records import Charges, Lineup, Rules
from bidclear.errors import InputError, check_choice
from bidclear.model.amounts import Indices, read_only, to_float
from bidclear.solvers import TIES
from bidclear.solvers.threads import in_chunks, interruptible, this_thread

_WORK_PER_CHUNK = 400_000  # a few milliseconds: threads stay balanced, and Ctrl-C is prompt
_BRIEF_SLOTS = 200  # an auction of no more is over before anyone could press Ctrl-C

_RULES = {
    (mechanism, ties): Rules(mechanism, rule, code, rule == "priority")
    for code, mechanism in enumerate(MECHANISMS)
    for ties in TIES
    for rule in [ties if mechanism == "equilibrium" else "priority"]
}


class FloorsDifferError(InputError):
    """The paper's rule takes only one floor for each slot."""

    @staticmethod
    def text(priority: str) -> str:
        """The message, given how its reader would ask for the other tie rule."""
        return (
            "min_cpc or reserve_prices gives advertisers different floors for one slot, which "
            f"the paper's rule lacks. Use {priority}, or only a reserve price for each slot."
        )


def rules_of(mechanism: str, ties: str) -> Rules:
    """Check both choices. Only the equilibrium has a choice of tie rule."""
    try:
        return _RULES[mechanism, ties]
    except (KeyError, TypeError):
        check_choice("mechanism", mechanism, MECHANISMS)
        check_choice("ties", ties, TIES)
        raise


def no_charges(lineup: Lineup) -> Charges:
    b, rows = lineup.starts.size - 1, lineup.floats[BIDS].size
    zeros = np.frombuffer(bytearray(32 * rows + 16 * b))  # `np.zeros` would give up the GIL
    return Charges(np.empty(b * lineup.k, np.int64), zeros, rows, {})


def clear_one(lineup: Lineup, rules: Rules) -> Charges:
    """Clear a lineup of one auction, into charges that cannot be changed."""
    is_tried = 0 < lineup.k <= _BRIEF_SLOTS and suits_core(lineup, rules)
    charges: Charges | None = (
        core.clear_auction(lineup, rules, this_thread.stop) if is_tried else None
    )
    if charges is not None:
        return charges
    charges = no_charges(lineup)
    if is_tried:
        _clear_exactly(lineup, 0, rules, charges, False, is_sifted=True)
    else:
        _clear_chunk(lineup, rules, charges, 0, 1, False)
    return frozen(charges)


def frozen(charges: Charges) -> Charges:
    return charges._replace(winners=read_only(charges.winners), amounts=read_only(charges.amounts))


def clear_in_core(lineup: Lineup, rules: Rules, stop: Indices) -> Charges | None:
    """As `clear_one`, or None if it needs the exact engine or was stopped."""
    return core.clear_auction(lineup, rules, stop) if suits_core(lineup, rules) else None


def clear_some(
    lineup: Lineup,
    rules: Rules,
    charges: Charges,
    first: int,
    last: int,
    *,
    threads: int = 1,
    spends: bool = False,
) -> None:
    """Clear these auctions. If `spends`, each is charged its expected costs before the next."""
    k, ads = lineup.k, int(lineup.starts[last] - lineup.starts[first]) // max(last - first, 1)
    size = max(_WORK_PER_CHUNK // (ads * max(k // 4, 1) + 10 * k * k + 1), 1)

    def clear(start: int, end: int) -> None:
        _clear_chunk(lineup, rules, charges, first + start, first + end, spends)

    in_chunks(clear, last - first, size, threads)


def _is_beyond_core(lineup: Lineup) -> bool:
    """Under any rule."""
    return not suits_core(lineup, _RULES["equilibrium", "priority"])


def suits_core(lineup: Lineup, rules: Rules) -> bool:
    """Under the paper's rule, the exact engine must first see whether all ads' floors agree."""
    if lineup.is_extreme or not core.is_built():
        return False
    if rules.priority:
        return True
    by_ad = lineup.floats[RESERVES].size > lineup.k and not lineup.forms[RESERVES].per_auction
    return not (by_ad or lineup.floats[FLOORS].any())


def contenders(lineup: Lineup, first: int, last: int, spare: int = 1, reach: float = 1) -> Indices:
    """The rows of these auctions on which their results can depend, in order.

    With 2 `spare`, they still suffice once any one advertiser has left. With none, they are only
    those that could win, with up to `reach` times their offers.
    """
    # Past 64 slots, how `solve` places indifferent winners depends on the losers too.
    if not 0 < lineup.k <= PLACED_ITEMS or _is_beyond_core(lineup):
        return np.arange(lineup.starts[first], lineup.starts[last])
    rows: Indices = core.shortlist_rows(
        lineup, first, last, lineup.k + spare, reach, this_thread.stop
    )
    return rows


def _clear_chunk(
    lineup: Lineup, rules: Rules, charges: Charges, first: int, last: int, spends: bool
) -> None:
    if not lineup.k:
        return
    if suits_core(lineup, rules):
        _run_core(lineup, rules, charges, first, last, spends)
        return
    for auction in range(first, last):
        rows = np.arange(*lineup.starts[auction : auction + 2])
        if lineup.limits.accounts.size:
            entering.enter_budgets(lineup, auction, rows)
        exact = _exact(lineup, auction, rows, rules)
        if exact.has_floors_raised or _is_beyond_core(lineup):
            _clear_exactly(lineup, auction, rules, charges, spends, is_sifted=False)
        else:
            _run_core(lineup, rules, charges, auction, auction + 1, spends)


def _run_core(
    lineup: Lineup, rules: Rules, charges: Charges, first: int, last: int, spends: bool
) -> None:
    while first < last:
        if lineup.k <= _BRIEF_SLOTS:
            first = core.clear_auctions(
                lineup, rules, charges, first, last, spends, this_thread.stop
            )
        else:
            run = functools.partial(
                core.clear_auctions, lineup, rules, charges, first, last, spends
            )
            first = interruptible([run])[0]
        if first < last:
            _clear_exactly(lineup, first, rules, charges, spends, is_sifted=True)
            first += 1


def _exact(lineup: Lineup, auction: int, rows: Indices, rules: Rules) -> ExactAuction:
    exact = ExactAuction(lineup, auction, rows, rules.ties)
    if exact.has_floors and not rules.priority:
        place = f"auction {auction}: " * (lineup.starts.size > 2)
        raise FloorsDifferError(place + FloorsDifferError.text('ties="priority" (--ties priority)'))
    return exact


def _clear_exactly(
    lineup: Lineup, auction: int, rules: Rules, charges: Charges, spends: bool, *, is_sifted: bool
) -> None:
    """Any budgets have been entered."""
    rows = np.arange(*lineup.starts[auction : auction + 2])

    def sales() -> list[Charge]:
        some = contenders(entering.as_entered(lineup), auction, auction + 1) if is_sifted else rows
        exact = _exact(lineup, auction, some, rules)
        return exact.charges(*exact.run(rules.mechanism, rules.ties))

    sold, trial = sales(), list[Charge]()
    if lineup.limits.accounts.size:
        if (resting := entering.resting_among(lineup, rows)).size:
            entering.withdraw(lineup, resting)
            sold, trial = sales(), sold
        entering.record_auction(lineup, rows, sold, trial, spends)
    _bill(sold, auction, lineup, charges)


def _bill(sold: list[Charge], auction: int, lineup: Lineup, charges: Charges) -> None:
    """Overwrite an auction's part of `charges` with the exact engine's result."""
    first, winners = int(lineup.starts[auction]), charges.winners[auction * lineup.k :][: lineup.k]
    winners[:] = -1
    for amounts in (charges.cpc, charges.clicks, charges.cost, charges.value):
        amounts[first : lineup.starts[auction + 1]] = 0
    revenue = welfare = Fraction(0)
    for slot, row, cpc, clicks, bid in sold:
        winners[slot] = row - first
        charges.cpc[row], charges.clicks[row] = to_float(cpc), to_float(clicks)
        charges.cost[row], charges.value[row] = to_float(cpc * clicks), to_float(bid * clicks)
        revenue, welfare = revenue + cpc * clicks, welfare + bid * clicks
    charges.revenue[auction], charges.welfare[auction] = to_float(revenue), to_float(welfare)
    charges.exact[auction] = sold
