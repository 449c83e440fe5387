"""A replay's plan: which scenarios to clear. It is checked first, then run on each block."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import polars as pl

from bidclear.ads.arguments import RATES, check_decimals
from bidclear.ads.lineup import stated
from bidclear.ads.mechanisms import MECHANISMS
from bidclear.budgets.limits import PACINGS
from bidclear.errors import InputError, check_choice
from bidclear.files.clocks import on_clocks
from bidclear.files.options import notify
from bidclear.files.proposals.behaviours import FIXED
from bidclear.files.tables.ad_columns import repeats_cure
from bidclear.files.tables.market_columns import NO_EFFECT, cost_terms
from bidclear.files.tables.repeats import KEEP_ONE
from bidclear.files.tables.schemas import naming
from bidclear.logs.ad_logs import PLACE, AdBlock, Bidding, Slots, Turn
from bidclear.logs.checking import settle
from bidclear.logs.grouping import auction_starts
from bidclear.logs.market_logs import MarketBlock
from bidclear.logs.names import checksums, distinct_of
from bidclear.logs.reading import Log
from bidclear.logs.request import GROUP, Request
from bidclear.logs.served_logs import AS_SERVED, ServedBlock
from bidclear.logs.served_reading import ServedLog
from bidclear.logs.stacks import Scenario
from bidclear.logs.time_order import auction_times
from bidclear.logs.totals import Breakdown, Cleared
from bidclear.model.amounts import Indices, Numbers, to_float
from bidclear.model.arguments import RESERVES, Field, check
from bidclear.model.unpacking import ArrayLike, unpack
from bidclear.solvers import TIES

_SWEEP = RESERVES._replace(argument="reserve_sweep")
_MIXER = 0x9E3779B1

# A scenario's variants, beside the behaviours: bids that settle at the lowest and highest values.
LOW, HIGH = "low", "high"
AS_LOGGED = "as logged"  # the variant of `Plan.logged`, and its name in tables
HELD_FIXED = (
    "bids are held fixed, so a gain shown here can really be a loss, and the other way round. To "
    "let bidders respond, name the rule that they bid under, as in --bids-from {rule} (bids_from=)."
)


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
    # The rest are set where bidders respond.
    logged: Scenario | None = None
    advertisers: pl.Series | None = None  # in the order of a bidding's entries
    biddings: Mapping[Scenario, Bidding] = {}
    behaviours: Mapping[str, str | None] = {FIXED: None}  # each one's variant, the main one first

    @property
    def scenarios(self) -> list[Scenario]:
        return list(dict.fromkeys([self.main, *self.by_bidder, *self.swept, *self.biddings]))

    @property
    def by_bidder(self) -> tuple[Scenario, ...]:
        """The scenarios that are compared for each bidder."""
        return (self.logged, *(self.compared or [self.main])) if self.logged else self.compared

    @property
    def today(self) -> Scenario:
        """The one baseline of all changes."""
        return self.logged or self.main

    @property
    def rules(self) -> tuple[Scenario, ...]:
        """Those that are set against today."""
        alone = (self.main,) if self.logged or self.swept else ()
        return (*(self.compared or alone), *self.swept)

    def checked(self, block: pl.DataFrame) -> tuple[pl.DataFrame, Indices, pl.DataFrame]:
        """The valid auctions' rows, where each begins, and the rows of the invalid ones."""
        starts, is_ads = auction_starts(block), self.slots is not None
        rows, invalid = settle(block, starts, is_ads, self.repeats, self.repeats_cure)
        return rows, starts if rows.height == block.height else auction_starts(rows), invalid

    def clear(
        self, block: pl.DataFrame, turn: Turn | None = None
    ) -> tuple[Iterable[Cleared], Breakdown, pl.DataFrame]:
        """A block's result under each of `scenarios`, and the rows of its invalid auctions."""
        rows, starts, invalid = self.checked(block)
        results: Iterable[Cleared]
        if self.slots is None:
            results = map(MarketBlock(rows, starts).clear, self.scenarios)
        else:
            ads, drawn = self.ad_block(rows, starts, turn), self.request.landscape and self.main
            results = (ads.clear(x, self.biddings.get(x), x == drawn) for x in self.scenarios)
        return results, self._break_down(rows, starts), invalid

    def ad_block(self, rows: pl.DataFrame, starts: Indices, turn: Turn | None) -> AdBlock:
        assert self.slots is not None
        if self.advertisers is not None:
            names, positions = distinct_of(rows["advertiser"])
            rows = rows.hstack([pl.Series(PLACE, self.places(names)[positions])])
        if self.is_served:
            return ServedBlock(rows, starts, self.slots.cpc_decimals, turn)
        return AdBlock(rows, starts, self.slots, turn)

    def places(self, names: pl.Series) -> Indices:
        """Among `advertisers`; -1 for one that a growing log has gained since."""
        assert self.advertisers is not None
        known = self.advertisers.to_frame("name").with_row_index()
        found = names.to_frame("name").join(known, "name", "left", maintain_order="left")
        return found["index"].cast(pl.Int64).fill_null(-1).to_numpy()

    def _break_down(self, rows: pl.DataFrame, starts: Indices) -> Breakdown:
        firsts = starts[:-1]
        if self.period is not None:
            moments = pl.Series(auction_times(rows, starts)).cast(pl.Datetime("us"))
            times = on_clocks(moments, self.request.zone).dt
            groups = distinct_of(times.date() if self.period == "day" else times.hour().cast(int))
        elif GROUP in rows.columns:
            groups = distinct_of(rows[GROUP].gather(firsts))
        else:
            groups = pl.Series([0]), np.zeros(firsts.size, np.int64)
        names = rows["auction"].gather(firsts if self.swept else firsts[:0])
        return Breakdown(*groups, checksums(names, _MIXER) >= 2**31)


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
    logged = None
    if request.bids_from is not None:
        logged = Scenario(request.bids_from, "priority", pacing=pacing, variant=AS_LOGGED)
    elif log.is_ads and (compared or reserves):
        notify(log.name, HELD_FIXED.format(rule="served" if is_served else "gsp"))
    if logged and request.bids_from == "served":
        if not is_served:
            raise InputError(
                f"{log.name}: only a log of `bidclear serve` states each auction's rule. Name the "
                f"one that these bids were placed under: {', '.join(MECHANISMS)}."
            )
        logged = logged._replace(mechanism=AS_SERVED, ties=AS_SERVED)
    return Plan(
        logged=logged,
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
