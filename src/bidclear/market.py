"""`Market`: who values what, with caps, reserves and outside options."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from bidclear.display.parts import InNotebooks, Parts
from bidclear.errors import InputError
from bidclear.model import arguments as fields
from bidclear.model.bid_tables import read_bids
from bidclear.model.plain_floats import from_floats
from bidclear.model.reading_back import are_equal, bids_frame, kinks_of, read_back
from bidclear.model.statement import Statement
from bidclear.model.stating import ARGUMENTS, read_statement, replaced
from bidclear.model.tick_market import TickMarket, ticks_from
from bidclear.model.unpacking import ArrayLike

if TYPE_CHECKING:
    import polars as pl


class _ReadBack:
    """One of a market's arguments, read-only. It is worked out when it is first read."""

    def __init__(self, read: Callable[[Statement], Any]) -> None:
        self._read = read

    def __get__(self, market: Market | None, kind: type[Market]) -> Any:
        if market is None:
            return self
        found = market._read = getattr(market, "_read", {})  # noqa: SLF001
        if self not in found:
            found[self] = self._read(ticks_of(market).stated)
        return found[self]


def _argument(field: fields.Field) -> _ReadBack:
    return _ReadBack(lambda stated: read_back(stated, field))


class Market(InNotebooks):
    """A matching market of n bidders, who each want at most one of k items.

    Integers, `Decimal` and `Fraction` are exact. Floats are rounded to 12 significant digits
    of the largest value or outside option. Labelled inputs align by label. The market keeps its
    own copy of everything, and cannot be changed. Each argument can be read back by its name.

    Args:
        values: (n, k) lists, NumPy, SciPy sparse, pandas or Polars, or {bidder: {item: value}}.
            None, -inf, and masked, missing or absent entries mean no bid.
        max_prices: A cap on the price of one item: a number, (n,) or (n, k). None or inf is none.
        reserve_prices: A number, (k,), or (n, k) for a floor per bidder and item.
        outside_options: A bidder's utility without an item: a number or (n,).
        bidder_scales, item_scales: (n,) and (k,), for the utility `value - c[i] * c[j] * price`.
        slopes: A number, (n,) or (n, k), for the utility `value - slope * price`.
        kinks: Rows of `bidder`, `item` (None for all), `price`, `slope` (None keeps it) and `fee`.
            From that price on, utility drops by the fee and falls at the new slope.
        priority: (n,) ranks that break ties, lowest first. The default is row order.
        bidders, items: Names for the rows and columns, or the order of labelled ones.
        exact: Take each float as the decimal that it prints as, and never round.

    Raises:
        InputError: For input that cannot be used. It names the cell and the cure.
    """

    __slots__ = ("_read", "_ticks")
    _read: dict[_ReadBack, Any]

    values, max_prices = _argument(fields.VALUES), _argument(fields.CAPS)
    reserve_prices, outside_options = _argument(fields.RESERVES), _argument(fields.OUTSIDE)
    bidder_scales, item_scales = _argument(fields.BIDDER_SCALES), _argument(fields.ITEM_SCALES)
    slopes, priority = _argument(fields.SLOPES), _argument(fields.PRIORITY)
    kinks = _ReadBack(kinks_of)
    exact = _ReadBack(lambda stated: bool(stated.exact))

    def __init__(
        self,
        values: ArrayLike,
        *,
        max_prices: ArrayLike = None,
        reserve_prices: ArrayLike = None,
        outside_options: ArrayLike = None,
        bidder_scales: ArrayLike = None,
        item_scales: ArrayLike = None,
        slopes: ArrayLike = None,
        kinks: ArrayLike = None,
        priority: ArrayLike = None,
        bidders: ArrayLike = None,
        items: ArrayLike = None,
        exact: bool = False,
    ) -> None:
        plain = bidder_scales is item_scales is priority is bidders is items is None
        plain &= exact is False and slopes is kinks is None
        if plain and (ticks := from_floats(values, outside_options, max_prices, reserve_prices)):
            self._ticks: TickMarket = ticks
            return
        options = max_prices, reserve_prices, outside_options, bidder_scales, item_scales
        given = values, *options, priority, slopes, kinks, bidders, items
        stated = read_statement(dict(zip(ARGUMENTS, (*given, exact), strict=True)))
        self._ticks = ticks_from(stated)

    @classmethod
    def from_bids(cls, table: ArrayLike, *, exact: bool = False) -> Market:
        """A market from one row for each bid. Time and memory follow the number of bids.

        Args:
            table: A Polars or pandas frame, a dict of columns, a list of dicts, or a list of
                (bidder, item, value). The columns `bidder`, `item` and `value` are required.
                `max_price`, `bidder_reserve_price`, `slope`, `soft_budget`, `overspend_slope`
                and `overspend_fee` belong to the row; `outside_option`, `bidder_scale` and
                `priority` to its bidder; `reserve_price`, `item_scale` and `quantity` to its
                item. Bidders and items keep the order in which they first appear.
            exact: As for `Market`.
        """
        return market_of(ticks_from(read_bids(table)._replace(exact=exact)), cls)

    def replace(self, **arguments: ArrayLike) -> Market:
        """A copy with some of `Market`'s arguments changed, as if it were stated afresh.

        A dict changes only the labels that it names, as in `max_prices={"bob": 5}` or
        `values={"ann": {"top": None}}`. Anything else takes the place of the whole argument, and
        None removes it. `bidders` and `items` list those to keep, in order, and any to add.
        """
        return market_of(ticks_from(replaced(self._ticks.stated, arguments)), type(self))

    def to_frame(self) -> pl.DataFrame:
        """A row for each bid, in the columns of `from_bids`, which gives the same market back.

        A row with no value keeps a bidder or an item that would else be lost or change its place.
        """
        return bids_frame(self._ticks)

    def equals(self, other: object) -> bool:
        """Whether another market has the same names, bids and terms, however they were given."""
        return isinstance(other, Market) and are_equal(self._ticks, ticks_of(other))

    @property
    def bidders(self) -> Sequence[Hashable]:
        """The bidders' names, or their positions from 0 if they have none."""
        return self._ticks.bidders

    @property
    def items(self) -> Sequence[Hashable]:
        """The items' names, or their positions from 0 if they have none."""
        return self._ticks.items

    @property
    def shape(self) -> tuple[int, int]:
        """(n, k): the numbers of bidders and items."""
        return self._ticks.shape

    @property
    def tick(self) -> Fraction:
        """The amount of which all others are whole multiples, once scales are removed.

        With slopes or kinks, neither those nor an outcome's amounts need be.
        """
        return self._ticks.grid.made_whole().tick

    @property
    def rounded(self) -> bool:
        """Whether rounding changed an amount by more than float noise."""
        return self._ticks.rounded

    def __getstate__(self) -> object:
        return getattr(self, "__dict__", None), {"_ticks": self._ticks}

    def _parts(self) -> Parts:
        from bidclear.display.markets import market_parts

        return market_parts(self._ticks)

    def __repr__(self) -> str:
        n, k = self.shape
        return f"<Market of {n} bidder{'s' * (n != 1)} and {k} item{'s' * (k != 1)}>"


def ticks_of(market: Market) -> TickMarket:
    """What a market wraps. Every public function that takes a market starts here."""
    if not isinstance(market, Market):
        raise InputError(f"market is a {type(market).__name__}. Wrap it in bidclear.Market(...).")
    return market._ticks  # noqa: SLF001


def market_of(ticks: TickMarket, kind: type[Market] = Market) -> Market:
    market = kind.__new__(kind)
    market._ticks = ticks  # noqa: SLF001
    return market
