"""`auction_batch`: many ad auctions in one call."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from bidclear.ads.arguments import FIELDS, Arguments, check_decimals, is_name, read_arguments
from bidclear.ads.clearing import (
    CLICKS,
    COST,
    CPC,
    InvalidEntryError,
    clear_many,
    first_of_equals,
    rules_of,
)
from bidclear.ads.lineup import (
    ALL_ELIGIBLE,
    BIDS,
    DEFAULTS,
    NARROW,
    PROFIT_ONLY,
    RATES,
    RESERVES,
    Flags,
    Lineup,
    Stated,
    line_up,
    stated,
)
from bidclear.errors import InputError
from bidclear.model.amounts import Floats, Indices, read_only
from bidclear.model.arguments import check
from bidclear.model.pairs import NO_INDICES
from bidclear.model.unpacking import Cells, unpack
from bidclear.solvers import compiler
from bidclear.solvers.threads import thread_count


@dataclass(frozen=True, eq=False)
class AdBatchOutcome:
    """The result of `auction_batch`: `AdOutcome`'s arrays, with a first axis for the b auctions."""

    assignment: Indices  # (b, n)
    winners: Indices  # (b, k)
    cpc: Floats  # (b, n)
    clicks: Floats  # (b, n)
    cost: Floats  # (b, n)
    revenue: Floats  # (b,)
    welfare: Floats  # (b,)
    mechanism: str
    ties: str

    def __len__(self) -> int:
        return len(self.revenue)


def auction_batch(
    bids: Any,
    click_rates: Any,
    *,
    max_cpc: Any = None,
    quality: Any = None,
    min_cpc: Any = None,
    reserve_prices: Any = None,
    goals: Any = None,
    advertisers: Any = None,
    eligible: Any = None,
    mechanism: str = "equilibrium",
    ties: str = "priority",
    cpc_decimals: int = 6,
    threads: int | None = None,
) -> AdBatchOutcome:
    """Run b ad auctions. Each gets the result that `auction` gives it alone.

    Every argument is `auction`'s with a first axis for the auctions. That axis may have length 1,
    to serve them all. Pad smaller auctions with missing bids (-inf or None).

    Args:
        bids: (b, n).
        click_rates: (k,) for all auctions, (b, k) or (b, n, k).
        max_cpc, quality, min_cpc, goals: One for all, (b,) or (b, n).
        reserve_prices: A number, (b,), (b, k) or (b, n, k).
        advertisers: (b, n).
        eligible: (b, n, k).
        mechanism, ties, cpc_decimals: As for `auction`.
        threads: How many threads to use. The default is one for each available core.

    Raises:
        InputError: It names a bad auction, and the cell.
    """
    rules, workers = rules_of(mechanism, ties), thread_count(threads)
    given = Arguments(
        bids=bids,
        max_cpc=max_cpc,
        min_cpc=min_cpc,
        quality=quality,
        click_rates=click_rates,
        reserve_prices=reserve_prices,
        goals=goals,
        advertisers=advertisers,
        eligible=eligible,
        cpc_decimals=cpc_decimals,
    )
    stack = _Stack(given)
    try:
        charges = clear_many(stack.lineup(checked=not compiler.is_on()), rules, workers)
    except InvalidEntryError:
        stack.lineup(checked=True)  # names the place
        raise
    b, n, k = stack.shape
    winners, assignment = charges.winners.reshape(b, k), np.full((b, n + 1), -1)
    assignment[np.arange(b)[:, None], winners] = np.arange(k)  # -1 lands in the spare column
    by_row, totals = charges.by_row(b * n).reshape(4, b, n), charges.totals(b * n)
    return AdBatchOutcome(
        assignment=read_only(np.ascontiguousarray(assignment[:, :n])),
        winners=read_only(winners),
        cpc=read_only(by_row[CPC]),
        clicks=read_only(by_row[CLICKS]),
        cost=read_only(by_row[COST]),
        revenue=read_only(totals[:, 0].copy()),
        welfare=read_only(totals[:, 1].copy()),
        mechanism=rules.mechanism,
        ties=rules.ties,
    )


