"""Serve one auction: the kernel at once, or else a thread with a time limit. Then its tokens."""

import datetime as dt
import functools
import random
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from bidclear.ads.arguments import Names
from bidclear.ads.clearing import (
    COST,
    Charges,
    Rules,
    clear_by_kernel,
    clear_one,
    most_exact_pairs,
    rules_of,
)
from bidclear.ads.days import STEP_SECONDS, local_time
from bidclear.ads.lineup import LEDGER_COLUMNS, NO_LIMITS, Limits, Lineup, with_budgets
from bidclear.ads.result import AdOutcome
from bidclear.errors import InputError
from bidclear.model.amounts import show
from bidclear.service import limits, messages
from bidclear.service.auction_log import AuctionLog, Entry
from bidclear.service.desk import Desk
from bidclear.service.lanes import Lane
from bidclear.service.refusals import RefusalError, invalid
from bidclear.service.snapshot import Snapshot
from bidclear.service.terms import ads_to_explain, lineup_of
from bidclear.service.tokens import Cipher
from bidclear.service.traffic import Counts
from bidclear.solvers.threads import NEVER_STOP
from bidclear.solvers.time_limits import OutOfTime, stopping_after, this_thread, within

_Explanations = list[messages.Explanation]

_DESKS = 64  # kept at a time, for the terms that were asked for last


