"""`solve_batch`: many auctions in one call."""

import functools
from dataclasses import dataclass

import numpy as np

from bidclear import core
from bidclear.core.constants import NOT_CLEARED, PLACED_ITEMS, ROUNDED
from bidclear.core.records import Batch, BatchResults
from bidclear.errors import InputError, check_choice
from bidclear.model.amounts import (
    Flags,
    Floats,
    Indices,
    Numbers,
    read_numbers,
    read_only,
    to_float,
)
from bidclear.model.arguments import CAPS, OUTSIDE, PRIORITY, RESERVES, VALUES, Field, Term, check
from bidclear.model.pairs import Pairs
from bidclear.model.statement import statement_of
from bidclear.model.tick_market import TickMarket, ticks_from
from bidclear.model.unpacking import ArrayLike, unpack
from bidclear.solvers import TIES, check_rule, clear
from bidclear.solvers.threads import in_chunks, thread_count

# Larger auctions go through `solve`, whose fast starts then outweigh the cost of a Python call.
# It also keeps the core's totals, of up to n × 10**12 ticks, exact as floats.
_MOST_BIDDERS = 9000
_PAIRS_PER_CHUNK = 400_000  # a few milliseconds: threads stay balanced, and Ctrl-C is prompt


@dataclass(frozen=True, eq=False)
class BatchOutcome:
    """The result of `solve_batch`: `Outcome`'s arrays, with a first axis for the b auctions."""

    assignment: Indices  # (b, n)
    winners: Indices  # (b, k)
    prices: Floats  # (b, k)
    utilities: Floats  # (b, n)
    revenue: Floats  # (b,)
    welfare: Floats  # (b,)
    rounded: Flags  # (b,) each auction's `Market.rounded`
    ties: str

    def __len__(self) -> int:
        return len(self.revenue)


def solve_batch(
    values: ArrayLike,
    *,
    max_prices: ArrayLike = None,
    reserve_prices: ArrayLike = None,
    outside_options: ArrayLike = None,
    priority: ArrayLike = None,
    ties: str = "envy-free",
    threads: int | None = None,
) -> BatchOutcome:
    """Clear b auctions. Each gets the result that `solve` gives it alone.

    Every array is `Market`'s with a first axis for the auctions. In an option that axis may have
    length 1, to serve them all. Pad smaller auctions with missing bids (-inf or None).

    Args:
        values: (b, n, k).
        max_prices: A number, (b,), (b, n) or (b, n, k).
        reserve_prices: A number, (b,), (b, k) or (b, n, k).
        outside_options: A number, (b,) or (b, n).
        priority: (b, n) ranks, lowest first.
        ties: As for `solve`.
        threads: How many threads to use. The default is one for each available core.

    Raises:
        InputError: It names the first bad auction, and the cell.
    """
    check_choice("ties", ties, TIES)
    threads = thread_count(threads)
    worth = _read(VALUES, values)
    if worth.shape == (0,):
        worth = Numbers(np.zeros((0, 0, 0)))
    if len(worth.shape) != 3:
        raise InputError(
            f"values has shape {worth.shape}. It needs three axes: auctions, bidders and items."
        )
    b, n, k = worth.shape
    terms = {VALUES: Term(VALUES, "pair", worth.apply(lambda part: part.reshape(b, n * k)))}
    given = max_prices, reserve_prices, outside_options, priority
    for field, option in zip((CAPS, RESERVES, OUTSIDE, PRIORITY), given, strict=True):
        if option is not None:
            terms[field] = _read_option(field, option, b, n, k)
    check_rule(ties, floors=RESERVES in terms and terms[RESERVES].axis == "pair")

    found = BatchResults(
        assignment=np.empty((b, n), np.int64),
        winners=np.empty((b, k), np.int64),
        prices=np.empty((b, k)),
        utilities=np.empty((b, n)),
        revenue=np.empty(b),
        welfare=np.empty(b),
    )
    findings = np.zeros(b, np.int64)
    left = _clear_compiled(terms, (b, n, k), ties, threads, found, findings)

    def clear_alone(first: int, last: int) -> None:
        for at in left[first:last].tolist():
            solution = clear(_market(terms, at, n, k), ties, "auto")
            found.assignment[at], found.winners[at], _, _ = solution.clearing
            found.prices[at], found.utilities[at] = solution.prices(), solution.utilities()
            found.revenue[at] = to_float(solution.revenue())
            found.welfare[at] = to_float(solution.welfare())
            findings[at] = ROUNDED * solution.market.rounded

    in_chunks(clear_alone, left.size, 1, threads if n * k > _MOST_BIDDERS else 1)
    arrays = {name: read_only(array) for name, array in found._asdict().items()}
    return BatchOutcome(**arrays, rounded=read_only(findings & ROUNDED > 0), ties=ties)


