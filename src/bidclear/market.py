"""`Market`: who values what, with caps, reserves and outside options."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

from bidclear.display.parts import InNotebooks, Parts
from bidclear.errors import InputError
from bidclear.model.arguments import OPTIONS, read_option, read_values
from bidclear.model.bid_tables import read_bids
from bidclear.model.stated_curves import read_kinks
from bidclear.model.tick_market import TickMarket, from_floats, from_terms
from bidclear.model.unpacking import ArrayLike

if TYPE_CHECKING:
    import polars as pl


class Market(InNotebooks):
    """A matching market of n bidders, who each want at most one of k items.

    Integers, `Decimal` and `Fraction` are exact. Floats are rounded to 12 significant digits
    of the largest value or outside option. Labelled inputs align by label. The market keeps its
    own copy of everything, and cannot be changed.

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

    __slots__ = ("_ticks",)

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
        pairs, worth = read_values(values, bidders, items)
        scales = bidder_scales, item_scales
        given = (max_prices, reserve_prices, outside_options, *scales, priority, slopes)
        options = {
            field: read_option(field, option, pairs)
            for field, option in zip(OPTIONS, given, strict=True)
            if option is not None
        }
        rows = None if kinks is None else read_kinks(kinks, pairs)
        self._ticks = from_terms(pairs, worth, options, exact, rows)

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
        return market_of(from_terms(*read_bids(table), exact), cls)

    def replace(self, **arguments: ArrayLike) -> Market:
        """A copy with some of `Market`'s arguments changed. All the rest stays exactly as it is.

        A dict changes only the labels that it names, as in `max_prices={"bob": 5}` or
        `values={"ann": {"top": None}}`. Anything else takes the place of the whole argument, and
        None removes it. `bidders` and `items` list those to keep, in order, and any to add.
        """
        from bidclear.model.replacing import replaced

        return market_of(replaced(self._ticks, arguments), type(self))

    def to_frame(self) -> pl.DataFrame:
        """A row for each bid, in the columns of `from_bids`, which gives the same market back.

        A row with no value keeps a bidder or an item that would else be lost or change its place.
        """
        from bidclear.model.restating import bids_frame

        return bids_frame(self._ticks)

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
