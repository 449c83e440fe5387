"""What a replay is asked to do, checked before any row is read, and done for each block."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from bidclear.ads.candidates import RATES, check_decimals
from bidclear.ads.mechanisms import MECHANISMS
from bidclear.amounts import Floats, to_float
from bidclear.containers import unpack
from bidclear.errors import InputError, check_choice
from bidclear.files.market_columns import SCALES
from bidclear.logs.ad_logs import AdBlock, Slots
from bidclear.logs.checking import settle
from bidclear.logs.market_logs import MarketBlock
from bidclear.logs.reading import Log
from bidclear.logs.stacks import Scenario
from bidclear.logs.totals import Cleared
from bidclear.solvers import TIES
from bidclear.terms import RESERVES, Field, check

_SWEEP = RESERVES._replace(argument="reserve_sweep")


class Plan(NamedTuple):
    slots: Slots | None  # None for a log of markets
    repeats: str | None
    capped: bool  # whether the log has caps
    main: Scenario
    compared: tuple[Scenario, ...] = ()
    swept: tuple[Scenario, ...] = ()

    @property
    def scenarios(self) -> list[Scenario]:
        return list(dict.fromkeys([self.main, *self.compared, *self.swept]))

    def clear(self, block: pl.DataFrame) -> tuple[Iterable[Cleared], pl.DataFrame]:
        """A block's result under each of `scenarios`, and the rows of its invalid auctions."""
        rows, invalid = settle(block, self.slots is not None, self.repeats)
        auctions = MarketBlock(rows) if self.slots is None else AdBlock(rows, self.slots)
        return map(auctions.clear, self.scenarios), invalid


def read_slots(click_rates: Any, cpc_decimals: int) -> Slots:
    """The slots of an ad log; without click rates, one that is always clicked."""
    given = [1] if click_rates is None else click_rates
    rates = _read_list(RATES, given)
    if rates.size == 0:
        raise InputError("click_rates is empty. Give a rate for each slot, from the top down.")
    labels = unpack(RATES.argument, given).labels[0] or range(rates.size)
    names = list(labels if all(type(name) is int for name in labels) else map(str, labels))
    return Slots(names, rates, check_decimals(cpc_decimals))


def make_plan(
    log: Log,
    slots: Slots,
    repeats: str | None,
    mechanism: str,
    ties: str | None,
    compare: bool = False,
    reserve_sweep: Any = None,
) -> Plan:
    check_choice("mechanism", mechanism, MECHANISMS)
    ties = ("priority" if log.is_ads else "envy-free") if ties is None else ties
    check_choice("ties", ties, TIES)
    floors = [name for name in ("min_cpc", "bidder_reserve_price") if name in log.headers]
    extras = [name for name in ("outside_option", *SCALES) if name in log.headers]
    main = Scenario(mechanism, ties if mechanism == "equilibrium" else "priority")
    reserves = [] if reserve_sweep is None else _read_list(_SWEEP, reserve_sweep).tolist()
    if main.ties != "priority" and (floors or (log.is_ads and reserves)):
        raise InputError(
            f"{log.name}: {floors[0] if floors else 'a floor per click'} gives each bidder a floor "
            'of their own, which the paper\'s rule lacks. Use ties="priority" (--ties priority).'
        )
    if extras and mechanism != "equilibrium":
        raise InputError(
            f"{log.name}: only the equilibrium takes the column {extras[0]}. "
            f"Use that mechanism, or leave the column out with --column {extras[0]}=."
        )
    compared = []
    if compare:
        compared += [
            Scenario("equilibrium", rule) for rule in TIES if rule == "priority" or not floors
        ]
        compared += [Scenario(other, "priority") for other in MECHANISMS[1:] if not extras]
    swept = tuple(main._replace(reserve=reserve) for reserve in sorted(set(reserves)))
    capped = bool({"max_price", "max_cpc"} & set(log.headers))
    return Plan(slots if log.is_ads else None, repeats, capped, main, tuple(compared), swept)


def _read_list(field: Field, given: Any) -> Floats:
    def place(index: int) -> str:
        return f"{field.argument}[{index}]"

    cells = unpack(field.argument, given)
    if cells.array.ndim != 1:
        raise InputError(f"{field.argument} has shape {cells.array.shape}. Give a flat list.")
    numbers = cells.read(field.missing, place)
    check(field, numbers, place)
    return np.array([to_float(numbers.at(at) or 0) for at in range(cells.array.size)])  # type: ignore[arg-type]