def _read(field: Field, given: ArrayLike) -> Numbers:
    cells = unpack(field.argument, given)

    def place(index: int) -> str:
        cell = [int(at) for at in np.unravel_index(index, cells.array.shape)]
        auction = f"auction {cell[0]}: " if cell else ""
        return f"{auction}{field.argument}{cell[1:] or ''}"

    numbers = read_numbers(cells.array, field.missing, place)  # no result keeps them, so no copy
    return numbers._replace(denominator=numbers.denominator * 10**cells.decimals)


def _read_option(field: Field, given: ArrayLike, b: int, n: int, k: int) -> Term:
    """The option with one flat row for each auction, or one row for all."""
    numbers = _read(field, given)
    rows, *shape = numbers.shape or (1,)
    count = n if field.axis == "bidder" else k
    if rows in (1, b) and shape == []:
        spread = numbers.apply(lambda part: np.repeat(part.reshape(rows, 1), count, axis=1))
        return Term(field, field.axis, spread)
    if rows in (1, b) and shape == [count]:
        return Term(field, field.axis, numbers)
    if rows in (1, b) and shape == [n, k] and field.per_pair:
        return Term(field, "pair", numbers.apply(lambda part: part.reshape(rows, n * k)))
    per_pair = f" or {(b, n, k)}" if field.per_pair else ""
    raise InputError(
        f"{field.argument} has shape {numbers.shape}. Give a number, or shape {(b,)} or "
        f"{(b, count)}{per_pair}. A first axis of length 1 serves every auction."
    )


def _market(terms: dict[Field, Term], auction: int, n: int, k: int) -> TickMarket:
    own = {
        field: term._replace(numbers=term.numbers.apply(lambda x: x[min(auction, len(x) - 1)]))
        for field, term in terms.items()
    }
    try:
        return ticks_from(statement_of(Pairs(range(n), range(k)), own))
    except InputError as error:
        raise InputError(f"auction {auction}: {error}") from None


def _clear_compiled(
    terms: dict[Field, Term],
    shape: tuple[int, int, int],
    ties: str,
    threads: int,
    results: BatchResults,
    findings: Indices,
) -> Indices:
    """Fill `results` for the auctions that the core can take, and return the others."""
    b, n, k = shape
    arrays = [
        terms[field].numbers.as_floats() if field in terms else np.zeros((1, 0))
        for field in (VALUES, OUTSIDE, CAPS, RESERVES)
    ]
    inputs = [np.ascontiguousarray(array) for array in arrays if array is not None]
    fits = len(inputs) == len(arrays) and k <= PLACED_ITEMS and n <= _MOST_BIDDERS
    if not (fits and b and core.is_built()):
        return np.arange(b)

    orders = np.arange(n).reshape(1, n)
    if PRIORITY in terms:
        ranks = terms[PRIORITY].numbers
        check(PRIORITY, ranks, lambda index: f"auction {index // n}: priority[{index % n}]")
        orders = np.ascontiguousarray(ranks.argsort())
    pair_caps, floors = (f in terms and terms[f].axis == "pair" for f in (CAPS, RESERVES))
    batch = Batch(n, k, inputs, orders, pair_caps, floors, n.bit_length() * (ties == "priority"))
    clear_chunk = functools.partial(core.clear_batch, batch, results, findings)
    in_chunks(clear_chunk, b, max(_PAIRS_PER_CHUNK // max(n * k, 1), 1), threads)
    return np.flatnonzero(findings & NOT_CLEARED)
