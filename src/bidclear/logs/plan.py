"""A replay's plan: which scenarios to clear. It is checked first, then run on each block."""

import zlib
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import polars as pl

from bidclear.ads.arguments import RATES, check_decimals
from bidclear.ads.lineup import stated
from bidclear.ads.mechanisms import MECHANISMS
from bidclear.ads.pacing import PACINGS
from bidclear.errors import InputError, check_choice
from bidclear.files.layouts.ad_columns import repeats_cure
from bidclear.files.layouts.market_columns import NO_EFFECT, cost_terms
from bidclear.files.options import notify
from bidclear.files.tables.repeats import KEEP_ONE
from bidclear.files.tables.schemas import naming
from bidclear.logs.ad_logs import AdBlock, Slots, Turn
from bidclear.logs.checking import settle
from bidclear.logs.grouping import auction_starts
from bidclear.logs.market_logs import MarketBlock
from bidclear.logs.names import distinct_of
from bidclear.logs.reading import Log
from bidclear.logs.request import GROUP, Request
from bidclear.logs.served_logs import AS_SERVED, ServedBlock
from bidclear.logs.served_reading import ServedLog
from bidclear.logs.spending import in_zone
from bidclear.logs.stacks import Scenario
from bidclear.logs.time_order import auction_times
from bidclear.logs.totals import Breakdown, Cleared
from bidclear.model.amounts import Indices, Numbers, to_float
from bidclear.model.arguments import RESERVES, Field, check
from bidclear.model.unpacking import ArrayLike, unpack
from bidclear.solvers import TIES

_SWEEP = RESERVES._replace(argument="reserve_sweep")
_MIXER = 0x9E3779B1  # scrambles a checksum, whose bits follow the digits of numbered auctions


class Plan(NamedTuple):
    slots: Slots | None  # None for a log of markets
    repeats: str | None
    repeats_cure: str  # the advice for a repeated bid
    request: Request
    period: str | None  # the split, if it is by day or hour
    is_served: bool  # whether it is a log of `bidclear serve`
    main: Scenario
    compared: tuple[Scenario, ...] = ()
    swept: tuple[Scenario, ...] = ()

    @property
    def scenarios(self) -> list[Scenario]:
        return list(dict.fromkeys([self.main, *self.compared, *self.swept]))

    def clear(
        self, block: pl.DataFrame, turn: Turn | None = None
    ) -> tuple[Iterable[Cleared], Breakdown, pl.DataFrame]:
        """A block's result under each of `scenarios`, and the rows of its invalid auctions."""
        starts, is_ads = auction_starts(block), self.slots is not None
        rows, invalid = settle(block, starts, is_ads, self.repeats, self.repeats_cure)
        starts = starts if rows.height == block.height else auction_starts(rows)
        auctions: AdBlock | MarketBlock
        if self.slots is None:
            auctions = MarketBlock(rows, starts)
        elif self.is_served:
            auctions = ServedBlock(rows, starts, self.slots.cpc_decimals, turn)
        else:
            auctions = AdBlock(rows, starts, self.slots, turn)
        return map(auctions.clear, self.scenarios), self._break_down(rows, starts), invalid

    def _break_down(self, rows: pl.DataFrame, starts: Indices) -> Breakdown:
        firsts = starts[:-1]
        if self.period is not None:
            times = in_zone(pl.Series(auction_times(rows, starts)), self.request.zone).dt
            groups = distinct_of(times.date() if self.period == "day" else times.hour().cast(int))
        elif GROUP in rows.columns:
            groups = distinct_of(rows[GROUP].gather(firsts))
        else:
            groups = pl.Series([0]), np.zeros(firsts.size, np.int64)
        # By the name alone, so that an auction is in the same half in every run and release.
        names = rows["auction"].gather(firsts).cast(pl.String).cast(pl.Binary) if self.swept else ()
        sums = np.fromiter(map(zlib.crc32, names), np.uint32)
        return Breakdown(*groups, sums * np.uint32(_MIXER) >= 2**31)