class Auctioneer:
    """Only the worker's own thread may use it.

    Attributes:
        snapshot: The budgets. Its owner takes the expected costs from it.
    """

    def __init__(
        self, cipher: Cipher, zone: ZoneInfo, snapshot: Snapshot, log: AuctionLog | None
    ) -> None:
        self._cipher, self._zone, self._log = cipher, zone, log
        self.take_up(snapshot)
        self._hard = Lane(
            1, limits.HARD_WAITING, 3 * limits.HARD_SECONDS, "Too many hard auctions are waiting."
        )
        self._random = random.Random()  # ids need only differ: it is the token that is secret
        self._hourly: dict[tuple[dt.date, int], Counts] = {}
        self._step, self._local = -1, local_time(0, zone)
        self._auctions = self._slots = self._filled = 0  # since they were put in `_hourly`

    def take_up(self, snapshot: Snapshot) -> None:
        """Go on with these budgets. Desks are bound to their snapshot, so all are made anew."""
        self.snapshot = snapshot
        self._desk = functools.lru_cache(_DESKS)(functools.partial(Desk, snapshot))

    async def sell(self, request: messages.Auction, now: float) -> messages.Sold:
        if self.snapshot.is_stale(now) and (spent := self.snapshot.spent()) is not self.snapshot:
            self.take_up(spent)
        n, k, charges = len(request.ads), len(request.click_rates), None
        explanations: _Explanations = []
        is_plain = type(request) is messages.PlainAuction and not request.explain
        if is_plain and 0 < n * k <= limits.AT_ONCE_PAIRS:
            desk = self._desk(
                k, request.goal, request.cpc_decimals, request.mechanism, request.ties
            )
            charges, budgets = desk.clear(request), desk.limits
        if charges is None:
            charges, budgets, explanations = await self._clear(request)
        if (step := int(now // STEP_SECONDS)) != self._step:
            self._file_counts()
            self._step, self._local = step, local_time(step, self._zone)
        # Beginning with the time keeps new clicks together in the database's index.
        auction = (int(now * 1000) << 80 | self._random.getrandbits(80)).to_bytes(16)
        slots = [] if charges is None else self._slots_of(auction, now, request, charges)
        self._auctions += 1
        self._slots += k
        self._filled += len(slots)
        sold = messages.Sold(auction.hex(), slots, explanations if request.explain else None)
        if self._log is not None:
            self._log.offer(Entry(now, request, budgets, sold))
        return sold

    async def _clear(
        self, request: messages.Auction
    ) -> tuple[Charges | None, Limits, _Explanations]:
        """Any auction, in arrays of its own."""
        lineup, rules = lineup_of(request, self.snapshot), rules_of(request.mechanism, request.ties)
        explained = ads_to_explain(request) if request.explain else ()
        if lineup is None:
            return None, NO_LIMITS, []
        if not explained and (charges := _at_once(lineup, rules)) is not None:
            return charges, lineup.limits, []
        return await self._aside(lineup, rules, request, explained)

    def take_counts(self) -> dict[tuple[dt.date, int], Counts]:
        """Each hour's auctions since they were last taken."""
        self._file_counts()
        taken, self._hourly = self._hourly, {}
        return taken

    def _file_counts(self) -> None:
        if self._auctions:
            hour = self._local.date(), self._local.hour
            counts = Counts(self._auctions, self._slots, self._filled)
            self._hourly[hour] = self._hourly.get(hour, Counts()).plus(counts)
            self._auctions = self._slots = self._filled = 0

    async def _aside(
        self, lineup: Lineup, rules: Rules, request: messages.Auction, explained: Sequence[str]
    ) -> tuple[Charges, Limits, _Explanations]:
        accounts, table, _ = lineup.limits
        if accounts.size:  # the thread gets a copy of its accounts, since it may be cut short
            own = np.where(accounts < 0, -1, np.arange(accounts.size))
            lineup = with_budgets(lineup, own, table[accounts].reshape(-1, LEDGER_COLUMNS))
        work = functools.partial(_in_full, lineup, rules, request, explained)
        charges, explanations = await self._hard.run(functools.partial(_in_time, work))
        costs = charges.of_rows(COST, len(request.ads))
        for ad in charges.winners[charges.winners >= 0].tolist():
            self.snapshot.add_cost(request.ads[ad].advertiser, costs[ad])
        return charges, lineup.limits, explanations

    def _slots_of(
        self, auction: bytes, now: float, request: messages.Auction, charges: Charges
    ) -> list[messages.Slot]:
        slots, day, seal = [], self._local.toordinal(), self._cipher.seal
        ads, cpcs = request.ads, charges.amounts.data
        for slot, row in enumerate(charges.winners.data, 1):
            if row >= 0:
                ad, advertiser, cpc = ads[row].ad, ads[row].advertiser, cpcs[row]
                if cpc > limits.CPC:
                    raise invalid(
                        f"ads[{row}].bid",
                        f"this ad would pay {cpc:g} a click, and the most that can be billed is "
                        f"{limits.CPC:,}. Give it a real bid, or a max_cpc.",
                    )
                token = seal(auction, slot, round(cpc * limits.PER_UNIT), now, day, advertiser, ad)
                slots.append(messages.Slot(slot, ad, advertiser, cpc, token))
        return slots


def _at_once(lineup: Lineup, rules: Rules) -> Charges | None:
    if lineup.floats[0].size * lineup.k <= limits.AT_ONCE_PAIRS:
        return clear_by_kernel(lineup, rules, NEVER_STOP)
    with stopping_after(limits.AT_ONCE_SECONDS) as stop:
        return clear_by_kernel(lineup, rules, stop)


def _in_time(work: Callable[[], tuple[Charges, _Explanations]]) -> tuple[Charges, _Explanations]:
    try:
        return within(limits.HARD_SECONDS, work)
    except OutOfTime:
        raise _too_hard(f"took more than {limits.HARD_SECONDS:g} seconds") from None


def _in_full(
    lineup: Lineup, rules: Rules, request: messages.Auction, explained: Sequence[str]
) -> tuple[Charges, _Explanations]:
    # A stall of the machine may be all that stopped the kernel's first try.
    if not explained and (settled := clear_by_kernel(lineup, rules, this_thread.stop)) is not None:
        return settled, []
    if (pairs := most_exact_pairs(lineup, rules)) > limits.EXACT_PAIRS:
        raise _too_hard(f"has {pairs:,} pairs of ad and slot to work out exactly")
    try:
        charges = clear_one(lineup, rules)
    except InputError as error:  # all else has been checked
        raise invalid("ties", str(error).replace(" (--ties priority)", "")) from None
    names = Names(
        [x.ad for x in request.ads], range(1, lineup.k + 1), [x.advertiser for x in request.ads]
    )
    outcome = AdOutcome(lineup.as_entered(), rules, charges, names)
    return charges, [_explanation(outcome, ad) for ad in explained]


def _explanation(outcome: AdOutcome, ad: str) -> messages.Explanation:
    found: Any = outcome.explain(ad)
    return messages.Explanation(
        ad=ad,
        advertiser=found.advertiser,
        slot=found.slot,
        reason=found.reason,
        loss_code=found.loss_code,
        min_to_win=None if found.min_to_win is None else Decimal(show(found.min_to_win)),
        message=found.message,
    )


def _too_hard(what: str) -> RefusalError:
    return RefusalError(
        422,
        "too_hard",
        f"This auction {what}. Send fewer ads, explain fewer, or leave out stand-in amounts.",
        "ads",
    )
