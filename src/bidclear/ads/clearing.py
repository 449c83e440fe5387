"""Clear a lineup: by the kernel, and what that hands back by the exact engine."""

from __future__ import annotations

import functools
from collections.abc import Callable
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bidclear.ads.exact import Charge, ExactAuction
from bidclear.ads.lineup import (
    BIDS,
    ENTER,
    EXPECTED,
    EXTREME,
    FLOORS,
    INVALID,
    LEFT,
    RESERVES,
    SHORTLIST,
    UNSETTLED,
    Lineup,
    wide,
)
from bidclear.ads.mechanisms import MECHANISMS
from bidclear.errors import InputError, check_choice
from bidclear.model.amounts import Floats, Indices, to_float
from bidclear.solvers import TIES, compiler
from bidclear.solvers.reference.choice import PLACED_ITEMS
from bidclear.solvers.threads import in_chunks, interruptible
from bidclear.solvers.time_limits import this_thread

if TYPE_CHECKING:
    from bidclear.ads.kernel.names import Firsts

# The rows of `Charges.amounts`.
CPC, CLICKS, COST, VALUE = range(4)

_WORK_PER_CHUNK = 400_000  # a few milliseconds: threads stay balanced, and Ctrl-C is prompt
_AUCTIONS_IN_TURN = 4096  # at a call, so that Ctrl-C is prompt
_NOT_REACHED = UNSETTLED - 1
_BRIEF_SLOTS = 200  # an auction of no more is over before anyone could press Ctrl-C

ONLY_FLOATS = (None,) * 6  # as `Lineup.exact`, it lets `clear_one` take the shortest way


class InvalidEntryError(Exception):
    """A float is NaN, negative or infinite. Whoever read it knows how to name its place."""


class Rules(NamedTuple):
    mechanism: str
    ties: str
    code: int  # the mechanism, for the kernel
    priority: bool


_RULES = {
    (mechanism, ties): Rules(mechanism, rule, code, rule == "priority")
    for code, mechanism in enumerate(MECHANISMS)
    for ties in TIES
    for rule in [ties if mechanism == "equilibrium" else "priority"]
}


def rules_of(mechanism: str, ties: str) -> Rules:
    """Check both choices. Only the equilibrium has a choice of tie rule."""
    try:
        return _RULES[mechanism, ties]
    except (KeyError, TypeError):
        check_choice("mechanism", mechanism, MECHANISMS)
        check_choice("ties", ties, TIES)
        raise


class Charges(NamedTuple):
    """The result for a lineup of b auctions. Each float is the nearest to the exact amount."""

    winners: Indices  # k for each auction: the ad, counted within the auction, or -1
    amounts: Floats  # CPC, CLICKS, COST and VALUE for each row; then b × (revenue, welfare)
    exact: dict[int, list[Charge]]  # for the auctions that the exact engine cleared

    def by_row(self, rows: int) -> Floats:
        return self.amounts[: 4 * rows].reshape(4, rows)

    def of_rows(self, amount: int, rows: int) -> Floats:
        return self.amounts[amount * rows : (amount + 1) * rows]

    def totals(self, rows: int) -> Floats:
        return self.amounts[4 * rows :].reshape(-1, 2)


def clear_one(lineup: Lineup, rules: Rules, *, compiled: bool = True) -> Charges:
    """Clear a lineup of one auction. Unless `compiled`, its floats must have been checked."""
    n, k = lineup.floats[BIDS].size, lineup.k
    is_usual = rules.priority and 0 < k <= _BRIEF_SLOTS and lineup.exact is ONLY_FLOATS
    if compiled and not is_usual:
        return clear_many(lineup, rules, 1)
    winners, amounts = np.empty(k, np.int64), np.zeros(4 * n + 2)
    charges = Charges(winners, amounts, {})
    if not compiled:
        _bill(_exact(lineup, 0, np.arange(n), rules), 0, rules, lineup, charges)
    elif _run_kernel(_arguments(lineup, rules.code, True, False, 0, 1, n, None, winners, amounts)):
        rows = contenders(lineup.as_entered(), 0, 1)
        _bill(_exact(lineup, 0, rows, rules), 0, rules, lineup, charges)
    return charges


def clear_by_kernel(lineup: Lineup, rules: Rules, stop: Indices) -> Charges | None:
    """One auction of floats; None if it needs the exact engine, or was stopped."""
    return prepared(lineup, rules, stop)()