def read_slots(request: Request) -> Slots:
    """The slots of an ad log; without click rates, one that is always clicked."""
    decimals = None if request.cpc_decimals is None else check_decimals(request.cpc_decimals)
    if request.click_rate_columns is None:
        given = [1] if request.click_rates is None else request.click_rates
        argument, rates = RATES.argument, stated(_read_list(RATES, given))
    elif request.click_rates is None:
        argument, given, rates = "click_rate_columns", request.click_rate_columns, None
    else:
        raise InputError(
            "click_rates and click_rate_columns (--click-rates and --click-rate-columns) "
            "both give the rates. Keep one. A factor for each ad goes in the column quality."
        )
    cells = unpack(argument, given)
    if cells.array.ndim != 1 or cells.array.size == 0:
        found = "empty" if cells.array.size == 0 else "not a flat list"
        raise InputError(f"{argument} is {found}. Give one for each slot, from the top down.")
    labels = cells.labels[0] or range(cells.array.size)
    names = list(labels if all(type(name) is int for name in labels) else map(str, labels))
    return Slots(names, rates, decimals, are_named=bool(cells.labels[0]))


def make_plan(log: Log | ServedLog, slots: Slots, repeats: str | None) -> Plan:
    request, is_served = log.request, isinstance(log, ServedLog)
    mechanism, ties = request.mechanism, request.ties
    pacing = request.pacing if request.has_budgets else None
    is_as_served = is_served and mechanism is ties is None
    mechanism = "equilibrium" if mechanism is None else mechanism
    check_choice("mechanism", mechanism, MECHANISMS)
    ties = ("priority" if log.is_ads else "envy-free") if ties is None else ties
    check_choice("ties", ties, TIES)
    floors = [name for name in ("min_cpc", "bidder_reserve_price") if name in log.headers]
    extras = ["outside_option"] * ("outside_option" in log.headers) + cost_terms(log.headers)
    if "soft_budget" in log.headers and not {"overspend_slope", "overspend_fee"} & {*log.headers}:
        notify(log.name, f"the column soft_budget {NO_EFFECT}")
    main = Scenario(mechanism, ties if mechanism == "equilibrium" else "priority", pacing=pacing)
    sweep = _read_list(_SWEEP, [] if request.reserve_sweep is None else request.reserve_sweep)
    reserves = {to_float(sweep.at(at) or Fraction(0)) for at in range(sweep.shape[0])}
    if main.ties != "priority" and ((floors and not is_served) or (log.is_ads and reserves)):
        raise InputError(
            f"{log.name}: {floors[0] if floors else 'a floor per click'} gives each bidder a floor "
            'of their own, which the paper\'s rule lacks. Use ties="priority" (--ties priority).'
        )
    if extras and mechanism != "equilibrium":
        raise InputError(
            f"{log.name}: only the equilibrium takes the column {extras[0]}. "
            f"Use that mechanism, or leave the column out with --column {extras[0]}=."
        )
    if is_as_served:
        main = main._replace(mechanism=AS_SERVED, ties=AS_SERVED)
    compared = [main] if request.compare and is_as_served else []
    if request.compare:
        rules = [("equilibrium", rule) for rule in TIES if rule == "priority" or not floors]
        rules += [(other, "priority") for other in MECHANISMS[1:] if not extras]
        compared += [Scenario(*rule, pacing=pacing) for rule in rules]
        compared += [main._replace(pacing=x) for x in PACINGS if pacing not in (None, x)]
    return Plan(
        slots=slots if log.is_ads else None,
        repeats=repeats,
        repeats_cure=_repeats_cure(log),
        request=request,
        period=log.period,
        is_served=is_served,
        main=main,
        compared=tuple(compared),
        swept=tuple(main._replace(reserve=reserve) for reserve in sorted(reserves)),
    )


def _repeats_cure(log: Log | ServedLog) -> str:
    if log.is_ads:
        return repeats_cure(log.headers, log.unused)
    if "item" in log.headers or not log.unused:
        return KEEP_ONE
    return f"If the bids are for different items, {naming('item', log.unused)}. If not: {KEEP_ONE}"


def _read_list(field: Field, given: ArrayLike) -> Numbers:
    def place(index: int) -> str:
        return f"{field.argument}[{index}]"

    cells = unpack(field.argument, given)
    if cells.array.ndim != 1:
        other = " For each ad's own rates, use click_rate_columns." * (field is RATES)
        raise InputError(
            f"{field.argument} has shape {cells.array.shape}. Give a flat list.{other}"
        )
    numbers = cells.read(field.missing, place)
    check(field, numbers, place)
    return numbers
