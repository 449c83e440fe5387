"""`auction_batch`: many ad auctions in one call."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bidclear import core
from bidclear.ads.arguments import (
    FIELDS,
    check_decimals,
    is_name,
    read_eligible,
    read_owners,
    read_positions,
)
from bidclear.ads.clearing import clear_some, no_charges, rules_of, suits_core
from bidclear.ads.lineup import DEFAULTS, Stated, build_lineup, stated
from bidclear.core.constants import BIDS, FLOAT, NARROW, RATES, RESERVES
from bidclear.core.records import (
    ALL_ELIGIBLE,
    NO_INDICES,
    PROFIT_ONLY,
    Arguments,
    Flags,
    Form,
    InvalidEntryError,
    Lineup,
    NotPlainError,
)
from bidclear.errors import InputError
from bidclear.model.amounts import Floats, Indices, Numbers, read_only
from bidclear.model.arguments import Field, check
from bidclear.model.pairs import Pairs
from bidclear.model.unpacking import ArrayLike, Cells, unpack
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
    bids: ArrayLike,
    click_rates: ArrayLike,
    *,
    max_cpc: ArrayLike = None,
    quality: ArrayLike = None,
    min_cpc: ArrayLike = None,
    reserve_prices: ArrayLike = None,
    goals: ArrayLike = None,
    advertisers: ArrayLike = None,
    eligible: ArrayLike = None,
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
        bids, max_cpc, min_cpc, quality, click_rates, reserve_prices,
        goals, advertisers, eligible, cpc_decimals,
    )  # fmt: skip
    stack = _Stack(given)
    lineup = stack.lineup()
    if not suits_core(lineup, rules):
        stack.check_floats()
    try:
        clear_some(lineup, rules, charges := no_charges(lineup), 0, stack.shape[0], threads=workers)
    except InvalidEntryError:
        stack.check_floats()  # names the place
        raise InputError("An array changed during the call. Pass a copy of it.") from None
    b, n, k = stack.shape
    winners, assignment = charges.winners.reshape(b, k), np.full((b, n + 1), -1)
    assignment[np.arange(b)[:, None], winners] = np.arange(k)  # -1 lands in the spare column
    return AdBatchOutcome(
        assignment=read_only(np.ascontiguousarray(assignment[:, :n])),
        winners=read_only(winners),
        cpc=read_only(charges.cpc.reshape(b, n)),
        clicks=read_only(charges.clicks.reshape(b, n)),
        cost=read_only(charges.cost.reshape(b, n)),
        revenue=read_only(charges.revenue.copy()),
        welfare=read_only(charges.welfare.copy()),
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

    def lineup(self) -> Lineup:
        """Arrays of floats are left for the core to check."""
        b, n, k = self.shape
        starts, terms = np.arange(b + 1) * n, [self._term(at) for at in range(len(FIELDS))]
        owners, positions = self._advertisers(starts, terms[BIDS].floats)
        return build_lineup(starts, k, self._decimals, terms, owners, positions, self._eligible())

    def check_floats(self) -> None:
        for field in FIELDS:
            if field.argument in self._cells:
                self._numbers(field)

    def _numbers(self, field: Field) -> Numbers:
        cells = self._cells[field.argument]

        def place(index: int) -> str:
            cell = [int(each) for each in np.unravel_index(index, cells.array.shape)]
            return f"auction {cell[0]}: {field.argument}{cell[1:] or ''}"

        check(field, numbers := cells.read(field.missing, place), place)
        return numbers

    def _term(self, at: int) -> Stated:
        field, (b, n, k) = FIELDS[at], self.shape
        if field.argument not in self._cells:
            return DEFAULTS[at]
        array = self._cells[field.argument].array
        per_ad = array.ndim == (3 if at >= RATES else 2)

        def spread(part: NDArray[Any]) -> NDArray[Any]:
            if per_ad:
                return np.broadcast_to(part, (b, *part.shape[1:])).ravel()
            return np.repeat(part, k) if at == RESERVES and part.ndim == 1 else part.ravel()

        per_auction = not per_ad and len(array) > 1
        if type(array) is np.ndarray and array.dtype in (np.float64, np.float32) and b * n * k:
            form = Form(NARROW if array.dtype == np.float32 else FLOAT, per_auction=per_auction)
            return Stated(spread(array).astype(np.float64, copy=False), form)
        return stated(self._numbers(field).apply(spread), per_auction=per_auction)

    def _by_ad(self, name: str) -> NDArray[Any] | None:
        if name not in self._cells:
            return None
        array = self._cells[name].array
        if np.ma.is_masked(array):
            array = np.array(array.tolist(), dtype=object)  # with None where it is masked
        return np.broadcast_to(np.asarray(array).reshape(len(array), -1), self.shape[:2]).ravel()

    def _advertisers(self, starts: Indices, bids: Floats) -> tuple[Indices, Flags]:
        """The lineup's owners and positions."""
        if not starts[-1]:
            return NO_INDICES, PROFIT_ONLY
        names, goals = self._by_ad("advertisers"), self._by_ad("goals")
        with suppress(NotPlainError):
            if core.is_built():
                owners = NO_INDICES if names is None else core.read_owners(names, starts)[1]
                return owners, core.read_goals(goals, owners, starts)
        (b, n, k), parts = self.shape, []
        pairs = Pairs(range(n), range(k))
        for auction in range(b):
            rows, own = slice(auction * n, (auction + 1) * n), None
            if names is not None:  # padding needs no name
                ads = zip(names[rows].tolist(), bids[rows].tolist(), strict=True)
                own = np.fromiter(
                    (x if is_name(x) or bid > -np.inf else object() for x, bid in ads), object
                )
            with _naming(auction):
                labels, owners = read_owners(own, pairs)
                positions = read_positions(None if goals is None else goals[rows], pairs, labels)
            parts.append((owners, np.resize(positions, n)))
        owners, positions = map(np.concatenate, zip(*parts, strict=True))
        return owners, positions

    def _eligible(self) -> Flags:
        if "eligible" not in self._cells:
            return ALL_ELIGIBLE
        (_, n, k), flags = self.shape, np.ma.filled(self._cells["eligible"].array, True)
        if flags.dtype != bool:
            for auction in np.flatnonzero(((flags != 0) & (flags != 1)).any(axis=(1, 2))):
                with _naming(int(auction)):
                    read_eligible(flags[auction], Pairs(range(n), range(k)))
        return np.broadcast_to(flags, self.shape).astype(bool, order="C").ravel()


@contextmanager
def _naming(auction: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"auction {auction}: {error}") from None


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