def prepared(lineup: Lineup, rules: Rules, stop: Indices) -> Callable[[], Charges | None]:
    """`clear_by_kernel`, to be called whenever the lineup's arrays have been refilled.

    The auction may end before the arrays do. Every call writes to the same charges, so from the
    second on only the winners' amounts hold.
    """
    n, priority = lineup.floats[BIDS].size, rules.priority
    winners, amounts = np.empty(lineup.k, np.int64), np.zeros(4 * n + 2)
    charges = Charges(winners, amounts, {})
    arguments = _arguments(lineup, rules.code, priority, False, 0, 1, n, stop, winners, amounts)

    def clear() -> Charges | None:
        if not priority and _floors_need_a_check(lineup, rules):
            return None
        return None if _run_kernel(arguments) else charges

    return clear


def most_exact_pairs(lineup: Lineup, rules: Rules) -> int:
    """How many pairs of ad and slot one auction could send to the exact engine."""
    if _floors_need_a_check(lineup, rules):
        return lineup.floats[BIDS].size * lineup.k
    return contenders(lineup, 0, 1).size * lineup.k


def no_charges(lineup: Lineup) -> Charges:
    b, rows = lineup.starts.size - 1, int(lineup.starts[-1])
    return Charges(np.empty(b * lineup.k, np.int64), np.zeros(4 * rows + 2 * b), {})


def clear_many(lineup: Lineup, rules: Rules, threads: int) -> Charges:
    """Clear every auction."""
    charges = no_charges(lineup)
    clear_some(lineup, rules, charges, 0, lineup.starts.size - 1, threads)
    return charges