class _Stack:
    """The arguments as arrays, each with a first axis of length b or 1."""

    def __init__(self, given: Arguments) -> None:
        self._decimals = check_decimals(given.cpc_decimals)
        named = {name: each for name, each in given._asdict().items() if each is not None}
        del named["cpc_decimals"]
        cells = {name: unpack(name, each) for name, each in named.items()}
        bids, rates = (cells.get(name) or unpack(name, None) for name in ("bids", "click_rates"))
        if bids.array.shape == (0,):
            cells["bids"] = bids = Cells(np.zeros((0, 0)), (None, None))
        if bids.array.ndim != 2:
            raise InputError(
                f"bids has shape {bids.array.shape}. It needs two axes: auctions and ads."
            )
        if rates.array.ndim == 1:
            cells["click_rates"] = rates = rates._replace(array=rates.array[None])
        b, n, k = self.shape = (*bids.array.shape, rates.array.shape[-1] if rates.array.ndim else 0)
        shapes: dict[str, list[tuple[int, ...]]] = dict.fromkeys(named, [(), (n,)])  # noqa: RUF024
        shapes |= {"click_rates": [(k,), (n, k)], "reserve_prices": [(), (k,), (n, k)]}
        shapes |= {"advertisers": [(n,)], "eligible": [(n, k)]}
        cells.setdefault("click_rates", rates)
        self._cells = {name: _checked(name, each, b, shapes[name]) for name, each in cells.items()}

    def lineup(self, *, checked: bool) -> Lineup:
        """Unless `checked`, arrays of floats are left for the kernel to check."""
        b, n, k = self.shape
        terms = [self._term(at, checked) for at in range(len(FIELDS))]
        owners = self._owners(terms[BIDS].floats)
        return line_up(
            np.arange(b + 1) * n,
            k,
            self._decimals,
            terms,
            owners=owners,
            positions=self._positions(owners),
            eligible=self._eligible(),
        )

    def _refuse(self, auction: int) -> NoReturn:
        """Raise what `auction` would for this one."""
        own = {name: each.array[auction % len(each.array)] for name, each in self._cells.items()}
        if "advertisers" in own:  # padding needs no name
            pairs = zip(own["advertisers"].tolist(), own["bids"].tolist(), strict=True)
            own["advertisers"] = [
                object() if bid in (None, -np.inf) and not is_name(name) else name
                for name, bid in pairs
            ]
        try:
            read_arguments(Arguments(**own))
        except InputError as error:
            raise InputError(f"auction {auction}: {error}") from None
        raise AssertionError(f"auction {auction} has no fault")

    def _term(self, at: int, checked: bool) -> Stated:
        field, (b, n, k) = FIELDS[at], self.shape
        if field.argument not in self._cells:
            return DEFAULTS[at]
        cells = self._cells[field.argument]
        array = cells.array
        per_ad = array.ndim == (3 if at >= RATES else 2)
        spread: Callable[[NDArray[Any]], NDArray[Any]] = np.ravel
        if per_ad:
            spread = lambda part: np.broadcast_to(part, (b, *part.shape[1:])).ravel()  # noqa: E731
        elif at == RESERVES and array.ndim == 1:
            spread = lambda part: np.repeat(part, k)  # noqa: E731
        per_auction = not per_ad and len(array) > 1
        is_plain = type(array) is np.ndarray and array.dtype in (np.float64, np.float32)
        if is_plain and b * n * k and not checked:
            term = Stated(spread(array).astype(np.float64, copy=False), per_auction=per_auction)
            return term._replace(form=NARROW) if array.dtype == np.float32 else term

        def place(index: int) -> str:
            cell = [int(each) for each in np.unravel_index(index, array.shape)]
            return f"auction {cell[0]}: {field.argument}{cell[1:] or ''}"

        numbers = cells.read(field.missing, place)
        check(field, numbers, place)
        return stated(numbers.apply(spread))._replace(per_auction=per_auction)

    def _spread(self, name: str, shape: tuple[int, ...]) -> NDArray[Any]:
        array = self._cells[name].array
        if np.ma.is_masked(array):
            array = np.array(array.tolist(), dtype=object)  # with None where it is masked
        return np.broadcast_to(np.asarray(array[:, None] if array.ndim == 1 else array), shape)

    def _refuse_any(self, wrong: Flags) -> None:
        if wrong.any():
            self._refuse(int(np.unravel_index(wrong.argmax(), wrong.shape)[0]))

    def _owners(self, bids: Floats) -> Indices:
        b, n, _ = self.shape
        if "advertisers" not in self._cells or not b * n:
            return NO_INDICES
        names = self._spread("advertisers", (b, n)).ravel()
        if names.dtype.kind not in "Uiu":
            nameless = np.array([not is_name(name) for name in names.tolist()])
            self._refuse_any((nameless & (bids > -np.inf)).reshape(b, n))
            codes: dict[Any, int] = {}
            known = [codes.setdefault(name, len(codes)) for name in names[~nameless].tolist()]
            names = -1 - np.arange(b * n)
            names[~nameless] = known
        return first_of_equals(names, np.arange(b + 1) * n, n).rows

    def _positions(self, owners: Indices) -> Flags:
        b, n, _ = self.shape
        if "goals" not in self._cells or not b * n:
            return PROFIT_ONLY
        goals = self._spread("goals", (b, n))
        goals = goals if goals.dtype.kind == "U" else goals.astype(object)
        position, profit = goals == "position", goals == "profit"
        self._refuse_any(~(position | profit) & np.not_equal(goals.astype(object), None))  # type: ignore[call-overload]
        if owners.size:
            owner = owners.reshape(b, n) + n * np.arange(b)[:, None]
            stated_by = np.zeros(b * n, dtype=bool)
            stated_by[owner[position]] = True
            position = stated_by[owner]
            self._refuse_any(position & profit)
        return np.ravel(position)

    def _eligible(self) -> Flags:
        if "eligible" not in self._cells:
            return ALL_ELIGIBLE
        flags = np.broadcast_to(np.ma.filled(self._cells["eligible"].array, True), self.shape)
        if flags.dtype != bool:
            self._refuse_any((flags != 0) & (flags != 1))
        return flags.astype(bool).ravel()


def _checked(name: str, cells: Cells, b: int, shapes: list[tuple[int, ...]]) -> Cells:
    """The cells with a first axis, which one value for all auctions lacks."""
    array = cells.array
    if array.ndim == 0 and () in shapes:
        return cells._replace(array=array[None])
    if array.ndim and len(array) in (1, b) and array.shape[1:] in shapes:
        return cells
    allowed = " or ".join(str((b, *shape)) for shape in shapes)
    raise InputError(
        f"{name} has shape {array.shape}. Give {'one for all, or ' * (() in shapes)}shape "
        f"{allowed}. A first axis of length 1 serves every auction."
    )
