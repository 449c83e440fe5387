"""Serve one auction: in the core at once, or on a thread with a time limit. Then its tokens."""

import datetime as dt
import functools
import random
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from bidclear.ads.clearing import (
    FloorsDifferError,
    clear_in_core,
    clear_one,
    contenders,
    rules_of,
    suits_core,
)
from bidclear.ads.entering import detached
from bidclear.ads.result import AdOutcome
from bidclear.budgets.days import STEP_SECONDS, local_time
from bidclear.core.constants import BIDS, ENTERED
from bidclear.core.records import Charges, Lineup, Rules
from bidclear.model.amounts import show
from bidclear.model.pairs import Pairs
from bidclear.service import limits, messages
from bidclear.service.auction_log import AuctionLog, Entry
from bidclear.service.lanes import Lane, OutOfTime, stopping_after, within
from bidclear.service.ledger.books import Placed
from bidclear.service.ledger.traffic import Counts
from bidclear.service.refusals import RefusalError, invalid
from bidclear.service.snapshot import Snapshot
from bidclear.service.terms import ads_to_explain, read_auction
from bidclear.service.tokens import NOISE_BITS, Cipher, auction_id
from bidclear.solvers.threads import NEVER_STOP, this_thread

_Explanations = list[messages.Explanation]


class Auctioneer:
    """Only the worker's own thread may use it.

    Attributes:
        snapshot: The budgets. Its owner keeps it fresh, and takes its tallies.
    """

    def __init__(
        self, cipher: Cipher, zone: ZoneInfo, snapshot: Snapshot, log: AuctionLog | None
    ) -> None:
        self._cipher, self._zone, self._log = cipher, zone, log
        self.snapshot = snapshot
        self._hard = Lane(
            1, limits.HARD_WAITING, 3 * limits.HARD_SECONDS, "Too many hard auctions are waiting."
        )
        self._random = random.Random()  # ids need only differ: it is the token that is secret
        self._hourly: dict[tuple[dt.date, int], Counts] = {}
        self._step, self._local = -1, local_time(0, zone)
        self._auctions = self._slots = self._filled = 0  # since they were put in `_hourly`
        self._won: list[tuple[str, str, str, str]] = []  # likewise, as a token has their names
        self._served = Counter[Placed]()

    async def sell(self, request: messages.Auction, now: float) -> messages.Sold:
        given, ads, lineup = read_auction(request)
        rules = rules_of(request.mechanism, request.ties)
        explained, charges = ads_to_explain(request, ads) if request.explain else (), None
        explanations: _Explanations = []
        if lineup is not None:
            lineup = self.snapshot.applied_to(lineup, now)
            if not (explained or request.test or _could_pass_the_limit(lineup)):
                charges = _at_once(lineup, rules)
            if charges is None:
                lineup, charges, explanations = await self._aside(
                    request, lineup, rules, ads, explained
                )
        if (step := int(now // STEP_SECONDS)) != self._step:
            self._file_counts()
            self._step, self._local = step, local_time(step, self._zone)
        auction = auction_id(now, self._random.getrandbits(NOISE_BITS))
        slots = [] if charges is None else self._slots_of(auction, now, request, charges)
        sold = messages.Sold(auction.hex(), slots, explanations if request.explain else None)
        if request.test:
            return sold
        self._auctions += 1
        self._slots += len(request.click_rates)
        self._filled += len(slots)
        if self._log is not None and self._log.wants_one():
            lineup = lineup and detached(lineup)
            self._log.offer(Entry(now, given, rules, ads, lineup, sold, request.placement))
        return sold

    def take_counts(self) -> tuple[dict[tuple[dt.date, int], Counts], Counter[Placed]]:
        """Each hour's auctions, and each ad's slots, since they were last taken."""
        self._file_counts()
        taken, self._hourly, self._served = (self._hourly, self._served), {}, Counter()
        return taken

    def _file_counts(self) -> None:
        if self._auctions:
            hour = day, _ = self._local.date(), self._local.hour
            counts = Counts(self._auctions, self._slots, self._filled)
            self._hourly[hour] = self._hourly.get(hour, Counts()).plus(counts)
            for (advertiser, ad, campaign, placement), count in Counter(self._won).items():
                self._served[Placed(advertiser, campaign, ad, day, placement)] += count
            self._auctions = self._slots = self._filled = 0
            self._won = []

    async def _aside(
        self,
        request: messages.Auction,
        lineup: Lineup,
        rules: Rules,
        ads: list[str],
        explained: Sequence[str],
    ) -> tuple[Lineup, Charges, _Explanations]:
        """Clear it on a copy of its accounts, which counts only if it is served in earnest."""
        is_live = lineup.limits.ledger is self.snapshot.table and not request.test
        rows, accounts = np.unique(lineup.limits.accounts, return_inverse=True)
        table = lineup.limits.ledger[rows]
        table[:, ENTERED:] = 0
        lineup = lineup._replace(limits=lineup.limits._replace(accounts=accounts, ledger=table))
        explanations: _Explanations = []
        if explained or (charges := _at_once(lineup, rules)) is None:
            work = functools.partial(_in_full, lineup, rules, ads, explained)
            try:
                charges, explanations = await self._hard.run(
                    lambda: within(limits.HARD_SECONDS, work)
                )
            except OutOfTime:
                raise _too_hard(f"took more than {limits.HARD_SECONDS:g} seconds") from None
        for row in np.flatnonzero(charges.cpc > limits.CPC):
            raise invalid(
                f"ads[{row}].bid",
                f"this ad would pay {charges.cpc[row]:g} a click, and the most that can "
                f"be billed is {limits.CPC:,}. Give it a real bid, or a max_cpc.",
            )
        if is_live:
            self.snapshot.table[rows, ENTERED:] += table[:, ENTERED:]
        return lineup, charges, explanations

    def _slots_of(
        self, auction: bytes, now: float, request: messages.Auction, charges: Charges
    ) -> list[messages.Slot]:
        slots, day, seal = [], self._local.toordinal(), self._cipher.seal
        ads, cpcs, token = request.ads, charges.cpc.data, None
        placement = request.placement or ""
        for slot, row in enumerate(charges.winners.data, 1):
            if row >= 0:
                ad, cpc = ads[row], cpcs[row]
                if not request.test:
                    self._won.append(names := (ad.advertiser, ad.ad, ad.campaign or "", placement))
                    token = seal(auction, slot, round(cpc * limits.PER_UNIT), now, day, names)
                slots.append(messages.Slot(slot, ad.ad, ad.advertiser, cpc, token, ad.campaign))
        return slots


def _could_pass_the_limit(lineup: Lineup) -> bool:
    bids = lineup.floats[BIDS]
    return bool(bids[bids.argmax()] > limits.CPC)  # far quicker than `max`


def _at_once(lineup: Lineup, rules: Rules) -> Charges | None:
    if lineup.floats[BIDS].size * lineup.k <= limits.AT_ONCE_PAIRS:
        return clear_in_core(lineup, rules, NEVER_STOP)
    with stopping_after(limits.AT_ONCE_SECONDS) as stop:
        return clear_in_core(lineup, rules, stop)


def _in_full(
    lineup: Lineup, rules: Rules, ads: list[str], explained: Sequence[str]
) -> tuple[Charges, _Explanations]:
    # A stall of the machine may be all that stopped the core's first try.
    if not explained and (settled := clear_in_core(lineup, rules, this_thread.stop)) is not None:
        return settled, []
    rows = contenders(lineup, 0, 1).size if suits_core(lineup, rules) else len(ads)
    if rows * lineup.k > limits.EXACT_PAIRS:
        raise _too_hard(f"has {rows * lineup.k:,} pairs of ad and slot to work out exactly")
    try:
        charges = clear_one(lineup, rules)
    except FloorsDifferError:
        raise invalid("ties", FloorsDifferError.text('ties="priority"')) from None
    outcome = AdOutcome(detached(lineup), rules, charges, Pairs(ads, range(1, lineup.k + 1)))
    return charges, [_explanation(outcome, ad) for ad in explained]


def _explanation(outcome: AdOutcome, ad: str) -> messages.Explanation:
    found: Any = outcome.explain(ad)
    return messages.Explanation(
        ad=ad,
        advertiser=found.advertiser,
        slot=found.slot,
        reason=found.reason,
        loss_code=found.loss_code,
        min_to_win=_exact(found.min_to_win),
        message=found.message,
        bid_to_win=_exact(found.bid_to_win),
        limit=found.limit,
    )


def _exact(amount: Fraction | None) -> Decimal | None:
    return None if amount is None else Decimal(show(amount))


def _too_hard(what: str) -> RefusalError:
    return RefusalError(
        422,
        "too_hard",
        f"This auction {what}. Send fewer ads, explain fewer, or leave out stand-in amounts.",
        "ads",
    )