def clear_some(
    lineup: Lineup, rules: Rules, charges: Charges, first: int, last: int, threads: int = 1
) -> None:
    """Clear these auctions, in chunks."""
    _kernels()
    if k := lineup.k:
        ads = int(lineup.starts[last] - lineup.starts[first]) // max(last - first, 1)
        size = max(_WORK_PER_CHUNK // (ads * max(k // 4, 1) + 10 * k * k), 1)

        def clear(start: int, end: int) -> None:
            _clear_chunk(lineup, rules, charges, first + start, first + end)

        in_chunks(clear, last - first, size, threads)


def clear_in_turn(lineup: Lineup, rules: Rules, charges: Charges, first: int, last: int) -> None:
    """Clear these auctions one after another, each charged its expected costs before the next."""
    while first < last:
        one_by_one = _needs_exact_engine(lineup) or _floors_need_a_check(lineup, rules)
        end = first + 1 if one_by_one else min(last, first + _AUCTIONS_IN_TURN)
        charges.winners[first * lineup.k : end * lineup.k] = _NOT_REACHED
        _clear_chunk(lineup, rules, charges, first, end, spends=True)
        marks = charges.winners[first * lineup.k : end * lineup.k : lineup.k]
        first += int(np.count_nonzero(marks != _NOT_REACHED))


def _clear_chunk(
    lineup: Lineup, rules: Rules, charges: Charges, first: int, last: int, spends: bool = False
) -> None:
    k, most, whole = lineup.k, _most_ads(lineup, first, last), dict[int, ExactAuction]()

    def run(code: int, stop: Indices | None = None) -> int:
        arguments = _arguments(
            lineup, code, rules.priority, spends, first, last, most,
            stop, charges.winners, charges.amounts,
        )  # fmt: skip
        return _run_kernel(arguments)

    is_exact, has_floors = _needs_exact_engine(lineup), _floors_need_a_check(lineup, rules)
    if (is_exact and lineup.limits.accounts.size) or (has_floors and not is_exact):
        run(ENTER)
    for auction in range(first, last) if has_floors else ():
        exact = _exact(lineup, auction, np.arange(*lineup.starts[auction : auction + 2]), rules)
        whole |= {auction: exact} if exact.has_floors_raised else {}
    if is_exact or whole:
        charges.winners[first * k : last * k] = UNSETTLED
    elif k > _BRIEF_SLOTS:
        interruptible([functools.partial(run, rules.code)])
    elif not run(rules.code):
        return
    marks = charges.winners[first * k : last * k : k]
    for auction in (first + np.flatnonzero(marks == UNSETTLED)).tolist():
        rows = contenders(lineup.as_entered(), auction, auction + 1)
        exact = whole.get(auction) or _exact(lineup, auction, rows, rules)
        _bill(exact, auction, rules, lineup, charges, spends)


def _floors_need_a_check(lineup: Lineup, rules: Rules) -> bool:
    """The paper's rule takes only one floor for each slot. Whether that holds hangs on every ad."""
    by_ad = lineup.floats[RESERVES].size > lineup.k and not lineup.forms[RESERVES, 2]
    return not rules.priority and bool(by_ad or lineup.floats[FLOORS].any())


def contenders(lineup: Lineup, first: int, last: int) -> Indices:
    """The rows of these auctions on which their results can depend, in order."""
    start, end = lineup.starts[first], lineup.starts[last]
    if _needs_exact_engine(lineup) or lineup.k == 0:
        return np.arange(start, end)
    rows, most = np.empty(end - start, np.int64), _most_ads(lineup, first, last)
    count = _run_kernel(
        _arguments(lineup, SHORTLIST, True, False, first, last, most, None, rows, np.zeros(0))
    )
    # Past 64 slots, how `solve` places indifferent winners depends on the losers too.
    return np.arange(start, end) if lineup.k > PLACED_ITEMS else rows[:count]


def first_of_equals(names: NDArray[Any], starts: Indices, n: int) -> Firsts:
    """For each of a flat array's texts or integers, the first equal one among its auction's n."""
    return _kernels().first_of_equals(names, starts, n)


class _Kernels(NamedTuple):
    clear_auctions: Callable[..., int]
    first_of_equals: Callable[..., Firsts]
    scratch_sizes: Callable[[int, int], tuple[int, int]]


@functools.cache
def _kernels() -> _Kernels:
    """Load or compile all of them at once, so that a server's first call is its only slow one."""
    from bidclear.ads.kernel.clearing import clear_auctions
    from bidclear.ads.kernel.model import scratch_sizes
    from bidclear.ads.kernel.names import copy_as_bytes, find_firsts, first_of_equals
    from bidclear.solvers.compiled.compiling import loaded

    loaded(copy_as_bytes)
    loaded(find_firsts)
    sizes = functools.lru_cache(maxsize=4096)(scratch_sizes)
    return _Kernels(loaded(clear_auctions), first_of_equals, sizes)


def _needs_exact_engine(lineup: Lineup) -> bool:
    return EXTREME in lineup.forms[:, 0] or not compiler.is_on()


def _most_ads(lineup: Lineup, first: int, last: int) -> int:
    return int(np.diff(lineup.starts[first : last + 1]).max(initial=0))


def _arguments(
    lineup: Lineup,
    code: int,
    priority: bool,
    spends: bool,
    first: int,
    last: int,
    most_ads: int,
    stop: Indices | None,
    winners: Indices,
    amounts: Floats,
) -> tuple[Any, ...]:
    starts, k, decimals, floats, forms, low_bits, _, owners, positions, eligible, limits = lineup
    integers, reals = _kernels().scratch_sizes(most_ads, k)
    return (
        starts, *floats, forms, low_bits, owners, positions, eligible, *limits,
        k, decimals, code, priority, spends, first, last, most_ads,
        np.empty(integers, np.int64), np.empty(reals),
        this_thread.stop if stop is None else stop, winners, amounts,
    )  # fmt: skip


def _run_kernel(arguments: tuple[Any, ...]) -> int:
    if (found := _kernels().clear_auctions(*arguments)) == INVALID:
        raise InvalidEntryError
    return found


def _exact(lineup: Lineup, auction: int, rows: Indices, rules: Rules) -> ExactAuction:
    exact = ExactAuction(lineup, auction, rows, rules.ties)
    if exact.has_floors and not rules.priority:
        raise InputError(
            f"{f'auction {auction}: ' * (lineup.starts.size > 2)}"
            "min_cpc or reserve_prices gives advertisers different floors for one slot, which "
            'the paper\'s rule lacks. Use ties="priority" (--ties priority), or only a '
            "reserve price for each slot."
        )
    return exact


def _bill(
    exact: ExactAuction,
    auction: int,
    rules: Rules,
    lineup: Lineup,
    charges: Charges,
    spends: bool = False,
) -> None:
    """Overwrite an auction's part of `charges` with the exact engine's result."""
    # The reference engine needs nothing compiled. Past 64 slots it would place ties otherwise.
    engine = "auto" if lineup.k > PLACED_ITEMS else "reference"
    sold = exact.charges(*exact.run(rules.mechanism, rules.ties, engine))
    first, count = int(lineup.starts[auction]), int(lineup.starts[-1])
    winners, by_row = charges.winners[auction * lineup.k :][: lineup.k], charges.by_row(count)
    winners[:], by_row[:, first : lineup.starts[auction + 1]] = -1, 0
    revenue = welfare = Fraction(0)
    for slot, row, cpc, clicks, bid in sold:
        winners[slot] = row - first
        by_row[:, row] = [to_float(x) for x in (cpc, clicks, cpc * clicks, bid * clicks)]
        revenue, welfare = revenue + cpc * clicks, welfare + bid * clicks
        if lineup.limits.accounts.size and (account := lineup.limits.accounts[row]) >= 0:
            _record_cost(lineup.limits.ledger[account], cpc * clicks, spends)
    charges.totals(count)[auction] = to_float(revenue), to_float(welfare)
    charges.exact[auction] = sold


def _record_cost(account: Floats, cost: Fraction, spends: bool) -> None:
    """The twin of `kernel.budgets.record_costs`."""
    account[EXPECTED] += to_float(cost)
    if spends:
        account[LEFT : LEFT + 2] = wide(sum(map(Fraction, account[LEFT : LEFT + 2])) - cost)
